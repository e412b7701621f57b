"""The entry points of the ids for stock learners: an environment behind the ranked view, with one kind of action."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..tools.checks import choice
from .discrete import BoxActions, DiscreteActions, VectorBoxActions, VectorDiscreteActions
from .ranked import RankedView, VectorRankedView
from .registry import VIEWS
from .single import VoISchedEnv
from .vector import VoISchedVectorEnv

_ACTIONS = {"Discrete": DiscreteActions, "Box": BoxActions}
_VECTOR_ACTIONS = {"Discrete": VectorDiscreteActions, "Box": VectorBoxActions}


def make_view(view: str, top: int = 8, log_reward: bool = True, **keywords: Any) -> gym.Env[Any, Any]:
    actions = _ACTIONS.get(choice(*VIEWS)("view", view))
    env = RankedView(VoISchedEnv(**keywords), top, log_reward)
    return actions(env) if actions else env


vars(make_view)["metadata"] = VoISchedEnv.metadata  # gym.make reads the render modes from the entry point


def make_vector_view(view: str, top: int = 8, log_reward: bool = True, **keywords: Any) -> VectorEnv:
    actions = _VECTOR_ACTIONS.get(choice(*VIEWS)("view", view))
    envs = VectorRankedView(VoISchedVectorEnv(**keywords), top, log_reward)
    return actions(envs) if actions else envs
