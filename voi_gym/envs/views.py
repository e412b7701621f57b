"""The entry points of the views' ids."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..scenario.scenario import as_scenario, parameters
from ..tools.checks import choice, whole
from ..views.making import WITH_LISTS, check_takes_top
from ..views.ranked import USUAL_TOP
from .discrete import BoxActions, DiscreteActions
from .ranked import BoxView, DiscreteView, RankedView, VectorBoxView, VectorDiscreteView, VectorRankedView
from .registry import VIEWS
from .set_view import SetView, VectorSetView
from .single import VoISchedEnv
from .turn_view import TurnView, VectorTurnView
from .vector import VoISchedVectorEnv

_WRAPPERS: dict[str, Any] = {each.view_name: each for each in (RankedView, DiscreteView, BoxView, SetView, TurnView)}
_VECTOR_WRAPPERS: dict[str, Any] = {
    each.view_name: each
    for each in (VectorRankedView, VectorDiscreteView, VectorBoxView, VectorSetView, VectorTurnView)
}


def _take_options(view: str, keywords: dict[str, Any]) -> dict[str, Any]:
    """Take the wrapper's keywords out. Specs up to version 0.5.0 lack ``top``, and their lists keep their 8 places."""
    options = {"log_reward": keywords.pop("log_reward", True)}
    if choice(*VIEWS)("view", view) in WITH_LISTS:
        return options | {"top": keywords.pop("top", USUAL_TOP)}
    check_takes_top(view, keywords.pop("top", None))
    return options


def make_single_view(view: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Make a view of a single environment."""
    options = _take_options(view, keywords)
    env = _WRAPPERS[view](VoISchedEnv(**keywords), **options)
    env.added_by_id = True
    return env


def make_view(view: str, **keywords: Any) -> gym.Env[Any, Any]:
    """The entry point in the specs of versions up to 0.4.0. It must give the very wrappers that those list."""
    options = _take_options(view, keywords)
    if view == "Set":
        return SetView(VoISchedEnv(**keywords), **options)
    env = RankedView(VoISchedEnv(**keywords), **options)
    return env if view == "Ranked" else {"Discrete": DiscreteActions, "Box": BoxActions}[view](env)


for _entry_point in (make_view, make_single_view):  # gym.make reads the render modes from these
    vars(_entry_point)["metadata"] = VoISchedEnv.metadata


def _limit_of_turns(keywords: dict[str, Any]) -> int:
    """Return a batch's ``max_episode_steps`` in QIs. As for a single environment, the user's number counts turns."""
    limit = whole(1)("max_episode_steps", keywords["max_episode_steps"])
    of_scenario = {name: value for name, value in keywords.items() if name in parameters()}
    turns = as_scenario(keywords.get("scenario"), **of_scenario).max_connections
    if limit % turns:
        raise ValueError(
            f"a QI takes {turns} steps of the turn view, and a batch cannot end its episodes within one; give "
            f"max_episode_steps a multiple of {turns}, or set horizon, which counts QIs"
        )
    return limit // turns


def make_vector_view(view: str, **keywords: Any) -> VectorEnv:
    """Make a view of a native vector environment."""
    options = _take_options(view, keywords)
    if view == "Turn" and keywords.get("max_episode_steps") not in (None, -1):
        keywords["max_episode_steps"] = _limit_of_turns(keywords)
    return _VECTOR_WRAPPERS[view](VoISchedVectorEnv(**keywords), **options)
