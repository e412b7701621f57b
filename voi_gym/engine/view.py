"""What every view has in common: it shows other observations, and turns its own actions into the scenario's."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from .actions import read_action
from .link_decoder import link_decoder_for

LIMIT = 5.0  # of every value that a view shows
TINY = 1e-9  # of the unit of cost, in place of 0 under a logarithm


class Places(NamedTuple):
    """The reachable links of a batch of observations, sorted into lists. The best placed link heads each list."""

    link: Array  # (E, lists, top), -1 for an empty place
    slots: Array | int  # (E, 1)
    reachable: Array  # (E, links) booleans

    def to_links(self, wanted: Array) -> Array:
        """Turn a 0 or 1 for each place into one for each link. Of more than C links, the best placed are kept."""
        by_place = self.link.swapaxes(1, 2).reshape(len(self.link), -1)
        wanted = wanted.reshape(self.link.shape).swapaxes(1, 2).reshape(by_place.shape) & (by_place >= 0)
        episodes, places = np.nonzero(wanted & (wanted.cumsum(axis=1) <= self.slots))
        action = np.zeros(self.reachable.shape, np.int8)
        action[episodes, by_place[episodes, places]] = 1
        return action

    def from_links(self, wanted: Array) -> Array:
        """Turn a 0 or 1 for each link into one for each place. A link without a place is lost."""
        link = self.link.reshape(len(self.link), -1)
        return np.take_along_axis(wanted.reshape(len(link), -1), link, axis=1) * (link >= 0)


class View(ABC):
    """Translates between a scenario's own observations and actions and those of a view. It works on batches.

    Attributes:
        lists: How many lists its ``Places`` have.
        top: The places in each list.
    """

    observation_space: gym.spaces.Box
    action_space: gym.spaces.MultiBinary

    def __init__(self, scenario: Scenario, lists: int, top: int) -> None:
        self.scenario = scenario
        self.decoder = link_decoder_for(scenario)
        self.links = self.decoder.links
        self.lists = lists
        self.top = top

    def check_change(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse a change to a scenario that this view cannot play as one that was made for it would."""

    @abstractmethod
    def view(self, observations: Array) -> tuple[Array, Array]:
        """Return the view's observations, and the link at each place (E, lists, top), which is -1 for none."""

    @abstractmethod
    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        """Turn the view's actions into the scenario's own (E, links). Another shape than ``shape`` is refused."""

    @abstractmethod
    def nearest(self, env_actions: Array, shown: Array, places: Places) -> Array:
        """Return the view's actions that come nearest to the scenario's own (E, links), where it shows this."""

    @abstractmethod
    def masks(self, places: Places) -> Array:
        """Return MaskablePPO's masks, which allow a 1 only where it stands for a reachable link."""


def read_bits(actions: Any, shape: tuple[int, ...]) -> Array:
    """Return actions of this shape as a flat array of 0 and 1, or say what is wrong with them."""
    bits = np.empty(math.prod(shape), np.uint8)
    read_action(actions, shape, bits)
    return bits
