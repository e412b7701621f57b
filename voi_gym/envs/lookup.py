"""From an id and keywords to the scenario that ``gym.make`` would build."""

from typing import Any

import gymnasium as gym

from ..scenario.scenario import Scenario, as_scenario
from ..tools.messages import unknown
from .registry import ENTRY_POINT


def scenario_for(env_id: str, scenario: Any = None, /, **parameters: Any) -> Scenario:
    ours = {name: spec for name, spec in gym.registry.items() if spec.entry_point == ENTRY_POINT}
    spec = ours.get(str(env_id).removeprefix("voi_gym:"))
    if spec is None:
        raise ValueError(unknown("environment", env_id, ours))
    keywords = {**spec.kwargs, **parameters}
    registered = keywords.pop("scenario", None)
    return as_scenario(registered if scenario is None else scenario, **keywords)
