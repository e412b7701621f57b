"""The ranked view with other actions: one number for DQN, or a few real ones for SAC."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from .ranked import Ranking, with_top
from .reading import all_allowed, read_choices, read_values
from .view import View

MOST_ACTIONS = 256


class ActionMapping(ABC):
    """Maps the actions of another ``space`` to the ranked view's own, which have a 0 or 1 for each place."""

    space: Any

    def check_slots(self, slots: int) -> None:  # noqa: B027
        """Refuse lists that fill so many slots, if those would need another ``space``."""

    @abstractmethod
    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        """Check a user's actions, as ``View.read`` does."""

    @abstractmethod
    def to_places(self, ranking: Ranking, actions: Array) -> Array:
        """Return the ranked actions (E, size) that these stand for, in the lists that were shown last."""

    @abstractmethod
    def from_places(self, ranking: Ranking, wanted: Array) -> Array:
        """Return the actions of ``space`` that come nearest to ranked actions (E, size)."""


class DiscreteMapping(ActionMapping):
    """Maps a number to one of the view's sets of places. If those are too many, n asks for the n most urgent."""

    def __init__(self, ranking: Ranking) -> None:
        choices = ranking.choices(MOST_ACTIONS)
        self._choices = None if choices is None else choices.astype(np.uint8)
        self._slots = ranking.slots
        self._max_connections = ranking.scenario.max_connections
        self.space = with_top(gym.spaces.Discrete(ranking.slots + 1 if choices is None else len(choices)), ranking.top)

    def check_slots(self, slots: int) -> None:
        if slots != self._slots:
            raise ValueError(
                f"the discrete actions are those for max_connections={self._max_connections}, and Gymnasium fixes "
                "the spaces; make a new environment, or change the slots behind the Box or Ranked view"
            )

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return read_choices(actions, leading, self.space)

    def to_places(self, ranking: Ranking, actions: Array) -> Array:
        self.check_slots(ranking.slots)
        return ranking.most_urgent(actions) if self._choices is None else self._choices.take(actions, 0)

    def from_places(self, ranking: Ranking, wanted: Array) -> Array:
        if self._choices is None:
            return wanted.sum(axis=1, dtype=np.int64).clip(max=self._slots)
        return ranking.distances(self._choices, wanted).argmin(axis=1)


class BoxMapping(ActionMapping):
    """Maps a few values from -1 to 1 to places of the view. A higher value asks for more."""

    def __init__(self, ranking: Ranking) -> None:
        self.space = with_top(gym.spaces.Box(-1, 1, (ranking.box_size,), np.float32), ranking.top)

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return read_values(actions, leading, self.space)

    def to_places(self, ranking: Ranking, actions: Array) -> Array:
        return ranking.from_box(actions)

    def from_places(self, ranking: Ranking, wanted: Array) -> Array:
        return ranking.to_box(wanted).astype(np.float32)


ACTION_MAPPINGS: dict[str, Callable[[Ranking], ActionMapping]] = {"Discrete": DiscreteMapping, "Box": BoxMapping}


class MappedView(View):
    """Shows what a ranked view shows, and takes the actions of a mapping."""

    def __init__(self, ranking: Ranking, mapping: ActionMapping) -> None:
        super().__init__(ranking.scenario)
        self.ranking = ranking
        self._mapping = mapping
        self.observation_space = ranking.observation_space
        self.action_space = mapping.space

    def check_change(self, scenario: Scenario) -> None:
        self.ranking.check_change(scenario)
        self._mapping.check_slots(self.ranking.usable(scenario.max_connections))

    def show(self, observations: Array) -> Array:
        return self.ranking.show(observations)

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return self._mapping.read(actions, leading)

    def links(self, actions: Array) -> Array:
        return self.ranking.links(self._mapping.to_places(self.ranking, actions))

    def nearest(self, links: Array) -> Array:
        return self._mapping.from_places(self.ranking, self.ranking.nearest(links))

    def masks(self) -> Array:
        return all_allowed(self.action_space, len(self.ranking.places))
