"""Other action spaces for the ranked view: one number for DQN, and a few real ones for SAC. Always in batches."""

import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..tools.messages import brief
from .ranked_lists import MISSING, PRESENT, Ranking, marked

MOST_ACTIONS = 256


class Coding:
    """Turns actions of ``space`` into the ranked view's own."""

    space: gym.Space[Any]

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._slots = min(ranking.scenario.max_connections, ranking.size)
        self._most = min(ranking.top, self._slots)  # from one list

    def _checked(self, actions: Any, count: int) -> Array:
        values = np.asarray(actions)
        if (
            values.dtype.kind not in "biuf"
            or values.size != count * math.prod(self.space.shape or ())
            or not np.isfinite(values).all()
        ):
            raise ValueError(f"an action must lie in {self.space}, and {brief(actions)} does not")
        return values.reshape(count, *(self.space.shape or ()))

    def _best_of_each(self, counts: Array) -> Array:
        return (np.arange(self._ranking.top) < counts[..., None]).reshape(len(counts), -1)

    def ranked(self, actions: Any, views: Array) -> Array:
        raise NotImplementedError


class DiscreteCoding(Coding):
    """An action is a count for each list, where those are few enough to number. Otherwise it is one count for all."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        counts: list[tuple[int, ...]] = [()]
        for _ in range(ranking.lists):
            longer = ((*each, more) for each in counts for more in range(min(self._most, self._slots - sum(each)) + 1))
            counts = list(itertools.islice(longer, MOST_ACTIONS + 1))
        self._counts = np.array(counts) if len(counts) <= MOST_ACTIONS else None
        self._size = len(counts) if self._counts is not None else self._slots + 1
        self.space = marked(gym.spaces.Discrete(self._size), ranking.top)

    def ranked(self, actions: Any, views: Array) -> Array:
        values = self._checked(actions, len(views))
        if np.any((values < 0) | (values >= self._size) | (values % 1 != 0)):
            raise ValueError(f"an action must lie in {self.space}, and {brief(actions)} does not")
        if self._counts is not None:
            return self._best_of_each(self._counts[values.astype(int)])
        places = self._ranking.places(views).reshape(len(views), self._ranking.size, -1)
        order = np.argsort(np.where(places[..., PRESENT] > 0, -places[..., MISSING], np.inf), axis=1, kind="stable")
        return np.argsort(order, axis=1) < values[:, None]


class BoxCoding(Coding):
    """A value for each list. From -1 to 1, it asks for none of the list's places up to as many as can be granted."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self.space = marked(gym.spaces.Box(-1, 1, (ranking.lists,), np.float32), ranking.top)

    def ranked(self, actions: Any, views: Array) -> Array:
        shares = (self._checked(actions, len(views)).astype(float).clip(-1, 1) + 1) / 2
        return self._best_of_each(np.minimum(np.floor(shares * (self._most + 1)), self._most))
