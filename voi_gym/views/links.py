"""The default ranked view and set view, for a problem in which each target uses one of its L links in a QI."""

import itertools
import math

import numpy as np

from ..compiler.jit import inline, kernel
from ..compiler.notice import announced
from ..model.observation import clamp
from ..model.types import Array
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from .link_features import REACHABLE, SAVING, LinkFeatures
from .ranked import Ranking
from .rows import sort_highest_first
from .set_rows import SetRows
from .view import LIMIT


@inline
def _sort_by_saving(table: Array, tie_break: int, group: int, keys: Array, order: Array) -> None:
    """Sort groups of so many neighbouring links by the best saving of a reachable one. ``keys`` is overwritten."""
    for at in range(len(order)):
        keys[0, at] = -np.inf
        keys[1, at] = table[at * group, tie_break]
        for link in range(at * group, (at + 1) * group):
            if table[link, REACHABLE]:
                keys[0, at] = max(keys[0, at], table[link, SAVING])
    sort_highest_first(keys[0], keys[1], order)


@inline
def show_link(features: Array, columns: Array, shown: Array) -> None:
    """Write these columns of a link's features, within the views' limit."""
    for at in range(len(columns)):
        shown[at] = clamp(features[columns[at]], LIMIT)


@announced("the ranked view")
@kernel
def _fill_lists(table: Array, columns: Array, tie_break: int, shown: Array, places: Array) -> None:
    """Sort each episode's targets, and put the links of the first ones into a list each."""
    _, lists, top = places.shape
    targets = table.shape[1] // lists
    keys = np.empty((2, targets))
    order = np.empty(targets, np.int64)
    places.fill(-1)
    for episode in range(len(table)):
        _sort_by_saving(table[episode], tie_break, lists, keys, order)
        for place, target in enumerate(order[:top]):
            for own in range(lists):
                link = target * lists + own
                if table[episode, link, REACHABLE]:
                    places[episode, own, place] = link
                    show_link(table[episode, link], columns, shown[episode, own, place])


@kernel
def _serve_highest(values: Array, places: Array, slots: int, wanted: Array) -> None:
    """Mark the best link of each of the targets with the highest values (E, size), if that is above 0."""
    _, lists, top = places.shape
    scores = np.empty(lists * top)
    order = np.empty(lists * top, np.int64)
    for episode in range(len(places)):
        scores.fill(-np.inf)
        for place in range(top):
            best = place
            highest = 0.0
            for own in range(lists):
                if places[episode, own, place] >= 0 and values[episode, own * top + place] > highest:
                    best = own * top + place
                    highest = values[episode, best]
            if highest > 0:
                scores[best] = highest
        sort_highest_first(scores, scores, order)
        for at in order[:slots]:
            wanted[episode, at] = scores[at] > 0


@announced("the set view")
@kernel
def _fill_rows(
    table: Array, columns: Array, tie_break: int, shown_ranks: Array, rows: Array, order: Array, reachable: Array
) -> None:
    """Sort each episode's links, and write their rows. The last column of a row is its rank."""
    keys = np.empty((2, table.shape[1]))
    for episode in range(len(table)):
        _sort_by_saving(table[episode], tie_break, 1, keys, order[episode])
        for rank, link in enumerate(order[episode]):
            show_link(table[episode, link], columns, rows[episode, link])
            reachable[episode, link] = table[episode, link, REACHABLE]
            if reachable[episode, link]:
                rows[episode, link, -1] = shown_ranks[rank]
            else:
                order[episode, rank] = -1


class LinkRanking(Ranking):
    """A ranked view with a list for each of a target's links. All lists have the same targets in the same order.

    The target whose packet would save most heads them, and a link that it cannot use is an empty place. A discrete
    action gives links to at most C of the first targets. If those actions are too many, the targets use the same link.

    Attributes:
        names: Those of the features that a place shows. The first is ``reachable``.
    """

    share_targets = True
    names: tuple[str, ...] = ("reachable", "stake", "price", "chance", "charge")

    def __init__(self, scenario: Scenario, top: int) -> None:
        lists = rules_of(scenario).links_per_target(vars(scenario))
        super().__init__(scenario, top, lists, width=len(self.names))
        self._features = self.make_features()
        self._columns = self._features.indices(self.names)
        self._tie_break = self._features.names.index(self._features.tie_break)

    def make_features(self) -> LinkFeatures:
        """Make what works out the features. A problem that shows others replaces this method and ``names``."""
        return LinkFeatures(self.decoder)

    def fill_lists(self, observations: Array) -> None:
        _fill_lists(self._features.table(observations), self._columns, self._tie_break, self.shown, self.places)

    def urgency(self, shown: Array) -> Array:
        return np.broadcast_to(-np.arange(self.top), shown.shape[:3])

    def is_in_order(self, shown: Array) -> bool:
        """With several lists, an empty place may stand above a filled one."""
        return self.lists > 1 or super().is_in_order(shown)

    def _count_of_choices(self, targets: int) -> int:
        return sum(math.comb(targets, count) * self.lists**count for count in range(self.slots + 1))

    def choices(self, most: int) -> Array | None:
        """Each choice is up to C of the first targets, with a link for each. As many take part as there is room for.

        If there is no room for C, a choice is a number of the first targets, and the same link of each.
        """
        links = range(self.lists)
        targets = self.slots
        if self._count_of_choices(targets) <= most:
            while targets < self.top and self._count_of_choices(targets + 1) <= most:
                targets += 1
            sets = (each for count in range(self.slots + 1) for each in itertools.combinations(range(targets), count))
            listed = [(own, each) for each in sets for own in itertools.product(links, repeat=len(each))]
        else:
            listed = [((), ())]
            listed += [((link,) * count, tuple(range(count))) for count in range(1, targets + 1) for link in links]
        if len(listed) > most:
            return None
        choices = np.zeros((len(listed), self.lists, self.top), bool)
        for choice, (own, places) in zip(choices, listed, strict=True):
            choice[list(own), list(places)] = True
        return choices.reshape(len(listed), -1)

    @property
    def box_size(self) -> int:
        return self.size

    def from_box(self, values: Array) -> Array:
        """A target's value is the highest of its reachable links. The C highest that are above 0 are served."""
        wanted = np.zeros(values.shape, np.uint8)
        _serve_highest(values, self.places, self.slots, wanted)
        return wanted

    def to_box(self, wanted: Array) -> Array:
        return wanted - 0.5


class LinkRows(SetRows):
    """A set view in which a row has the features of one link, and last its rank by the expected saving, as a hint."""

    columns: tuple[str, ...] = ("reachable", "stake", "price", "chance", "charge", "progress", "rank")

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._features = self.make_features()
        self._columns = self._features.indices(self.columns[:-1])
        self._tie_break = self._features.names.index(self._features.tie_break)

    def make_features(self) -> LinkFeatures:
        """Make what works out the features. A problem that shows others replaces this method and ``columns``."""
        return LinkFeatures(self.decoder)

    def fill_rows(self, observations: Array, rows: Array) -> Array:
        return self.fill_from(self._features.table(observations), rows)

    def fill_from(self, table: Array, rows: Array) -> Array:
        """Do as ``fill_rows`` does, from the table of the links' features."""
        reachable = np.empty(self.order.shape, bool)
        _fill_rows(table, self._columns, self._tie_break, self.shown_ranks, rows, self.order, reachable)
        return reachable
