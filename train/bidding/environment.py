"""Episodes with contention as PPO sees them: each sensor of each episode is one environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from voi_gym.contention.bids import bid_for
from voi_gym.contention.decoder import RowDecoder
from voi_gym.contention.difference import difference_rewards
from voi_gym.envs.task import Task
from voi_gym.tools.arrays import Array

from .choices import FEATURES, Choices

_MOST_CREDIT = 20.0  # in the unit, so that one huge stake does not swamp a minibatch
# A good policy so seldom meets a jam, in which many stakes are large at once, that it would forget how to get out.
# So jams are forced: one begins with this chance in each QI, and all bids then collide for so many QIs.
_JAM_CHANCE = 0.005
_JAM_LENGTH = 6


def _listed(of_episodes: Array) -> Array:
    """Reshape (E, N, …) to (N · E, …). The copies of a sensor stand together, as a group's environments must."""
    return of_episodes.swapaxes(0, 1).reshape(-1, *of_episodes.shape[2:])


class SensorEnvs(VectorEnv):
    """A vector environment with one entry for each sensor of each episode. ``reset`` takes a seed for each episode."""

    def __init__(self, task: Task, episodes: int) -> None:
        self._envs = task.make_vec(episodes, copy=False)
        self._decoder = RowDecoder(task.scenario)
        self._choices = Choices(self._decoder)
        self._sensors = task.scenario.num_sensors
        self.num_envs = episodes * self._sensors
        self.metadata = self._envs.metadata
        self.single_observation_space = gym.spaces.Box(-np.inf, np.inf, (FEATURES,))
        self.single_action_space = gym.spaces.Discrete(self._choices.count)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _shown(self, rows: Array) -> Array:
        self._seen = self._decoder.unpack(rows)
        return _listed(self._choices.features(self._seen))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        self._generator = np.random.default_rng(seed)
        self._jammed = np.zeros((self._envs.num_envs, 1), np.int64)  # the QIs that are left of each episode's jam
        return self._shown(self._envs.reset(seed=seed, options=options)[0]), {}

    def _with_jams(self, bids: Array) -> Array:
        """Return the bids that are played, which all collide during a jam. The reward still goes by the real bids."""
        begins = self._generator.random(self._jammed.shape) < _JAM_CHANCE
        self._jammed = np.where(begins, _JAM_LENGTH, self._jammed - 1)
        return np.where(self._jammed > 0, np.minimum(bids, 1), bids)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        seen = self._seen
        unit = self._choices.unit
        slots, priorities = self._choices.slots_and_priorities(seen, actions.reshape(self._sensors, -1).T)
        bids = bid_for(slots, priorities, self._decoder.priorities)
        rows, _, terminated, truncated, _ = self._envs.step(self._with_jams(bids))
        rewards = (difference_rewards(self._decoder, seen, bids) / unit).clip(-_MOST_CREDIT, _MOST_CREDIT)
        features = self._shown(rows)
        terminated = np.tile(terminated, self._sensors)
        truncated = np.tile(truncated, self._sensors)
        return features, _listed(rewards), terminated, truncated, {"final_obs": features}  # no value is taken of it
