"""Random numbers for the agents that draw."""

from collections.abc import Sequence

import numpy as np

from voi_gym.agents.kit import Array, ScenarioAgent


class DrawingAgent(ScenarioAgent):
    """An agent with a stream of random numbers for each episode, so that its draws do not depend on the batch."""

    _generators: Sequence[np.random.Generator] = ()

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self._generators = [np.random.default_rng(seed) for seed in seeds]

    def uniform(self, episodes: Array, count: int) -> Array:
        """Return so many draws from 0 to 1 for each of these rows of a batch. Rows without a seed get a fresh one."""
        lacking = episodes.max(initial=-1) + 1 - len(self._generators)
        self._generators = [*self._generators, *(np.random.default_rng() for _ in range(lacking))]
        return np.array([self._generators[row].random(count) for row in episodes])
