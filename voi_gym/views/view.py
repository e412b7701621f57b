"""What every view has in common: it turns observations into its own, and its actions into links."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.arrays import own

LIMIT = 5.0  # of every value in the ranked view and the set view
TINY = 1e-9  # of the unit of cost, in place of 0 under a logarithm


class View(ABC):
    """Translates between a scenario's own observations and actions and those of a view, for a batch of E episodes.

    ``show`` begins a QI, and the other methods refer to what it showed last.

    Attributes:
        columns: The name of each value in a row of the observation, if it has rows.
        turns: How many of the view's actions make up one QI.
        cost_unit: What the cost is divided by before the reward is compressed.
    """

    observation_space: gym.spaces.Box
    action_space: gym.Space[Any]
    columns: tuple[str, ...] = ()
    turns: Any = 1
    cost_unit: Any = 1.0

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray and pickles of protocol 5 hand over read-only memory that other copies share."""
        vars(self).update({name: own(value) for name, value in state.items()})

    def check_change(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse a change to a scenario that this view cannot play as one that was made for it would."""

    @abstractmethod
    def show(self, observations: Array) -> Array:
        """Begin a QI. Return the view's observations as a new array, from the scenario's own (E, size)."""

    def next_turn(self) -> Array:
        """Return the observations for the next action within this QI. Only a view with several turns has any."""
        raise NotImplementedError

    @abstractmethod
    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        """Return a user's actions as an array with a row for each episode, or say what is wrong with them.

        ``leading`` is their shape before that of one action: ``(E,)`` for a batch, and ``()`` for one episode.
        """

    @abstractmethod
    def links(self, actions: Array) -> Array:
        """Take actions as ``read`` returns them. Return the scenario's own actions (E, links) for this QI so far."""

    @abstractmethod
    def nearest(self, links: Array) -> Array:
        """Return the view's actions that come nearest to the scenario's own (E, links)."""

    @abstractmethod
    def masks(self) -> Array:
        """Return MaskablePPO's masks, with a row for each episode."""

    def apply(self, function: Callable[[Any, Array], Array], values: Array) -> Array:
        """Return ``function(view, values)``. Where episodes play different scenarios, each has a view of its own."""
        return function(self, values)
