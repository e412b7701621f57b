"""Looking through wrappers, to the environment of ours beneath them."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from ..scenario.scenario import Scenario

_CHANGERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper, gym.wrappers.MaxAndSkipObservation)


def layers_of(env: Any) -> Iterator[Any]:
    """From the outside in, through Gymnasium's and Stable-Baselines3's wrappers. Of several environments, the first."""
    while env is not None:
        yield env
        own = getattr(env, "__dict__", {})
        inner = (*map(own.get, ("env", "venv", "vector_env")), *own.get("envs", ()))
        env = next((each for each in inner if each is not None), None)


def masks_of(env: Any) -> Any:
    """The action masks of the outermost layer that has them; of separate copies, a row for each."""
    for layer in layers_of(env):
        if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
            return layer.action_masks()
        if "envs" in vars(layer):
            return np.array([masks_of(each) for each in layer.envs])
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


def shows_its_own(env: Any, observation: Any) -> bool:
    """Whether this is the latest observation of the environment beneath, as far as that can be seen from here."""
    simulator = getattr(env.unwrapped, "simulator", None)
    if simulator is None:
        return True
    own = simulator.observations if isinstance(env, gym.vector.VectorEnv) else simulator.observations[0]
    return isinstance(observation, np.ndarray) and np.array_equal(observation, own)
