"""The entry points of the ids for stock learners: an environment behind the ranked view, with one kind of action."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..tools.checks import choice
from .common import ViewWrapper
from .discrete import BoxActions, DiscreteActions, VectorBoxActions, VectorDiscreteActions
from .ranked import RankedView, VectorRankedView
from .registry import VIEWS
from .single import VoISchedEnv
from .unwrapping import layers_of
from .vector import VoISchedVectorEnv

_ACTIONS = {"Discrete": DiscreteActions, "Box": BoxActions}
_VECTOR_ACTIONS = {"Discrete": VectorDiscreteActions, "Box": VectorBoxActions}


def make_view(view: str, top: int = 8, log_reward: bool = True, **keywords: Any) -> gym.Env[Any, Any]:
    """Make a view. This is the entry point in the specs of versions up to 0.4.0, which list the view's wrappers."""
    actions = _ACTIONS.get(choice(*VIEWS)("view", view))
    env = RankedView(VoISchedEnv(**keywords), top, log_reward)
    return actions(env) if actions else env


def make_single_view(view: str, **keywords: Any) -> gym.Env[Any, Any]:
    """Make a view for its id. Its wrappers stay out of its spec, as the id adds them itself."""
    env = make_view(view, **keywords)
    for layer in layers_of(env):
        if isinstance(layer, ViewWrapper):
            layer.added_by_id = True
    return env


for _entry_point in (make_view, make_single_view):  # gym.make reads the render modes from these
    vars(_entry_point)["metadata"] = VoISchedEnv.metadata


def make_vector_view(view: str, top: int = 8, log_reward: bool = True, **keywords: Any) -> VectorEnv:
    """Make a view of a native vector environment."""
    actions = _VECTOR_ACTIONS.get(choice(*VIEWS)("view", view))
    envs = VectorRankedView(VoISchedVectorEnv(**keywords), top, log_reward)
    return actions(envs) if actions else envs
