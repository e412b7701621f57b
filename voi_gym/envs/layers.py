"""Looking through wrappers, to the environment of ours beneath them."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.messages import brief
from .common import Schedule

_CHANGERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper, gym.wrappers.MaxAndSkipObservation)


def layers_of(env: Any) -> Iterator[Any]:
    """From the outside in, through Gymnasium's and Stable-Baselines3's wrappers. Of several environments, the first."""
    while env is not None:
        yield env
        own = getattr(env, "__dict__", {})
        inner = (*map(own.get, ("env", "venv", "vector_env")), *own.get("envs", ()))
        env = next((each for each in inner if each is not None), None)


def schedule_of(env: Any) -> Schedule:
    """The schedule behind a Gymnasium or SB3 environment, single or vector, wrapped or not, or of a scenario."""
    if isinstance(env, Scenario):
        return Schedule(env)
    *_, inner = None, *layers_of(env)
    if isinstance(schedule := getattr(inner, "schedule", None), Schedule):
        return schedule
    found = inner.get_attr("scenario")[0] if hasattr(inner, "get_attr") else getattr(inner, "scenario", None)
    if not isinstance(found, Scenario):
        raise ValueError(f"expected a voi-gym environment or a Scenario, not {brief(env)}")
    return Schedule(found)


def scenario_of(env: Any) -> Scenario:
    """The scenario that an environment is playing."""
    return schedule_of(env).playing


class Copies:
    """The scenario that each copy of an environment is playing. Separate copies may be told to play different ones."""

    def __init__(self, env: Any) -> None:
        separate = next((vars(layer)["envs"] for layer in layers_of(env) if "envs" in vars(layer)), [env])
        self._schedules = [schedule_of(each) for each in separate]

    def groups(self, count: int) -> list[tuple[Scenario, Array]]:
        """Each scenario with its rows, in a batch of observations. Any batch but one of all copies is the first's."""
        rows: dict[Scenario, list[int]] = {}
        for at, schedule in enumerate(self._schedules if count == len(self._schedules) else ()):
            rows.setdefault(schedule.playing, []).append(at)
        return [(scenario, np.array(own)) for scenario, own in rows.items()] or [
            (self._schedules[0].playing, np.arange(count))
        ]


def single_space(env: Any) -> Any:
    return getattr(env, "single_observation_space", None) or getattr(env, "observation_space", None)


def changer_in(env: Any) -> str | None:
    """The name of a wrapper that is known to change the observations."""
    layers = [] if isinstance(env, Scenario) else list(layers_of(env))
    for outer, inner in zip(layers, [*layers[1:], None], strict=False):
        changes = isinstance(outer, _CHANGERS) or vars(outer).get("norm_obs")
        shown, given = single_space(outer), single_space(outer if inner is None else inner)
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
