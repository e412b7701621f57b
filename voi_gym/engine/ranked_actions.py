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
    """Turns actions of ``space`` into the ranked view's own."""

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

    def ranked(self, actions: Any, views: Array) -> Array:
        raise NotImplementedError


class DiscreteMapping(ActionMapping):
    """An action is one of the view's choices, if those are few enough. Otherwise n asks the n most urgent places."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self._choices = ranking.choices(MOST_ACTIONS)
        self._size = ranking.slots + 1 if self._choices is None else len(self._choices)
        self.space = with_top(gym.spaces.Discrete(self._size), ranking.top)

    def ranked(self, actions: Any, views: Array) -> Array:
        values = self._checked(actions, len(views))
        if np.any((values < 0) | (values >= self._size) | (values % 1 != 0)):
            raise ValueError(f"an action must lie in {self.space}, and {brief(actions)} does not")
        if self._choices is not None:
            return self._choices[values.astype(int)]
        return self._ranking.first_by(self._ranking.urgency(views), values[:, None], views)


class BoxMapping(ActionMapping):
    """An action has a value from -1 to 1 for each of the view's dials."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self.space = with_top(gym.spaces.Box(-1, 1, (ranking.box_size,), np.float32), ranking.top)

    def ranked(self, actions: Any, views: Array) -> Array:
        values = self._checked(actions, len(views)).astype(float)
        return self._ranking.from_box(values.clip(-1, 1), views)


ACTION_MAPPINGS: dict[str, type[ActionMapping]] = {"Discrete": DiscreteMapping, "Box": BoxMapping}
