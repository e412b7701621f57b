"""Looking through wrappers, to the environment of ours beneath them."""

from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np


def copies_in(layer: Any) -> Sequence[Any]:
    """Return the separate environments of a ``SyncVectorEnv`` or a ``DummyVecEnv``. Other layers have none."""
    copies = getattr(layer, "__dict__", {}).get("envs")
    return copies if isinstance(copies, list | tuple) else ()


def _beneath(layer: Any) -> Any:
    """Return the environment that a layer wraps, or None. A user's vector environment may keep it under any name."""
    own = getattr(layer, "__dict__", {})
    for each in (*map(own.get, ("env", "venv", "vector_env")), *copies_in(layer)):
        if hasattr(each, "step"):
            return each
    if not isinstance(layer, gym.vector.VectorEnv) or "scenario_queue" in own:
        return None
    held = [each for each in own.values() if isinstance(each, gym.vector.VectorEnv)]
    return held[0] if len(held) == 1 and held[0].num_envs == layer.num_envs else None


def layers_of(env: Any) -> Iterator[Any]:
    """Yield an environment's wrappers from the outside in, and then the environment. Of several copies, the first."""
    while env is not None:
        yield env
        env = _beneath(env)


def masks_of(env: Any) -> Any:
    """Return the action masks of the outermost layer that has them. Separate copies give a row each."""
    for layer in layers_of(env):
        if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
            return layer.action_masks()
        if copies := copies_in(layer):
            return np.array([masks_of(each) for each in copies])
    return np.array((getattr(layer, "env_method", None) or layer.call)("action_masks"))


def spaces_of(env: Any) -> tuple[Any, Any]:
    """Return the observation space and the action space of a model, or of one copy of an environment."""
    observations, actions = (
        getattr(env, f"single_{name}", None) or getattr(env, name, None)
        for name in ("observation_space", "action_space")
    )
    return observations, actions
