"""The entry points of the views' ids: an environment behind the set view, or the ranked view with some action."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..engine.ranked_lists import USUAL_TOP
from ..tools.checks import choice
from .common import ViewWrapper
from .discrete import BoxActions, DiscreteActions, VectorBoxActions, VectorDiscreteActions
from .ranked import RankedView, VectorRankedView
from .registry import VIEWS
from .set_view import SetView, VectorSetView
from .single import VoISchedEnv
from .unwrapping import layers_of
from .vector import VoISchedVectorEnv

_ACTIONS = {"Discrete": DiscreteActions, "Box": BoxActions}
_VECTOR_ACTIONS = {"Discrete": VectorDiscreteActions, "Box": VectorBoxActions}


def _take_top(view: str, keywords: dict[str, Any]) -> int | None:
    """Take ``top`` out of the keywords. Specs up to version 0.5.0 lack it, and their lists keep their 8 places."""
    if choice(*VIEWS)("view", view) == "Set" and keywords.get("top") is not None:
        raise ValueError("the set view has a row for every link, and no lists to cut; leave top out")
    return keywords.pop("top", USUAL_TOP)


def make_view(view: str, log_reward: bool = True, **keywords: Any) -> gym.Env[Any, Any]:
    """Make a view. This is the entry point in the specs of versions up to 0.4.0, which list the view's wrappers."""
    top = _take_top(view, keywords)
    if view == "Set":
        return SetView(VoISchedEnv(**keywords), log_reward)
    env = RankedView(VoISchedEnv(**keywords), top, log_reward)
    return _ACTIONS[view](env) if view in _ACTIONS else env


def make_single_view(view: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Make a view for its id. Its wrappers stay out of its spec, as the id adds them itself."""
    env = make_view(view, **keywords)
    for layer in layers_of(env):
        if isinstance(layer, ViewWrapper):
            layer.added_by_id = True
    return env


for _entry_point in (make_view, make_single_view):  # gym.make reads the render modes from these
    vars(_entry_point)["metadata"] = VoISchedEnv.metadata


def make_vector_view(view: str, log_reward: bool = True, **keywords: Any) -> VectorEnv:
    """Make a view of a native vector environment."""
    top = _take_top(view, keywords)
    if view == "Set":
        return VectorSetView(VoISchedVectorEnv(**keywords), log_reward)
    envs = VectorRankedView(VoISchedVectorEnv(**keywords), top, log_reward)
    return _VECTOR_ACTIONS[view](envs) if view in _VECTOR_ACTIONS else envs
