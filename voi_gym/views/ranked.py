"""The ranked view, which sorts the reachable links into lists, and takes a 0 or 1 for each place in them."""

from abc import abstractmethod
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from ..compiler.jit import kernel, lean_kernel
from ..engine.actions import action_masks
from ..engine.layout import DELIVERY, with_layout
from ..engine.link_decoder import link_decoder_for
from ..model.types import Array
from ..scenario.scenario import Scenario
from .reading import read_bits
from .view import LIMIT, View

S = TypeVar("S", bound=gym.Space[Any])
USUAL_TOP = 8  # the places in each list, unless the slots need more or the user says otherwise
PRESENT = 0  # the index of a place's first value
_HIDDEN_BY_THE_VIEW = ("num_sensors", "num_targets", "features", DELIVERY)  # it means the same whatever these are


def with_top(space: S, top: int) -> S:
    """Record on a space the ``top`` of the ranked view that it belongs to, or 0 for our other wrappers.

    A saved model keeps its spaces, and with them the mark. A wrapper that makes a space of its own drops it.
    """
    vars(space)["voi_gym_top"] = top
    return space


def top_of(space: gym.Space[Any]) -> int | None:
    """Return the ``top`` that ``with_top`` recorded on a space, or None if no wrapper of ours made the space."""
    return getattr(space, "voi_gym_top", None)


def ample_top(needed: int) -> int:
    """Return a ``top`` that leaves a choice, for lists that need so many places to fill the slots."""
    return USUAL_TOP if needed <= USUAL_TOP else 2 * needed


@lean_kernel
def _ask_for_places(places: Array, wanted: Array, slots: int, share_targets: bool, links: Array) -> None:
    """Set the links (E, links) of the wanted places (E, size) to 1. Of more than C, the best placed are kept."""
    _, lists, top = places.shape
    for episode in range(len(places)):
        slots_left = slots
        for place in range(top):
            for own in range(lists):
                link = places[episode, own, place]
                if slots_left > 0 and link >= 0 and wanted[episode, own * top + place]:
                    links[episode, link] = 1
                    slots_left -= 1
                    if share_targets:
                        break


@kernel
def _mark_most_urgent(urgency: Array, places: Array, counts: Array, wanted: Array) -> None:
    """Mark so many filled places (E, size) with the highest urgency (E, lists, top), which never rises down a list."""
    _, lists, top = places.shape
    heads = np.empty(lists, np.int64)  # each list's first filled place that is not yet marked
    for episode in range(len(places)):
        heads.fill(0)
        for _ in range(counts[episode]):
            best = -1
            for own in range(lists):
                while heads[own] < top and places[episode, own, heads[own]] < 0:
                    heads[own] += 1
                if heads[own] == top:
                    continue
                if best < 0 or urgency[episode, own, heads[own]] > urgency[episode, best, heads[best]]:
                    best = own
            if best >= 0:
                wanted[episode, best * top + heads[best]] = 1
                heads[best] += 1


class Ranking(View):
    """A problem's ranked view. Its observation has some lists of ``top`` places, and a place shows one link.

    Args:
        lists: How many there are.
        width: The values that a place shows. The first is whether it is filled.

    Attributes:
        share_targets: Whether all lists have the same target at a place. Only its first request then takes a slot.
        size: The number of places.
        slots: How many of the scenario's slots the lists can fill.
        shown: (E, lists, top, width) What was shown last.
        places: (E, lists, top) The link that was shown at each place, or -1 for none.
    """

    share_targets = False
    shown: Array
    places: Array

    def __init__(self, scenario: Scenario, top: int, lists: int, width: int) -> None:
        super().__init__(scenario)
        self.decoder = link_decoder_for(scenario)
        self.top = top
        self.lists = lists
        self.width = width
        self.size = lists * top
        self.slots = self.usable(scenario.max_connections)
        layout = {name: value for name, value in self.decoder.layout().items() if name not in _HIDDEN_BY_THE_VIEW}
        shown = gym.spaces.Box(-LIMIT, LIMIT, (self.size * width,), np.float32)
        self.observation_space = with_top(with_layout(shown, layout | {"lists": lists, "top": top}), top)
        self.action_space = with_top(gym.spaces.MultiBinary(self.size), top)

    @staticmethod
    def places_needed(scenario: Scenario) -> int:
        """Return the least ``top`` with which the lists can fill the slots. By default, a target takes one slot."""
        return min(scenario.max_connections, scenario.num_targets)

    @classmethod
    def usual_top(cls, scenario: Scenario) -> int:
        """Return the places that each list has by default: 8, or twice what fills the slots if 8 do not."""
        return ample_top(cls.places_needed(scenario))

    def usable(self, slots: int) -> int:
        """Return how many of so many slots the lists can fill."""
        return min(slots, self.top if self.share_targets else self.size)

    def check_change(self, scenario: Scenario) -> None:
        needed = self.places_needed(scenario)
        if self.places_needed(self.scenario) <= self.top < needed:
            raise ValueError(
                f"the view's lists of {self.top} places cannot fill max_connections={scenario.max_connections}, and "
                f"Gymnasium fixes the spaces; make the view with top={ample_top(needed)}"
            )

    @abstractmethod
    def fill_lists(self, observations: Array) -> None:
        """Write all of ``places``, and the filled places of ``shown``, whose other values are 0."""

    def show(self, observations: Array) -> Array:
        count = len(observations)
        self.shown = np.zeros((count, self.lists, self.top, self.width), np.float32)
        self.places = np.empty((count, self.lists, self.top), np.int64)
        self.fill_lists(observations)
        return self.shown.reshape(count, -1).copy()

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return read_bits(actions, leading, self.size)

    def links(self, actions: Array) -> Array:
        links = np.zeros((len(self.places), self.decoder.links), np.int8)
        _ask_for_places(self.places, actions, self.slots, self.share_targets, links)
        return links

    def nearest(self, links: Array) -> Array:
        """A link without a place is lost."""
        places = self.places.reshape(len(links), -1)
        return (np.take_along_axis(links, places, axis=1) * (places >= 0)).astype(np.int8)

    def masks(self) -> Array:
        return action_masks(self.places.reshape(len(self.places), -1) >= 0)

    @abstractmethod
    def urgency(self, shown: Array) -> Array:
        """Return how much each filled place (E, lists, top, width) is needed. It never rises down a list."""

    @abstractmethod
    def choices(self, most: int) -> Array | None:
        """Return the ranked action (size,) behind each discrete one, or None if there are more than ``most``."""

    def distances(self, choices: Array, wanted: Array) -> Array:
        """Return how far each of some choices (n, size) is from each ranked action (E, size), as (E, n).

        By default, that is the number of places in which they differ.
        """
        return (choices != wanted[:, None]).sum(axis=2)

    @property
    @abstractmethod
    def box_size(self) -> int:
        """The number of values in a continuous action."""

    @abstractmethod
    def from_box(self, values: Array) -> Array:
        """Turn continuous actions (E, box_size) within ±1 into ranked actions, as bytes (E, size)."""

    @abstractmethod
    def to_box(self, wanted: Array) -> Array:
        """Return the continuous actions (E, box_size) that come nearest to ranked actions (E, size)."""

    def most_urgent(self, counts: Array) -> Array:
        """Return ranked actions, as bytes (E, size), that ask for so many (E,) of the most urgent places."""
        wanted = np.zeros((len(counts), self.size), np.uint8)
        _mark_most_urgent(self.urgency(self.shown), self.places, counts, wanted)
        return wanted

    def is_in_order(self, shown: Array) -> bool:
        """Return whether filled places come first, and each is no more urgent than the one above it."""
        present = shown[..., PRESENT]
        rising = (np.diff(present, axis=2) > 0) | (np.diff(self.urgency(shown), axis=2) > 0)
        return not (rising & (present[..., 1:] == 1)).any()

    def could_show(self, observations: Array) -> bool:
        """Return whether this view could have given these observations: in order, and with zeros in empty places."""
        shown = observations.reshape(-1, self.lists, self.top, self.width)
        present = shown[..., PRESENT]
        return bool(np.isin(present, (0, 1)).all() and self.is_in_order(shown) and not shown[present == 0].any())
