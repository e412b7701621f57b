"""The ranked view: a small observation and action on which a stock MLP learns in seconds."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..agents.finding import Agent, scenario_of
from ..engine.actions import action_masks, read_action
from ..engine.decoder import Reader
from ..model.jit import lean_kernel
from ..model.observation import clamp
from ..model.ranking import information_unit, missing_information, rank_per_watt
from ..model.types import Array, Features, Kinds, Situation
from ..scenario.scenario import Scenario
from ..tools.checks import whole

PRESENT, LOG_POWER, INFORMATION, MISSING, CHARGE = range(5)
_LIMIT = 5.0
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it


@lean_kernel
def _rank(
    required: Features,
    kinds: Kinds,
    power_scale: float,
    battery: float,
    situation: Situation,
    order: Array,
    view: Array,
) -> None:
    for slot in range(len(order)):
        for kind in range(order.shape[1]):
            missing = missing_information(required, kinds, kind, situation.covariance[slot])
            for place in range(rank_per_watt(situation, slot, kind, order[slot, kind])):
                sensor, row = order[slot, kind, place], view[slot, kind, place]
                information = situation.precision[slot, sensor] * information_unit(required, kinds, kind)
                row[PRESENT] = 1.0
                row[LOG_POWER] = clamp(math.log10(situation.power[slot, sensor] / power_scale), _LIMIT)
                row[INFORMATION] = clamp(information, _LIMIT)
                row[MISSING] = clamp(math.asinh(_MISSING_SCALE * missing), _LIMIT)
                if len(row) > CHARGE:
                    row[CHARGE] = situation.energy[slot, sensor] / battery
                missing -= information


class Ranking:
    """Translates between a scenario's own observations and actions, and ranked ones. Always in batches."""

    def __init__(self, scenario: Scenario, top: int) -> None:
        self._reader = Reader(scenario)
        self._shape = (len(scenario.sensor_kinds), whole(1)("top", top))
        self._width = CHARGE + (scenario.battery_energy is not None)
        self.size = math.prod(self._shape)
        self.observation_space = gym.spaces.Box(-_LIMIT, _LIMIT, (self.size * self._width,), np.float32)
        self.action_space = gym.spaces.MultiBinary(self.size)

    def view(self, observations: Array) -> tuple[Array, Array]:
        """The ranked observations, and the sensor at each place (N, kinds, top), -1 for none."""
        model, situation = self._reader.model, self._reader.situation(observations)
        order = np.empty((len(situation.step), *self._shape), np.int64)
        view = np.zeros((*order.shape, self._width), np.float32)
        _rank(
            model.objective.required,
            model.kinds,
            model.scales.power,
            model.channel.battery_energy,
            situation,
            order,
            view,
        )
        return view.reshape(len(view), -1), order

    def action(self, ranked: Any, order: Array, shape: tuple[int, ...]) -> Array:
        """The scenario's own actions. Of more than C sensors, the best placed are kept."""
        bits = np.empty(order.size, np.uint8)
        read_action(ranked, shape, bits)
        by_place = order.swapaxes(1, 2).reshape(len(order), -1)
        wanted = bits.reshape(order.shape).swapaxes(1, 2).reshape(by_place.shape) & (by_place >= 0)
        slots, places = np.nonzero(wanted & (wanted.cumsum(axis=1) <= self._reader.scenario.max_connections))
        action = np.zeros((len(order), self._reader.scenario.num_sensors), np.int8)
        action[slots, by_place[slots, places]] = 1
        return action

    def masks(self, views: Array) -> Array:
        return action_masks(views.reshape(len(views), self.size, -1)[:, :, PRESENT] > 0)


def compress_reward(reward: Any, knee: float = 1.0) -> Any:
    """-knee · log(1 + cost / knee): the cost below the knee, tamed above it."""
    return -knee * np.log1p(-reward / knee)


class RankedView(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Shows each kind's ``top`` reachable sensors by information per watt, and takes a 0 or 1 for each.

    A place shows whether it is filled, the sensor's log power, its information, the information still
    missing once all better sensors are taken and, with batteries, its charge.

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        top: Places for each kind.
        log_reward: Give ``-log(1 + cost)``. The raw cost explodes while a kind goes unmeasured.
    """

    def __init__(self, env: gym.Env[Array, Array], top: int = 8, log_reward: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, top=top, log_reward=log_reward)
        if isinstance(env, VectorEnv):
            raise ValueError("RankedView takes a single environment; use VectorRankedView for a vector one")
        gym.Wrapper.__init__(self, env)
        self._ranking, self._log_reward = Ranking(scenario_of(env), top), log_reward
        self.observation_space, self.action_space = (self._ranking.observation_space, self._ranking.action_space)
        self._order = np.full((1, 1, self._ranking.size), -1)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        view, self._order = self._ranking.view(observation)
        return view[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        own = self._ranking.action(action, self._order, (self._ranking.size,))[0]
        observation, reward, terminated, truncated, info = self.env.step(own)
        view, self._order = self._ranking.view(observation)
        return (view[0], float(compress_reward(reward) if self._log_reward else reward), terminated, truncated, info)

    def action_masks(self) -> Array:
        """For MaskablePPO: an empty place may only be 0."""
        return action_masks(self._order.ravel() >= 0)


class VectorRankedView(VectorWrapper):
    """``RankedView`` for a vector environment, with the same arguments."""

    def __init__(self, env: VectorEnv, top: int = 8, log_reward: bool = True) -> None:
        super().__init__(env)
        self._ranking, self._log_reward = Ranking(scenario_of(env), top), log_reward
        self.single_observation_space = self._ranking.observation_space
        self.single_action_space = self._ranking.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._order = np.full((self.num_envs, 1, self._ranking.size), -1)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        view, self._order = self._ranking.view(observations)
        return view, info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        own = self._ranking.action(actions, self._order, (self.num_envs, self._ranking.size))
        observations, rewards, terminated, truncated, info = self.env.step(own)
        view, self._order = self._ranking.view(observations)
        if "final_obs" in info:
            ended, final = np.flatnonzero(info["_final_obs"]), info["final_obs"].copy()
            for slot, row in zip(ended, self._ranking.view(np.stack(final[ended]))[0], strict=True):
                final[slot] = row
            info = {**info, "final_obs": final}
        return view, compress_reward(rewards) if self._log_reward else rewards, terminated, truncated, info

    def action_masks(self) -> Array:
        """For MaskablePPO: an empty place may only be 0."""
        return action_masks(self._order.reshape(self.num_envs, -1) >= 0)


class RankedAgent:
    """Lets an agent of the ranked view play on the environment itself, and so on the leaderboard.

    Args:
        agent: Its ``predict`` takes a batch of ranked observations.
        env: A single or vector environment, or a ``Scenario``.
        top: As in the view that the agent was trained on.
    """

    def __init__(self, agent: Agent, env: Any, top: int = 8) -> None:
        self._agent, self._ranking = agent, Ranking(scenario_of(env), top)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        view, order = self._ranking.view(observation)
        ranked, state = self._agent.predict(view, state=state, episode_start=episode_start, deterministic=deterministic)
        action = self._ranking.action(ranked, order, (len(order), self._ranking.size))
        return action.reshape(*np.shape(observation)[:-1], -1), state
