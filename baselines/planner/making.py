"""The entry point of ``planner``."""

from typing import Any

from voi_gym.agents.kit import PlayedScenarios, Scheduler, link_decoder_for
from voi_gym.conditions.decoder import ConditionDecoder

from .agent import Planner
from .conditions import ConditionPlanner


def make_planner(env: Any) -> Scheduler:
    """Make the planner that suits an environment's problem."""
    decoder = link_decoder_for(PlayedScenarios(env).scenarios()[0])
    if isinstance(decoder, ConditionDecoder):
        return ConditionPlanner(env)
    return Planner(env)
