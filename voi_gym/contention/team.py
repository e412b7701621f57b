"""Playing an agent for each sensor. Each is handed its own row alone, in the plain loop and in a batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from ..agents.driver import CallConvention, Driver
from ..agents.loop import agent_seed
from ..agents.proxy import AgentView, make_proxy
from ..envs.unwrapping import spaces_of
from ..model.types import Array
from ..tools.global_random import seed_generators
from .by_sensor import BySensor, sensor_names, spaces_by_sensor
from .loop import plain_loop

_MOST_REPLAYED = 1200  # rows, unless that is under three QIs
_SHARING = (
    "a sensor's bids change with what the other sensors' agents are shown, so they share something, such as a class "
    "attribute, a global or a random generator. Each sensor needs an agent of its own; pass a factory that makes a new "
    "one in each call, with all state inside it"
)


def _views_by_sensor(env: Any) -> dict[str, AgentView]:
    """For each sensor, its own spaces and masks."""
    count, views, first = env.unwrapped.scenario_queue.playing.num_sensors, {}, 0
    for name, spaces in zip(sensor_names(count), spaces_by_sensor(*spaces_of(env), count), strict=True):
        masks = slice(first, first + int(spaces[1].n))
        views[name] = AgentView(spaces, masks)
        first = masks.stop
    return views


class _Recorded(gym.ObservationWrapper[Any, Any, Any]):
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.shown: list[Array] = []

    def observation(self, observation: Array) -> Array:
        self.shown.append(observation.copy())
        return observation


class Team:
    """It takes a ``Driver``'s arguments. The agent may also be a dict, with one for each sensor's name."""

    def __init__(self, agent: Any, env: Any, convention: CallConvention) -> None:
        self._arguments, self._deterministic = (agent, env, convention), convention.deterministic
        self._by_name: dict[str, Driver] = {}
        one_for_all = not isinstance(agent, Mapping)
        self.drivers: list[Driver] = []
        for name, view in _views_by_sensor(env).items():
            # One of ours keeps nothing, and looks at each row by itself, so a single one may serve all.
            if not (one_for_all and self.drivers and self.drivers[0].trusted):
                proxy = make_proxy(env, env.num_envs if isinstance(env, VectorEnv) else 0, view)
                self.drivers.append(Driver(agent if one_for_all else agent[name], proxy, convention))
            self._by_name[name] = self.drivers[-1]

    def play(self, env: Any, seeds: Sequence[int]) -> None:
        plain_loop(BySensor(env), self._by_name, seeds, self._deterministic)

    def begin(self, seeds: Sequence[int]) -> None:
        hashed = [agent_seed(seed) for seed in seeds]
        for index, driver in enumerate(self.drivers):
            driver.begin_episodes([seed + index for seed in hashed])

    def act(self, observation: Any) -> Array:
        if len(self.drivers) == 1 and self.drivers[0].trusted:
            return self.drivers[0].act(observation)
        axis = int(isinstance(self._arguments[1], VectorEnv))
        by_sensor = np.moveaxis(observation, axis, 0)
        bids = [driver.act(rows.copy()) for driver, rows in zip(self.drivers, by_sensor, strict=True)]
        return np.stack([np.reshape(each, observation.shape[:axis]) for each in bids], axis)

    def _replayed(self, shown: Array, seed: int, order: Sequence[tuple[int, int]]) -> Array:
        """The bids (steps, N) of new agents that are asked in this order of (step, sensor)."""
        team, bids = Team(*self._arguments), np.zeros(shown.shape[:2])
        team.begin([seed])
        for step, sensor in order:
            seed_generators(step * len(team.drivers) + sensor)  # the global ones are shared, but tell nothing
            bids[step, sensor] = np.asarray(team.drivers[sensor].act(shown[step, sensor].copy())).item()
        return bids

    def run_trial(self, env: Any, seed: int) -> None:
        """Agents that share nothing bid the same, whether they are asked QI by QI or one sensor after another."""
        self.play(recorded := _Recorded(env), [seed])
        shown = np.array(recorded.shown[:-1][: max(_MOST_REPLAYED // len(self.drivers), 3)])
        by_step = list(np.ndindex(shown.shape[:2]))
        by_sensor = sorted(by_step, key=lambda pair: -pair[1])
        together = self._replayed(shown, seed, by_step)
        if np.array_equal(together, self._replayed(shown, seed, by_sensor)):
            return
        if np.array_equal(together, self._replayed(shown, seed, by_step)):  # or else it repeats nothing, and is told so
            raise ValueError(_SHARING)
