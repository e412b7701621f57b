"""What a scheduler is built from: a base class, the links that it decides on, and episodes to try itself on.

Beyond this, ``voi_baselines`` uses only the compiler, the model's equations, the solvers, and the model of a problem
that an agent is made for. It imports nothing else from the layers of scenarios, environments or evaluation.
"""

from ..engine.link_decoder import LinkDecoder, link_decoder_for
from ..engine.silence import TRIAL_SEED, started
from ..envs.played_scenarios import PlayedScenarios
from ..model.links import Offer, offer_of, offers_in, packets_left, rows_of
from ..model.types import Array, Model, Situation
from ..problems import problem_of
from ..scenario.scenario import Scenario
from ..tools.checks import POSITIVE, number
from ..tools.messages import notify
from .base import DEFAULT_BUDGET, Inexact, ScenarioAgent, Scheduler
from .play_rules import play_rules_of

__all__ = [
    "DEFAULT_BUDGET",
    "POSITIVE",
    "TRIAL_SEED",
    "Array",
    "Inexact",
    "LinkDecoder",
    "Model",
    "Offer",
    "PlayedScenarios",
    "Scenario",
    "ScenarioAgent",
    "Scheduler",
    "Situation",
    "link_decoder_for",
    "notify",
    "number",
    "offer_of",
    "offers_in",
    "packets_left",
    "play_rules_of",
    "problem_of",
    "rows_of",
    "started",
]
