"""The turn view, in which a QI is C turns. In each, the agent picks one of some candidate links, or passes."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from ..compiler.jit import inline
from ..engine.layout import with_layout
from ..engine.link_decoder import link_decoder_for
from ..model.observation import clamp
from ..model.types import Array
from ..scenario.scenario import Scenario
from .reading import read_choices
from .view import View

PASS = 0  # the action that picks nothing. Any other is one more than the index of a candidate's row
OFFERED = 0  # the index of the first column
INPUT_LIMIT = 4.0  # of the values that describe a candidate, before some are scaled
HIGHEST = 4 * INPUT_LIMIT  # of every value, and of its negative
LEAST = 1e-12  # in place of 0 under their logarithms


@inline
def half_log(value: float) -> float:
    """Return half the natural logarithm, kept within the limit of a candidate's values."""
    return clamp(0.5 * math.log(max(value, LEAST)), INPUT_LIMIT)


class Turns(View):
    """A problem's turn view. Its observation has a row for each of ``candidates`` places.

    The columns are ``offered``, then the ``inputs``, which describe a candidate, and then some that describe the QI so
    far. Saved models depend on them all.

    Attributes:
        inputs: The names of the columns that our trained policies see.
        chosen: (E, links) The links that were picked in this QI, as 0 and 1.
        slots_left: (E,) How many more could be picked.
        offered: (E, candidates) Booleans: the places that held a candidate in the turn that was shown last.
    """

    inputs: tuple[str, ...]
    chosen: Array
    slots_left: Array
    offered: Array
    _all_episodes: Any = None

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.decoder = link_decoder_for(scenario)
        self.turns = scenario.max_connections

    @property
    @abstractmethod
    def candidates(self) -> int:
        """The number of rows."""

    # A trained policy makes a view for each decision, and never needs the spaces.
    @cached_property
    def observation_space(self) -> gym.spaces.Box:  # type: ignore[override]
        rows = gym.spaces.Box(-HIGHEST, HIGHEST, (self.candidates, len(self.columns)), np.float32)
        return with_layout(rows, {"columns": list(self.columns)})

    @cached_property
    def action_space(self) -> gym.spaces.Discrete[Any]:  # type: ignore[override]
        return gym.spaces.Discrete(1 + self.candidates)

    def allocate(self, count: int) -> None:
        """Make the arrays that hold the decisions of so many episodes."""
        self._all_episodes = np.arange(count, dtype=np.int64)
        self.chosen = np.empty((count, self.decoder.links), np.int8)
        self.slots_left = np.empty(count, np.int64)
        self.offered = np.empty((count, self.candidates), bool)

    @abstractmethod
    def begin(self, observations: Array, episodes: Array) -> None:
        """Begin a QI in the episodes with these indices. The observations (E, size) of the others have not changed."""

    @abstractmethod
    def fill_rows(self, rows: Array) -> None:
        """Write all of ``offered``, and the present turn's rows (E, candidates, columns), whose values begin as 0."""

    @abstractmethod
    def take(self, choices: Array) -> None:
        """Carry out each episode's choice (E,). A place that holds no candidate passes."""

    def show(self, observations: Array) -> Array:
        if self._all_episodes is None or len(self._all_episodes) != len(observations):
            self.allocate(len(observations))
        self.begin(observations, self._all_episodes)
        return self.next_turn()

    def next_turn(self) -> Array:
        rows = np.zeros((*self.offered.shape, len(self.columns)), np.float32)
        self.fill_rows(rows)
        return rows

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return read_choices(actions, leading, self.action_space)

    def links(self, actions: Array) -> Array:
        self.take(actions)
        return self.chosen.copy()

    def masks(self) -> Array:
        masks = np.ones((len(self.offered), 1 + self.candidates), bool)
        masks[:, 1:] = self.offered
        return masks
