"""The ranked view's translation, between a scenario's own observations and actions and ranked ones."""

from abc import abstractmethod
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from ..tools.messages import notify
from .actions import action_masks
from .decoder import decoder_for
from .layout import DELIVERY, with_layout
from .view import LIMIT, Places, View, read_bits

S = TypeVar("S", bound=gym.Space[Any])
USUAL_TOP = 8  # the places in each list, unless the slots need more or the user says otherwise
_LONGEST = 10_000  # places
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


class Ranking(View):
    """What the ranked view needs from a problem. It turns batches of observations into sorted lists of links.

    A ranked observation has some lists of ``top`` places, and a place shows one link.

    Args:
        lists: How many there are.
        width: The values that a place shows. The first is whether it is filled.

    Attributes:
        slots: How many of the scenario's slots the lists can fill.
    """

    def __init__(self, scenario: Scenario, top: int, lists: int, width: int) -> None:
        super().__init__(scenario, lists, top)
        self.width = width
        self.size = lists * top
        self.slots = int(self.usable(scenario.max_connections))
        layout = {name: value for name, value in self.decoder.layout().items() if name not in _HIDDEN_BY_THE_VIEW}
        shown = gym.spaces.Box(-LIMIT, LIMIT, (self.size * width,), np.float32)
        self.observation_space = with_top(with_layout(shown, layout | {"lists": lists, "top": top}), top)
        self.action_space = with_top(gym.spaces.MultiBinary(self.size), top)

    @staticmethod
    def places_needed(scenario: Scenario) -> int:
        """Return the least ``top`` with which the lists can fill the slots. By default, a target takes one slot."""
        return min(scenario.max_connections, scenario.num_targets)

    def usable(self, slots: Array | int) -> Array:
        """Return how many of so many slots the lists can fill."""
        return np.minimum(slots, self.size)

    def check_change(self, scenario: Scenario) -> None:
        needed = self.places_needed(scenario)
        if self.places_needed(self.scenario) <= self.top < needed:
            raise ValueError(
                f"the view's lists of {self.top} places cannot fill max_connections={scenario.max_connections}, and "
                f"Gymnasium fixes the spaces; make the view with top={_ample_top(needed)}"
            )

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
    def from_box(self, values: Array, views: Array, slots: Array) -> Array:
        """Turn continuous actions (E, box_size) within ±1 into ranked actions (E, size), for so many slots (E, 1)."""

    @abstractmethod
    def to_box(self, ranked: Array, views: Array, slots: Array) -> Array:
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


def target_lists(shown: Array, reachable: Array, order: Array, top: int) -> tuple[Array, Array]:
    """Return what a ranked view's ``view`` does, with a list for each of a target's L links.

    ``shown`` (E, N, L, width) has each link's values, and ``reachable`` (E, N, L) says which are shown. Every list has
    the first ``top`` targets of ``order`` (E, N).
    """
    count, _, lists, width = shown.shape
    order = order[:, :top]
    listed = order.shape[1]
    episodes = np.arange(count)[:, None]
    filled = reachable[episodes, order].swapaxes(1, 2)  # (E, L, listed)
    views = np.zeros((count, lists, top, width), np.float32)
    views[:, :, :listed] = shown[episodes, order].swapaxes(1, 2).clip(-LIMIT, LIMIT) * filled[..., None]
    links = np.full((count, lists, top), -1)
    links[:, :, :listed] = np.where(filled, lists * order[:, None] + np.arange(lists)[:, None], -1)
    return views.reshape(count, -1), links


def _ample_top(needed: int) -> int:
    """Return a ``top`` that leaves a choice, for lists that need so many places to fill the slots."""
    return USUAL_TOP if needed <= USUAL_TOP else 2 * needed


def _ranking_class(scenario: Scenario) -> Any:
    entry_point = problem_of(scenario).ranking
    if entry_point is None:
        raise ValueError(f"there is no ranked view here: {decoder_for(scenario).polling_refusal}")
    return load(entry_point)


def default_top(scenario: Scenario) -> int:
    """Return the places that each list has by default: 8, or twice what fills the slots if 8 do not."""
    return _ample_top(_ranking_class(scenario).places_needed(scenario))


def ranking_for(scenario: Scenario, top: int) -> Ranking:
    """Make the ranked view of the scenario's problem, with ``top`` places in each list."""
    top = whole(1, max(_LONGEST, default_top(scenario)))("top", top)
    ranking = _ranking_class(scenario)(scenario, top)
    if top < ranking.places_needed(scenario):
        notify(
            f"the ranked view has lists of {top} places, so it cannot fill {scenario.max_connections} slots; "
            f"pass top={default_top(scenario)}"
        )
    return ranking
