"""The ranked view's translation, between a scenario's own observations and actions and ranked ones."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .actions import action_masks, read_action
from .decoder import decoder_for
from .layout import DELIVERY, with_layout
from .link_decoder import link_decoder_for

S = TypeVar("S", bound=gym.Space[Any])
PRESENT = 0  # the index of a place's first value
LIMIT = 5.0  # of every value
_HIDDEN_BY_THE_VIEW = ("num_sensors", "num_targets", "features", DELIVERY)  # it means the same whatever these are


def with_top(space: S, top: int) -> S:
    """Record on a space the ``top`` of the ranked view that it belongs to, or 0 for our other wrappers.

    A saved model keeps its spaces, and with them the mark. A wrapper that makes a space of its own drops it.
    """
    vars(space)["voi_gym_top"] = top
    return space


def top_of(space: gym.Space[Any]) -> int | None:
    """Return the ``top`` that ``with_top`` recorded on a space, or None if no wrapper of ours made the space."""
    return vars(space).get("voi_gym_top")


class Places(NamedTuple):
    """Which link each place shows, for a batch of ranked observations."""

    link: Array  # (B, lists, top), -1 for an empty place
    slots: Array | int  # (B, 1)
    links: int  # how many the scenario has

    def action(self, ranked: Any, shape: tuple[int, ...]) -> Array:
        """Turn ranked actions into the scenario's own. Of more than C links, the best placed are kept."""
        read_action(ranked, shape, bits := np.empty(self.link.size, np.uint8))
        by_place = self.link.swapaxes(1, 2).reshape(len(self.link), -1)
        wanted = bits.reshape(self.link.shape).swapaxes(1, 2).reshape(by_place.shape) & (by_place >= 0)
        episodes, places = np.nonzero(wanted & (wanted.cumsum(axis=1) <= self.slots))
        action = np.zeros((len(self.link), self.links), np.int8)
        action[episodes, by_place[episodes, places]] = 1
        return action

    def masks(self) -> Array:
        return action_masks(self.link.reshape(len(self.link), -1) >= 0)


class Ranking(ABC):
    """What the ranked view needs from a problem. It turns batches of observations into sorted lists of links.

    A ranked observation has some lists of ``top`` places, and a place shows one link.

    Args:
        lists: How many there are.
        width: The values that a place shows. The first is whether it is filled.
    """

    def __init__(self, scenario: Scenario, top: int, lists: int, width: int) -> None:
        self.scenario = scenario
        self.decoder = link_decoder_for(scenario)
        self.top = top
        self.lists = lists
        self.width = width
        self.links = self.decoder.links
        self.size = lists * top
        self.slots = min(scenario.max_connections, self.size)
        layout = {name: value for name, value in self.decoder.layout().items() if name not in _HIDDEN_BY_THE_VIEW}
        shown = gym.spaces.Box(-LIMIT, LIMIT, (self.size * width,), np.float32)
        self.observation_space = with_top(with_layout(shown, layout | {"lists": lists, "top": top}), top)
        self.action_space = with_top(gym.spaces.MultiBinary(self.size), top)

    @abstractmethod
    def view(self, observations: Array) -> tuple[Array, Array]:
        """Return the ranked observations, and the link at each place (B, lists, top), which is -1 for none."""

    @abstractmethod
    def urgency(self, views: Array) -> Array:
        """Return how much each filled place is needed, as (B, lists, top). It never rises down a list."""

    @abstractmethod
    def choices(self, most: int) -> Array | None:
        """Return the ranked action (size,) behind each discrete one, or None if there are more than ``most``."""

    @property
    @abstractmethod
    def box_size(self) -> int:
        """The number of values in a continuous action."""

    @abstractmethod
    def from_box(self, values: Array, views: Array) -> Array:
        """Turn continuous actions (B, box_size), whose values lie within ±1, into ranked actions (B, size)."""

    def places(self, views: Array) -> Array:
        """Reshape ranked observations to (B, lists, top, width)."""
        return views.reshape(-1, self.lists, self.top, self.width)

    def first_by(self, scores: Array, counts: Array | int, views: Array) -> Array:
        """Return ranked actions (B, size) that ask for the ``counts`` best-scored places. Empty places come last."""
        present = self.places(views)[..., PRESENT].reshape(-1, self.size) > 0
        order = np.argsort(np.where(present, -scores.reshape(present.shape), np.inf), axis=1, kind="stable")
        return np.argsort(order, axis=1) < counts

    def could_show(self, views: Array) -> bool:
        """Return whether this view could have given these observations.

        In ours, filled places come first, each is no more urgent than the one above it, and empty places hold zeros.
        """
        places = self.places(views)
        present = places[..., PRESENT]
        rising = (np.diff(present, axis=2) > 0) | (np.diff(self.urgency(views), axis=2) > 0)
        in_order = not (rising & (present[..., 1:] == 1)).any()
        return bool(np.isin(present, (0, 1)).all() and in_order and not places[present == 0].any())


def ranking_for(scenario: Scenario, top: int) -> Ranking:
    """Make the ranked view of the scenario's problem, with ``top`` places in each list."""
    top = whole(1, 10_000)("top", top)
    entry_point = problem_of(scenario).ranking
    if entry_point is None:
        raise ValueError(f"there is no ranked view here: {decoder_for(scenario).polling_refusal}")
    return load(entry_point)(scenario, top)
