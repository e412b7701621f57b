"""What a scheduler is built from: a base class, and the links that it decides on.

Beyond this, ``voi_baselines`` uses only the compiler, the model's equations, and the model of a problem that an agent
is made for. It imports nothing else from the layers of scenarios, environments or evaluation.
"""

from ..engine.link_decoder import LinkDecoder
from ..envs.played_scenarios import PlayedScenarios
from ..model.links import Offer, offer_of, offers_in, packets_left, rows_of
from ..model.types import Array, Model, Situation
from ..tools.messages import notify
from .base import Inexact, ScenarioAgent, Scheduler

__all__ = [
    "Array",
    "Inexact",
    "LinkDecoder",
    "Model",
    "Offer",
    "PlayedScenarios",
    "ScenarioAgent",
    "Scheduler",
    "Situation",
    "notify",
    "offer_of",
    "offers_in",
    "packets_left",
    "rows_of",
]
