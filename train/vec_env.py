"""The native vector environment as a Stable-Baselines3 ``VecEnv``."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from voi_gym.envs.ranked import VectorRankedView
from voi_gym.envs.registry import DEFAULT_ID
from voi_gym.envs.vector import INFO_KEYS
from voi_gym.model.types import Array


class SB3VecEnv(VecEnv):
    """Presents a voi-gym vector environment, wrapped or not, to Stable-Baselines3.

    The last ``info`` of an episode has ``terminal_observation``, ``TimeLimit.truncated`` and, as from SB3's
    ``Monitor``, ``episode``.

    Args:
        envs: Made with ``autoreset_mode="SameStep"``, which is how SB3 resets.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv) or envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("SB3VecEnv needs gym.make_vec(..., autoreset_mode='SameStep'); make_vec_env does that")
        self.vector_env = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)

    def reset(self) -> Array:
        seeds: Any = self._seeds
        observations, _ = self.vector_env.reset(seed=seeds)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        dones, infos = terminated | truncated, self._infos(info)
        for slot in np.flatnonzero(dones).tolist():
            infos[slot]["terminal_observation"] = info["final_obs"][slot]
            infos[slot]["TimeLimit.truncated"] = not terminated[slot]
            infos[slot]["episode"] = {"r": float(self._returns[slot]), "l": int(self._lengths[slot])}
        self._returns[dones], self._lengths[dones] = 0, 0
        return observations, rewards.astype(np.float32), dones, infos

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        for key in filter(info.__contains__, INFO_KEYS):
            for each, value in zip(infos, info[key] if info[key].ndim > 1 else info[key].tolist(), strict=True):
                each[key] = value
        return infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[Any]:
        return self.vector_env.render() or [None] * self.num_envs

    def _owner(self, name: str) -> Any:
        """The outermost layer that has the attribute."""
        layer: Any = self.vector_env
        while not hasattr(layer, name) and hasattr(layer, "env"):
            layer = layer.env
        return layer

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the slots are one environment, so set_attr must address all of them")
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Calls the method once, as the slots are one environment. Action masks are split by slot."""
        result = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        return [result[slot] if method_name == "action_masks" else result for slot in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    env_id: str = DEFAULT_ID, num_envs: int = 256, *, ranked: bool = False, **parameters: Any
) -> SB3VecEnv:
    """A ``VecEnv`` on the compiled core.

    Args:
        env_id: A registered voi-gym id.
        num_envs: The number of slots.
        ranked: Apply ``VectorRankedView``.
        **parameters: As for ``gym.make_vec``.
    """
    envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **parameters)
    return SB3VecEnv(VectorRankedView(envs) if ranked else envs)
