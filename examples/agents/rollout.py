"""A rollout planner. It tries a few actions in imagination, lets a simple rule play on, and takes the best."""

from typing import Any

import numpy as np

import voi_gym

FUTURES = 8  # imagined for each action
DEPTH = 3  # QIs that the rule plays on


class Rollout:
    def __init__(self, env: Any) -> None:
        self.env = env
        self.advisers = [voi_gym.make_agent(name, env) for name in ("greedy", "myopic", "voi-per-watt")]
        self.rule = voi_gym.make_agent("greedy", env)

    def predict(self, observation: np.ndarray) -> tuple[np.ndarray, None]:
        """For one observation, or a batch."""
        actions = [self.decide(each) for each in np.atleast_2d(observation)]
        return np.reshape(actions, (*observation.shape[:-1], -1)), None

    def decide(self, observation: np.ndarray) -> np.ndarray:
        candidates = np.array([adviser.predict(observation)[0] for adviser in self.advisers])
        totals = voi_gym.expected_cost(self.env, observation, candidates)

        seeds = list(range(FUTURES)) * len(candidates)  # each candidate meets the same luck
        worlds = voi_gym.imagine(self.env, observation, len(seeds), seeds)
        seen, _, _, over, _ = worlds.step(np.repeat(candidates, FUTURES, axis=0))
        for _ in range(DEPTH):
            if over.any():
                break
            seen, rewards, _, over, _ = worlds.step(self.rule.predict(seen)[0])
            totals -= rewards.reshape(len(candidates), FUTURES).mean(axis=1)
        return candidates[totals.argmin()]
