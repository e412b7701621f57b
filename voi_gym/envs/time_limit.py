"""Time limits. One beyond the horizon has no effect, and its user is told so."""

import inspect
from typing import Any

import gymnasium as gym

from ..scenario.scenario import Scenario
from ..tools.checks import whole
from ..tools.messages import notify


def limit_in_qis(limit: Any, view: str | None, scenario: Scenario) -> int | None:
    """Return the QIs that ``max_episode_steps`` allows on the named view, or on none. The turn view's count turns."""
    if view != "Turn" or limit in (None, -1):
        return limit
    turns = scenario.max_connections
    if whole(1)("max_episode_steps", limit) % turns:
        raise ValueError(
            f"a QI takes {turns} steps of the turn view, and max_episode_steps={limit} would end an episode within "
            f"one; give a multiple of {turns}, or set horizon, which counts QIs"
        )
    return limit // turns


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
