"""What a user's wrappers change. This is the one place that works it out.

``effects_of`` looks at the wrappers' classes and spaces. ``probe_effects`` also plays a few steps, and so finds a
wrapper that changes values and keeps their space.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..moved import RECORDED_AS_PAIR
from ..scenario.scenario import Scenario
from ..tools.messages import brief
from .single import VoISchedEnv
from .time_limit import whole_qis
from .unwrapping import layers_of, spaces_of

_OBSERVATION_WRAPPERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper)
_ACTION_WRAPPERS = (gym.ActionWrapper, gym.vector.VectorActionWrapper)
_REWARD_WRAPPERS = (
    *(gym.RewardWrapper, gym.vector.VectorRewardWrapper),
    *(gym.wrappers.NormalizeReward, gym.wrappers.vector.NormalizeReward),
)
_ADDED_BY_MAKE = (gym.wrappers.PassiveEnvChecker, gym.wrappers.OrderEnforcing, gym.wrappers.TimeLimit)
# Gymnasium's and Stable-Baselines3's classes whose steps pass the actions, the rewards and the ends on as they are.
_TRANSPARENT = {
    *("Env", "Wrapper", "VectorWrapper", "PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering", "DictInfoToList"),
    *("SyncVectorEnv", "VecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "VecCheckNan", "VecNormalize"),
}
_PROBED_STEPS = 5


class WrapperEffects(NamedTuple):
    """What the layers around an environment change. A name is that of the outermost layer which does so."""

    time_limit: int | None = None  # the shortest
    observations_changed_by: str | None = None
    reward_changed_by: str | None = None
    step_overridden_by: str | None = None  # a layer with a step of its own, which may change anything
    translated_by: str | None = None  # an ObservationWrapper or an ActionWrapper that is not ours
    normalizes_observations: bool = False  # by Stable-Baselines3's VecNormalize
    has_own_masks: bool = False  # whether a user's wrapper or subclass gives action masks
    alters_actions: bool = False  # whether other links were sent than those asked for; only a probe can tell


def _attribute(layer: Any, name: str) -> Any:
    """Return an attribute of the layer itself, or None. ``getattr`` could find that of a layer beneath."""
    return getattr(layer, "__dict__", {}).get(name)


def _first_name(layers: Sequence[Any], test: Callable[[Any], Any]) -> str | None:
    return next((type(layer).__name__ for layer in layers if test(layer)), None)


def _time_limit(layers: Sequence[Any]) -> int | None:
    """Return the most QIs that an episode can have. A limit over the turn view counts its turns."""
    limits = []
    turns = 1
    for layer in reversed(layers):
        if played_view := _attribute(layer, "played_view"):
            turns = played_view.first.turns
        if isinstance(layer, gym.wrappers.TimeLimit) or _attribute(layer, "simulator"):
            arguments = _attribute(layer, "_saved_kwargs") or vars(layer)  # Gymnasium records a wrapper's arguments
            if limit := arguments.get("max_episode_steps"):
                limits.append(whole_qis(limit, turns))
    return min(limits, default=None)


def _observations_changed_by(layers: Sequence[Any]) -> str | None:
    for outer, inner in zip(layers, [*layers[1:], layers[-1]], strict=True):
        is_known = isinstance(outer, (*_OBSERVATION_WRAPPERS, gym.wrappers.MaxAndSkipObservation))
        shown = spaces_of(outer)[0]
        given = spaces_of(inner)[0]
        if is_known or _attribute(outer, "norm_obs") or (shown is not given and shown != given):
            return type(outer).__name__
        if name := _attribute(outer, "observations_changed_by"):  # left there by mark_observations_changed
            return str(name)
    return None


def _changes_reward(layer: Any) -> bool:
    return isinstance(layer, _REWARD_WRAPPERS) or bool(_attribute(layer, "norm_reward"))


def _is_transparent(step: Any) -> bool:
    package = getattr(step, "__module__", "").partition(".")[0]
    owner = getattr(step, "__qualname__", "").partition(".")[0]
    is_known = package in ("gymnasium", "stable_baselines3") and owner in _TRANSPARENT
    return is_known or package in ("voi_gym", "voi_train")


def _overrides_step(layer: Any) -> bool:
    steps = [getattr(layer, name) for name in ("step", "step_wait") if hasattr(type(layer), name)]
    return not all(map(_is_transparent, steps))


def _is_ours(code: Any) -> bool:
    return getattr(code, "__module__", "").startswith("voi_gym.")


def _translates(layer: Any) -> bool:
    return isinstance(layer, (*_OBSERVATION_WRAPPERS, *_ACTION_WRAPPERS)) and not _is_ours(type(layer))


def _has_own_masks(layer: Any) -> bool:
    method = _attribute(layer, "action_masks") or getattr(type(layer), "action_masks", None)
    return method is not None and not _is_ours(method)


def effects_of(env: Any) -> WrapperEffects:
    """Return what the wrappers of an environment are known to change. A ``Scenario`` or None has no wrappers."""
    if env is None or isinstance(env, Scenario):
        return WrapperEffects()
    layers = list(layers_of(env))
    found = WrapperEffects(
        time_limit=_time_limit(layers),
        observations_changed_by=_observations_changed_by(layers),
        reward_changed_by=_first_name(layers, _changes_reward),
        step_overridden_by=_first_name(layers, _overrides_step),
        translated_by=_first_name(layers, _translates),
        normalizes_observations=any(_attribute(layer, "norm_obs") for layer in layers),
        has_own_masks=any(map(_has_own_masks, layers)),
    )
    real = _attribute(layers[-1], "wrapper_effects")  # an agent's proxy has those of the environment that is played
    if real is None:
        return found
    # An agent's own wrappers around the proxy change what it sees, but not the steps that are played.
    return real._replace(
        observations_changed_by=found.observations_changed_by or real.observations_changed_by,
        normalizes_observations=found.normalizes_observations,
        has_own_masks=found.has_own_masks or real.has_own_masks,
    )


def mark_observations_changed(env: gym.Env[Any, Any], name: str) -> None:
    """Let ``effects_of`` report a change of the observations that only a probe of another copy has shown."""
    if not effects_of(env).observations_changed_by:
        vars(env)["observations_changed_by"] = name


def changed_observations_error(reader: str, wrapper: str) -> ValueError:
    """Make the error for code that decodes our observations, and is given a wrapper's."""
    return ValueError(
        f"{reader} decodes the environment's own observations, but {wrapper} changes them; "
        f"use {reader} on the environment without that wrapper"
    )


def check_observations_unchanged(env: Any, reader: str) -> None:
    """Refuse an environment whose wrappers change the observations. ``reader`` names the code that decodes them."""
    if wrapper := effects_of(env).observations_changed_by:
        raise changed_observations_error(reader, wrapper)


def is_unwrapped_observation(env: Any, observation: Any) -> bool:
    """Return whether this is the innermost environment's latest observation. If that is out of reach, assume so."""
    simulator = getattr(env.unwrapped, "simulator", None)
    if simulator is None:
        return True
    own = simulator.observations if isinstance(env, gym.vector.VectorEnv) else simulator.observations[0]
    return isinstance(observation, np.ndarray) and np.array_equal(observation, own)


def _describe(layer: Any) -> tuple[str, ...]:
    """Name a wrapper with its arguments. One of ours that stands for a pair of wrappers gets the names of both."""
    name = type(layer).__qualname__
    names = [name]
    if _is_ours(type(layer)) and name in RECORDED_AS_PAIR:
        names = list(RECORDED_AS_PAIR[name])
    if recorded := _attribute(layer, "_saved_kwargs"):
        shown = (f"{key}={getattr(value, '__qualname__', None) or brief(value)}" for key, value in recorded.items())
        names[0] += f"({', '.join(shown)})"
    return tuple(names)


def describe_wrappers(env: gym.Env[Any, Any]) -> tuple[str, ...]:
    """Name the user's subclass and wrappers with their arguments, from the inside out."""
    layers = [layer for layer in layers_of(env) if type(layer) not in (*_ADDED_BY_MAKE, VoISchedEnv)]
    return tuple(text for layer in reversed(layers) for text in _describe(layer))


def _check_scalar_reward(env_id: str, env: gym.Env[Any, Any], base: VoISchedEnv) -> None:
    """Refuse a reward that is not one number, such as MO-Gymnasium's vector."""
    env.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()
    if base.simulator.decoder.acts_in(env.action_space):
        action = np.zeros_like(action)  # the scenario may refuse too many requests
    elif base.scenario.overflow == "error":
        return
    reward: Any = env.step(action)[1]
    if np.ndim(reward):
        raise ValueError(
            f"the reward of {env_id} must be one number to be ranked or trained on, but it has the shape "
            f"{np.shape(reward)}; add a wrapper that weights its terms, such as TransformReward"
        )


def _passes_observations_on(env: gym.Env[Any, Any], base: VoISchedEnv) -> bool:
    """Return whether the observations of a few short episodes are all the innermost environment's."""
    intact = True
    env.action_space.seed(0)
    for seed in range(3):
        intact &= is_unwrapped_observation(env, env.reset(seed=seed)[0])
        for _ in range(3 if base.scenario.overflow == "drop" else 0):
            observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
            intact &= is_unwrapped_observation(env, observation)
            if terminated or truncated:
                break
    return intact


def _alters_actions(env: gym.Env[Any, Any], base: VoISchedEnv) -> bool:
    """Return whether asking for one reachable link gets anything but that link, within a few steps."""
    env.reset(seed=0)
    for step in range(_PROBED_STEPS):
        action = np.zeros(env.action_space.shape or 0, np.int8)
        reachable = np.flatnonzero(base.simulator.reachable[0])
        action[np.roll(reachable, step)[:1]] = 1
        _, _, terminated, truncated, _ = env.step(action)
        if not np.array_equal(base.outcome.scheduled[0], action):
            return True
        if terminated or truncated:
            break
    return False


def probe_effects(env_id: str, env: gym.Env[Any, Any]) -> WrapperEffects:
    """Return ``effects_of`` with what a few steps show beyond that. This resets the environment and plays on it."""
    base = env.unwrapped
    assert isinstance(base, VoISchedEnv)
    _check_scalar_reward(env_id, env, base)
    intact = _passes_observations_on(env, base)
    effects = effects_of(env)
    if not (intact or effects.observations_changed_by):
        return effects._replace(observations_changed_by="a wrapper or the subclass")
    if effects.observations_changed_by or not base.simulator.decoder.acts_in(env.action_space):
        return effects
    return effects._replace(alters_actions=_alters_actions(env, base))
