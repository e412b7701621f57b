"""A time limit beyond the horizon has no effect, and its user is told so."""

import inspect
from typing import Any

import gymnasium as gym

from ..scenario.scenario import Scenario
from ..tools.messages import notify


def warn_if_limit_beyond_horizon(limit: Any, scenario: Scenario) -> None:
    """Warn if ``max_episode_steps`` is above the horizon, where it has no effect."""
    if isinstance(limit, int) and limit > scenario.horizon:
        notify(
            f"max_episode_steps={limit} has no effect, as episodes end after {scenario.horizon} "
            f"steps; pass horizon={limit}"
        )


def limit_given_to_make() -> int | None:
    """Return the time limit that the running ``gym.make`` will add, if there is one.

    Gymnasium shows it neither to the constructor nor in the environment's spec, so the call's arguments are the only
    place to look. Only a notice depends on the answer.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not gym.make.__code__:
        frame = frame.f_back
    if frame is None:
        return None
    limit = frame.f_locals["max_episode_steps"]
    if limit is not None:
        return limit
    asked_for = frame.f_locals["id"]  # an id, or a whole spec
    spec = gym.registry.get(asked_for.rpartition(":")[2]) if isinstance(asked_for, str) else asked_for
    return None if spec is None else spec.max_episode_steps
