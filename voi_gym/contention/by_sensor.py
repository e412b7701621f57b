"""A Gymnasium environment with contention, in PettingZoo's interface. A leaderboard needs that without PettingZoo."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..engine.layout import layout_of, with_layout
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.messages import brief
from .rows import Seen

Infos = dict[str, dict[str, Any]]
_OWN_INFO = ("own_cost", "scheduled", "delivered", "bid", "gave_way", "collided", "age", "diverged")
_SHARED_INFO = ("control_cost", "power", "collisions")


def sensor_names(count: int) -> list[str]:
    return [f"sensor_{index}" for index in range(count)]


def spaces_by_sensor(observations: Any, actions: Any, count: int) -> list[tuple[gym.spaces.Box, gym.spaces.Discrete]]:
    """Each sensor's own, from those of all."""
    has_rows = isinstance(observations, gym.spaces.Box) and len(observations.shape) > 1
    has_bids = isinstance(actions, gym.spaces.MultiDiscrete)
    if not (has_rows and has_bids and observations.shape[:1] == actions.shape == (count,)):
        raise ValueError(
            f"each of the {count} sensors needs a row of the observation and an action of its own, but a wrapper has "
            f"made them {brief(observations)} and {brief(actions)}; let it keep the sensors on the first axis"
        )
    return [
        (
            with_layout(gym.spaces.Box(low, high, dtype=low.dtype), layout_of(observations)),
            with_layout(gym.spaces.Discrete(choices, start=start), layout_of(actions)),
        )
        for low, high, choices, start in zip(
            observations.low, observations.high, actions.nvec, actions.start, strict=True
        )
    ]


def _one_bid(name: str, action: Any) -> Any:
    if np.size(action) != 1:
        raise ValueError(
            f"the action of {name} must be one whole number, not shape {np.shape(action)}; it bids for itself alone"
        )
    return np.asarray(action).item()


class BySensor:
    """The sensors ``sensor_0``, ``sensor_1``, … all act in every step, share the reward, and are truncated together."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env = env
        self.scenario_queue = env.get_wrapper_attr("scenario_queue")
        self.possible_agents, self.agents = sensor_names(self.scenario.num_sensors), list[str]()
        spaces = spaces_by_sensor(env.observation_space, env.action_space, len(self.possible_agents))
        self.observation_spaces = {name: own[0] for name, own in zip(self.possible_agents, spaces, strict=True)}
        self.action_spaces = {name: own[1] for name, own in zip(self.possible_agents, spaces, strict=True)}
        self.state_space = gym.spaces.flatten_space(env.observation_space)
        self.render_mode = env.render_mode
        self._rows: Array | None = None

    @property
    def scenario(self) -> Scenario:
        return self.scenario_queue.coming

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Discrete:
        return self.action_spaces[agent]

    def unpack(self, observation: ArrayLike | Mapping[str, Array]) -> Seen:
        """The fields of one row, or of any stack or dict of rows, in physical units."""
        rows = list(observation.values()) if isinstance(observation, Mapping) else observation
        return self._env.get_wrapper_attr("unpack")(rows)

    def _dealt_out(self, rows: Array, info: Mapping[str, Any]) -> tuple[dict[str, Array], Infos]:
        self._rows = rows.copy()
        names = self.possible_agents
        shared = {key: np.asarray(info[key]).item() for key in _SHARED_INFO if key in info}
        infos = {name: shared.copy() for name in names}
        for key in filter(info.__contains__, _OWN_INFO):
            for own, value in zip(infos.values(), info[key].tolist(), strict=True):
                own[key] = value
        return dict(zip(names, map(np.array, rows), strict=True)), infos  # a view would lead to the other rows

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Array], Infos]:
        """``options`` may hold ``scenario`` or any of its parameters, which then stay changed."""
        rows, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._dealt_out(rows, info)

    def _bids(self, actions: Mapping[str, Any]) -> list[Any]:
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            raise ValueError(
                f"the actions must be a dict with one for each of sensor_0 to {self.possible_agents[-1]}, where 0 is "
                f"silence, not {brief(actions)}"
            )
        bids = [actions[name] for name in self.possible_agents]
        if all(isinstance(bid, int | np.integer) for bid in bids):
            return bids
        return list(map(_one_bid, self.possible_agents, bids))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one QI."""
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        rows, reward, terminated, truncated, info = self._env.step(np.array(self._bids(actions)))
        observations, infos = self._dealt_out(rows, info)
        rewards = dict.fromkeys(self.agents, float(reward))
        terminations, truncations = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        if terminated or truncated:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def state(self) -> Array:
        """All sensors' rows, one after another, for a critic that is trained centrally."""
        if self._rows is None:
            raise gym.error.ResetNeeded("there is no state yet; call reset() before state()")
        return self._rows.flatten()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
