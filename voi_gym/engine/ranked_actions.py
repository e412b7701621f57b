"""Other action spaces for the ranked view: one number for DQN, and a few real ones for SAC. Always in batches."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..tools.messages import brief
from .ranked_lists import Ranking, with_top

MOST_ACTIONS = 256


class ActionMapping:
    """Maps the actions of another ``space`` to the ranked view's own, which have a 0 or 1 for each place."""

    space: gym.Space[Any]

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking

    def _checked(self, actions: Any, count: int) -> Array:
        values = np.asarray(actions)
        if (
            values.dtype.kind not in "biuf"
            or values.size != count * math.prod(self.space.shape or ())
            or not np.isfinite(values).all()
        ):
            raise ValueError(f"an action must lie in {self.space}, and {brief(actions)} does not")
        return values.reshape(count, *(self.space.shape or ()))

    def check_slots(self, slots: Array | int) -> None:
        """Refuse episodes whose number of slots would need another ``space``."""

    def ranked(self, actions: Any, views: Array, slots: Array | int) -> Array:
        """Return the ranked view's actions (E, size) that these stand for, in episodes with so many slots (E, 1)."""
        raise NotImplementedError

    def nearest(self, ranked: Array, views: Array, slots: Array | int) -> Array:
        """Return the actions of ``space`` that come nearest to the ranked view's actions (E, size)."""
        raise NotImplementedError


class DiscreteMapping(ActionMapping):
    """Maps a number to one of the view's sets of places. If those are too many, n asks for the n most urgent."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self._choices = ranking.choices(MOST_ACTIONS)
        self._size = ranking.slots + 1 if self._choices is None else len(self._choices)
        self.space = with_top(gym.spaces.Discrete(self._size), ranking.top)

    def check_slots(self, slots: Array | int) -> None:
        if (self._ranking.usable(slots) != self._ranking.slots).any():
            raise ValueError(
                f"the discrete actions are those for max_connections={self._ranking.scenario.max_connections}, and "
                "Gymnasium fixes the spaces; make a new environment, or change the slots behind the Box or Ranked view"
            )

    def ranked(self, actions: Any, views: Array, slots: Array | int) -> Array:
        self.check_slots(slots)
        values = self._checked(actions, len(views))
        if np.any((values < 0) | (values >= self._size) | (values % 1 != 0)):
            raise ValueError(f"an action must lie in {self.space}, and {brief(actions)} does not")
        if self._choices is not None:
            return self._choices[values.astype(int)]
        return self._ranking.first_by(self._ranking.urgency(views), values[:, None], views)

    def nearest(self, ranked: Array, views: Array, slots: Array | int) -> Array:
        if self._choices is None:
            return ranked.sum(axis=1, dtype=np.int64).clip(max=self._size - 1)
        return self._ranking.distances(self._choices, ranked, views).argmin(axis=1)


class BoxMapping(ActionMapping):
    """Maps a few values from -1 to 1 to places of the view. A higher value asks for more."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self.space = with_top(gym.spaces.Box(-1, 1, (ranking.box_size,), np.float32), ranking.top)

    def ranked(self, actions: Any, views: Array, slots: Array | int) -> Array:
        values = self._checked(actions, len(views)).astype(float)
        return self._ranking.from_box(values.clip(-1, 1), views, self._ranking.usable(slots))

    def nearest(self, ranked: Array, views: Array, slots: Array | int) -> Array:
        return self._ranking.to_box(ranked, views, self._ranking.usable(slots)).astype(np.float32)


ACTION_MAPPINGS: dict[str, type[ActionMapping]] = {"Discrete": DiscreteMapping, "Box": BoxMapping}
