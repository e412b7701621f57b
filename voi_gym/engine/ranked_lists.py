"""The ranked view's translation, between a scenario's own observations and actions and ranked ones."""

from abc import abstractmethod
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .actions import action_masks
from .decoder import decoder_for
from .layout import DELIVERY, with_layout
from .view import LIMIT, Places, View, read_bits

S = TypeVar("S", bound=gym.Space[Any])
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
    return vars(space).get("voi_gym_top")


class Ranking(View):
    """What the ranked view needs from a problem. It turns batches of observations into sorted lists of links.

    A ranked observation has some lists of ``top`` places, and a place shows one link.

    Args:
        lists: How many there are.
        width: The values that a place shows. The first is whether it is filled.
    """

    def __init__(self, scenario: Scenario, top: int, lists: int, width: int) -> None:
        super().__init__(scenario, lists, top)
        self.width = width
        self.size = lists * top
        self.slots = min(scenario.max_connections, self.size)
        layout = {name: value for name, value in self.decoder.layout().items() if name not in _HIDDEN_BY_THE_VIEW}
        shown = gym.spaces.Box(-LIMIT, LIMIT, (self.size * width,), np.float32)
        self.observation_space = with_top(with_layout(shown, layout | {"lists": lists, "top": top}), top)
        self.action_space = with_top(gym.spaces.MultiBinary(self.size), top)

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        return places.to_links(read_bits(actions, shape))

    def nearest(self, env_actions: Array, shown: Array, places: Places) -> Array:
        return places.from_links(env_actions).astype(np.int8)

    def masks(self, places: Places) -> Array:
        return action_masks(places.link.reshape(len(places.link), -1) >= 0)

    @abstractmethod
    def urgency(self, views: Array) -> Array:
        """Return how much each filled place is needed, as (E, lists, top). It never rises down a list."""

    @abstractmethod
    def choices(self, most: int) -> Array | None:
        """Return the ranked action (size,) behind each discrete one, or None if there are more than ``most``."""

    @property
    @abstractmethod
    def box_size(self) -> int:
        """The number of values in a continuous action."""

    @abstractmethod
    def from_box(self, values: Array, views: Array) -> Array:
        """Turn continuous actions (E, box_size), whose values lie within ±1, into ranked actions (E, size)."""

    @abstractmethod
    def to_box(self, ranked: Array, views: Array) -> Array:
        """Return the continuous actions (E, box_size) that come nearest to ranked actions (E, size)."""

    def distances(self, choices: Array, ranked: Array, views: Array) -> Array:
        """Return how far each of some choices (n, size) is from each ranked action (E, size), as (E, n).

        By default, that is the number of places in which they differ.
        """
        return (choices != ranked[:, None]).sum(axis=2)

    def places(self, views: Array) -> Array:
        """Reshape ranked observations to (E, lists, top, width)."""
        return views.reshape(-1, self.lists, self.top, self.width)

    def first_by(self, scores: Array, counts: Array | int, views: Array) -> Array:
        """Return ranked actions (E, size) that ask for the ``counts`` best-scored places. Empty places come last."""
        present = self.places(views)[..., PRESENT].reshape(-1, self.size) > 0
        order = np.argsort(np.where(present, -scores.reshape(present.shape), np.inf), axis=1, kind="stable")
        return np.argsort(order, axis=1) < counts

    def is_in_order(self, views: Array) -> bool:
        """Return whether filled places come first, and each is no more urgent than the one above it."""
        present = self.places(views)[..., PRESENT]
        rising = (np.diff(present, axis=2) > 0) | (np.diff(self.urgency(views), axis=2) > 0)
        return not (rising & (present[..., 1:] == 1)).any()

    def could_show(self, views: Array) -> bool:
        """Return whether this view could have given these observations: in order, and with zeros in empty places."""
        places = self.places(views)
        present = places[..., PRESENT]
        return bool(np.isin(present, (0, 1)).all() and self.is_in_order(views) and not places[present == 0].any())


def ranking_for(scenario: Scenario, top: int) -> Ranking:
    """Make the ranked view of the scenario's problem, with ``top`` places in each list."""
    top = whole(1, 10_000)("top", top)
    entry_point = problem_of(scenario).ranking
    if entry_point is None:
        raise ValueError(f"there is no ranked view here: {decoder_for(scenario).polling_refusal}")
    return load(entry_point)(scenario, top)
