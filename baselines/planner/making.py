"""The entry point of ``planner``."""

from typing import Any

from voi_gym.agents.kit import PlayedScenarios, Scheduler

from .agent import Planner
from .conditions import ConditionPlanner


def make_planner(env: Any) -> Scheduler:
    """Make the planner that suits an environment's problem."""
    has_conditions = PlayedScenarios(env).scenarios()[0].conditions
    return ConditionPlanner(env) if has_conditions else Planner(env)
