"""The native vector environment as a Stable-Baselines3 ``VecEnv``."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import VectorizeMode
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from voi_gym.envs.expert import EXPERT_ACTION, with_expert_action
from voi_gym.envs.ranked import VectorRankedView
from voi_gym.envs.registry import DEFAULT_ID
from voi_gym.envs.task import ENV_KEYWORDS, is_view, spec_of, task_for
from voi_gym.envs.unwrapping import copies_in, layers_of
from voi_gym.envs.view_wrapper import PLAIN_REWARD, ViewWrapper
from voi_gym.tools.arrays import Array
from voi_gym.tools.checks import SWITCH

_OF_MAKE_VEC = (
    *("autoreset_mode", "copy", "max_episode_steps", "vectorization_mode", "vector_kwargs", "wrappers"),
    *ENV_KEYWORDS,
)
_OF_GYMNASIUM = ("final_obs", "final_info")


def _by_environment(info: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    """Deal a vector environment's ``info`` out, as far as the mask of each key allows."""
    for key, values in info.items():
        if key in _OF_GYMNASIUM or (isinstance(key, str) and key[1:] in info and key[0] == "_"):
            continue
        if isinstance(values, dict):
            _by_environment(values, inner := [dict[str, Any]() for _ in infos])
            values = inner
        elif not (isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0) or len(values) != len(infos):
            values = [values] * len(infos)
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        for each, value, valid in zip(infos, values, info.get(f"_{key}", [True] * len(infos)), strict=True):
            if valid:
                each[key] = value


class SB3VecEnv(VecEnv):
    """Presents a voi-gym vector environment, wrapped or not, to Stable-Baselines3.

    The last ``info`` of an episode has ``terminal_observation``, ``TimeLimit.truncated`` and, as from SB3's
    ``Monitor``, ``episode``. The first ``info`` of the next episode is then in ``reset_infos``.

    Args:
        envs: Made with ``autoreset_mode="SameStep"``, which is how SB3 resets.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv) or envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("SB3VecEnv needs gym.make_vec(..., autoreset_mode='SameStep'); make_vec_env does that")
        self.vector_env = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, int)
        self._started = time.time()

    def reset(self) -> Array:
        seeds: Any = self._seeds
        if any(each != self._options[0] for each in self._options):
            raise ValueError("the environments are reset together, so set_options must give all the same options")
        observations, info = self.vector_env.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = [{} for _ in range(self.num_envs)]
        _by_environment(info, self.reset_infos)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        return self._kept(observations)

    @staticmethod
    def _kept(observations: Any) -> Any:
        """Return observations that no later step overwrites. SB3 stores them only after the next step."""
        return (
            observations.copy()
            if isinstance(observations, np.ndarray) and not observations.flags.owndata
            else observations
        )

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        if np.ndim(rewards) > 1:
            raise ValueError(
                "Stable-Baselines3 needs one number as the reward, and not a vector; weight its terms with "
                "Gymnasium's vector TransformReward, and give that to SB3VecEnv"
            )
        self._returns += rewards
        self._lengths += 1
        dones = terminated | truncated
        infos = self.infos(info)
        for index in np.flatnonzero(dones).tolist():
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = not terminated[index]
            infos[index].setdefault("episode", self._episode_record(index))
        if dones.any():
            self._update_reset_infos(info, dones)
        self._returns[dones] = 0
        self._lengths[dones] = 0
        return self._kept(observations), rewards.astype(np.float32), dones, infos

    def _episode_record(self, index: int) -> dict[str, float]:
        """Return an episode's return, length and time under the keys that ``Monitor`` uses."""
        seconds = round(time.time() - self._started, 6)
        return {"r": float(self._returns[index]), "l": int(self._lengths[index]), "t": seconds}

    def _update_reset_infos(self, info: dict[str, Any], dones: Array) -> None:
        """Store the first ``info`` of each new episode. Ours keeps those apart, and Gymnasium's give them in the
        step's.
        """
        starting: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        of_resets = getattr(self._layers()[-1], "autoreset_info", info)
        of_resets = with_expert_action(of_resets, lambda _: info[EXPERT_ACTION])  # as a view gives these two
        if PLAIN_REWARD in info:
            of_resets = of_resets | {PLAIN_REWARD: np.zeros(self.num_envs)}
        _by_environment(of_resets, starting)
        for index in np.flatnonzero(dones).tolist():
            self.reset_infos[index] = starting[index]

    def infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Return each environment's ``info``. Where an episode has ended, it is that of its last step."""
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        _by_environment(info, infos)
        _by_environment(info.get("final_info", {}), infos)
        return infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[Any]:
        return self.vector_env.render() or [None] * self.num_envs

    def _layers(self) -> list[Any]:
        """Return the vector environment and its wrappers, from the outside in."""
        return [layer for layer in layers_of(self.vector_env) if isinstance(layer, VectorEnv)]

    def _owner(self, name: str) -> Any:
        """Return the outermost layer that has the attribute, or None if separate environments each have their own."""
        layers = self._layers()
        found = next((layer for layer in layers if hasattr(layer, name)), None)
        if found is None and not hasattr(layers[-1], "call"):
            raise AttributeError(f"neither the environment nor a wrapper has an attribute {name!r}")
        return found

    def _need_all(self, indices: VecEnvIndices, call: str) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the environments are one batch, so {call} must address all of them; leave indices out")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        if (owner := self._owner(attr_name)) is None:
            base = self._layers()[-1]
            each = [env.get_wrapper_attr(attr_name) for env in copies_in(base)] or base.get_attr(attr_name)
        else:
            each = [getattr(owner, attr_name)] * self.num_envs
        return [each[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Setting ``scenario`` or one of its parameters changes the episodes to come."""
        self._need_all(indices, "set_attr")
        if (owner := self._owner(attr_name)) is None:
            self.get_attr(attr_name)
            self._layers()[-1].set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(owner, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Calls the method once, as the environments are one batch. Action masks are split among them."""
        if method_name in ("get_wrapper_attr", "set_wrapper_attr"):
            access: Any = self.get_attr if method_name == "get_wrapper_attr" else self.set_attr
            return access(*args, indices=indices) or [True] * self.num_envs
        if (owner := self._owner(method_name)) is None:
            if copies_in(base := self._layers()[-1]):
                return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]
            self._need_all(indices, f"env_method({method_name!r})")
            return list(base.call(method_name, *args, **kwargs))
        if method_name not in ("action_masks", "unpack"):
            self._need_all(indices, f"env_method({method_name!r})")
        result = getattr(owner, method_name)(*args, **kwargs)
        return [result[index] if method_name == "action_masks" else result for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        copies = copies_in(self._layers()[-1])
        return [
            wrapper_class is Monitor or bool(copies and is_wrapped(copies[index], wrapper_class))
            for index in self._get_indices(indices)
        ]


def _with_horizon_in_spec(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Put the horizon into the spec, where wrappers such as ``TimeAwareObservation`` read it. This adds no limit."""
    base: Any = env.unwrapped
    turns = next((layer.view.turns for layer in layers_of(env) if isinstance(layer, ViewWrapper)), 1)
    base.spec = replace(base.spec, max_episode_steps=base.scenario.horizon * turns)
    return env


def _in_the_same_step(options: dict[str, Any]) -> dict[str, Any]:
    """Return keywords for ``gym.make_vec`` that reset in the same step. Gymnasium's own take ``vector_kwargs``."""
    options = {"autoreset_mode": AutoresetMode.SAME_STEP} | options
    if options.get("vectorization_mode") in ("sync", "async", VectorizeMode.SYNC, VectorizeMode.ASYNC):
        of_vector = {name: options.pop(name) for name in ("autoreset_mode", "copy") if name in options}
        options["vector_kwargs"] = of_vector | (options.get("vector_kwargs") or {})
        if options.get("wrappers"):
            options["wrappers"] = [_with_horizon_in_spec, *options["wrappers"]]
    return options


def make_vec_env(
    env_id: str = DEFAULT_ID, num_envs: int = 256, *, ranked: bool = False, **parameters: Any
) -> SB3VecEnv:
    """A ``VecEnv`` on the compiled core.

    Args:
        env_id: A registered id: one of ours, or one that is built on ours.
        num_envs: The number of environments.
        ranked: Apply ``VectorRankedView``.
        **parameters: As for ``gym.make_vec``.
    """
    ranked = SWITCH("ranked", ranked)
    own = {name: parameters.pop(name) for name in _OF_MAKE_VEC if name in parameters}
    if is_view(spec := spec_of(env_id)):
        if ranked:
            raise ValueError(f"{env_id} has a view already; leave ranked out")
        return SB3VecEnv(gym.make_vec(spec, num_envs, **parameters | _in_the_same_step(own)))
    task = task_for(env_id, parameters.pop("scenario", None), **parameters)
    if task.wrappers and own:
        raise ValueError(f"{env_id} has wrappers, so it takes no {', '.join(own)} here; register it with that")
    limit = {"max_episode_steps": task.limit} if task.limit else {}
    if task.wrappers:
        envs = task.make_vec(num_envs)
    else:
        native = env_id if ":" not in env_id and gym.spec(env_id).vector_entry_point else DEFAULT_ID
        registered = {name: value for name, value in spec.kwargs.items() if name in ENV_KEYWORDS}
        options = registered | parameters | limit | _in_the_same_step(own)
        envs = gym.make_vec(native, num_envs, scenario=task.scenario, **options)
    return SB3VecEnv(VectorRankedView(envs) if ranked else envs)
