"""Time limits. One beyond the horizon has no effect, and its user is told so."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from ..scenario.scenario import Scenario
from ..tools.messages import notify


def whole_qis(limit: int, turns: int) -> int:
    """Return the QIs within a time limit, where each takes so many steps. It is at least 1."""
    return max(limit // turns, 1)


def limit_in_qis(limit: Any, view: str | None, scenario: Scenario) -> Any:
    """Return the QIs that ``max_episode_steps`` allows on the named view, or on none. Turns count as steps."""
    counts_turns = view == "Turn" and isinstance(limit, int | np.integer) and limit > 0
    return whole_qis(limit, scenario.max_connections) if counts_turns else limit


def warn_if_limit_beyond_horizon(limit: Any, scenario: Scenario) -> None:
    """Warn if ``max_episode_steps`` is above the horizon, where it has no effect."""
    if isinstance(limit, int) and limit > scenario.horizon:
        notify(
            f"max_episode_steps={limit} has no effect, as episodes end after {scenario.horizon} "
            f"steps; pass horizon={limit}"
        )


def limit_given_to_make(scenario: Scenario) -> int | None:
    """Return the time limit in QIs that the running ``gym.make`` will add, if there is one.

    Gymnasium shows it neither to the constructor nor in the environment's spec, so the call's arguments are the only
    place to look. Only messages depend on the answer.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not gym.make.__code__:
        frame = frame.f_back
    if frame is None:
        return None
    asked_for = frame.f_locals["id"]  # an id, or a whole spec
    spec = gym.registry.get(asked_for.rpartition(":")[2]) if isinstance(asked_for, str) else asked_for
    limit = frame.f_locals["max_episode_steps"]
    if spec is None:
        return limit
    return limit_in_qis(spec.max_episode_steps if limit is None else limit, spec.kwargs.get("view"), scenario)
