"""Looking through wrappers, to the environment of ours beneath them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..scenario.scenario import Scenario

_CHANGERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper, gym.wrappers.MaxAndSkipObservation)
_REWARDERS = (
    *(gym.RewardWrapper, gym.vector.VectorRewardWrapper),
    *(gym.wrappers.NormalizeReward, gym.wrappers.vector.NormalizeReward),
)
# Gymnasium's and Stable-Baselines3's classes whose steps pass the actions, the rewards and the ends on as they are.
_FAITHFUL = {
    *("Env", "Wrapper", "VectorWrapper", "PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering", "DictInfoToList"),
    *("SyncVectorEnv", "VecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "VecCheckNan", "VecNormalize"),
}


def copies_in(layer: Any) -> Sequence[Any]:
    """The separate environments of a ``SyncVectorEnv`` or a ``DummyVecEnv``. Other layers have none."""
    copies = getattr(layer, "__dict__", {}).get("envs")
    return copies if isinstance(copies, list | tuple) else ()


def _beneath(layer: Any) -> Any:
    """The environment that a layer wraps, or None. A user's own vector environment may keep it under any name."""
    own = getattr(layer, "__dict__", {})
    for each in (*map(own.get, ("env", "venv", "vector_env")), *copies_in(layer)):
        if hasattr(each, "step"):
            return each
    if not isinstance(layer, gym.vector.VectorEnv) or "scenario_queue" in own:
        return None
    held = [each for each in own.values() if isinstance(each, gym.vector.VectorEnv)]
    return held[0] if len(held) == 1 and held[0].num_envs == layer.num_envs else None


def layers_of(env: Any) -> Iterator[Any]:
    """From the outside in, through Gymnasium's and Stable-Baselines3's wrappers. Of several environments, the first."""
    while env is not None:
        yield env
        env = _beneath(env)


def masks_of(env: Any) -> Any:
    """The action masks of the outermost layer that has them; of separate copies, a row for each."""
    for layer in layers_of(env):
        if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
            return layer.action_masks()
        if copies := copies_in(layer):
            return np.array([masks_of(each) for each in copies])
    return np.array((getattr(layer, "env_method", None) or layer.call)("action_masks"))


def has_own_masks(env: Any) -> bool:
    """Whether a user's wrapper or subclass gives action masks."""
    methods = (
        vars(layer).get("action_masks") or getattr(type(layer), "action_masks", None) for layer in layers_of(env)
    )
    return getattr(env, "__dict__", {}).get("own_masks") or any(
        method and not getattr(method, "__module__", "").startswith("voi_gym.") for method in methods
    )


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The spaces of one copy's observations and actions, or of a model's."""
    observations, actions = (
        getattr(env, f"single_{name}", None) or getattr(env, name, None)
        for name in ("observation_space", "action_space")
    )
    return observations, actions


def changer_in(env: Any) -> str | None:
    """The name of a wrapper that is known to change the observations."""
    layers = [] if isinstance(env, Scenario) else list(layers_of(env))
    for outer, inner in zip(layers, [*layers[1:], None], strict=False):
        changes = isinstance(outer, _CHANGERS) or vars(outer).get("norm_obs")
        shown, given = spaces_of(outer)[0], spaces_of(outer if inner is None else inner)[0]
        if changes or (shown is not given and shown != given):
            return type(outer).__name__
        if name := vars(outer).get("observations_changed_by"):
            return str(name)
    return None


def refuse_changed(env: Any, reader: str) -> None:
    if name := changer_in(env):
        raise changed_error(reader, name)


def changed_error(reader: str, changer: str) -> ValueError:
    return ValueError(
        f"{reader} decodes the environment's own observations, but {changer} changes them; "
        f"use {reader} on the environment without that wrapper"
    )


class Additions(NamedTuple):
    """What an environment's layers add to the scenario."""

    limit: int | None  # the shortest time limit
    rewarder: str | None  # a wrapper that is known to change the reward
    stranger: str | None  # a layer with a step of its own, which may change anything


def _is_faithful(step: Any) -> bool:
    package, owner = getattr(step, "__module__", "").partition(".")[0], getattr(step, "__qualname__", "")
    known = package in ("gymnasium", "stable_baselines3") and owner.partition(".")[0] in _FAITHFUL
    return known or package in ("voi_gym", "voi_train")


def additions_of(env: Any) -> Additions:
    layers = list(layers_of(env))
    if handed := vars(layers[-1]).get("additions"):  # a stand-in knows those of what it stands for
        return handed
    limits = (
        vars(each).get("_saved_kwargs", vars(each)).get("max_episode_steps")  # Gymnasium records a wrapper's arguments
        for each in layers
        if isinstance(each, gym.wrappers.TimeLimit) or "simulator" in vars(each)
    )
    rewarders = (each for each in layers if isinstance(each, _REWARDERS) or vars(each).get("norm_reward"))
    strangers = (
        each
        for each in layers
        if not all(_is_faithful(getattr(each, name)) for name in ("step", "step_wait") if hasattr(type(each), name))
    )
    return Additions(
        min(filter(None, limits), default=None),
        *(next((type(each).__name__ for each in found), None) for found in (rewarders, strangers)),
    )


def shows_its_own(env: Any, observation: Any) -> bool:
    """Whether this is the latest observation of the environment beneath, as far as that can be seen from here."""
    simulator = getattr(env.unwrapped, "simulator", None)
    if simulator is None:
        return True
    own = simulator.observations if isinstance(env, gym.vector.VectorEnv) else simulator.observations[0]
    return isinstance(observation, np.ndarray) and np.array_equal(observation, own)
