"""The views with frequencies. They show what those of conditions do, and never ask for a frequency twice."""

import itertools
import math

import numpy as np

from ..compiler.jit import call_bound, lean_kernel
from ..compiler.notice import announced
from ..conditions.features import ModeFeatures
from ..conditions.model import chains_of
from ..conditions.views import ModeRows, ModeTurns
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..views.link_features import REACHABLE, SAVING
from ..views.links import show_link
from ..views.ranked import Ranking
from ..views.turns import PASS
from .decoder import reliability
from .in_turn import served_in_turn

_CHANCE = ModeFeatures.names.index("chance")


@announced("the views")
@lean_kernel
def _rate_links(table: Array, units: Array, worth: Array, preference: Array) -> None:
    _, sensors, frequencies = preference.shape
    for episode in range(len(table)):
        for sensor in range(sensors):
            worth[episode, sensor] = -np.inf
            for frequency in range(frequencies):
                features = table[episode, sensor * frequencies + frequency]
                preference[episode, sensor, frequency] = -np.inf
                if features[REACHABLE]:
                    worth[episode, sensor] = max(worth[episode, sensor], features[SAVING])
                    preference[episode, sensor, frequency] = reliability(features[_CHANCE], units[sensor, frequency])


class _Links:
    """What a view keeps of the links, from the table of their features (E, N · M, …) and their units (N, M).

    Attributes:
        worth: (E, N) The most that a sensor's packet is expected to save.
        preference: (E, N, M) How good each link is for its sensor, or -inf if it is out of reach.
    """

    def __init__(self, table: Array, units: Array) -> None:
        self.worth = np.empty((len(table), len(units)))
        self.preference = np.empty((len(table), *units.shape))
        call_bound(_rate_links, 0, table, units, self.worth, self.preference)

    def granted(self, wanted: Array) -> Array:
        """Serve the sensors in the order of their worth, each with the best free one of its wanted links (E, N, M)."""
        preference = np.where(wanted, self.preference, -np.inf)
        return served_in_turn(self.worth, preference).reshape(len(wanted), -1).view(np.int8)


@announced("the ranked view")
@lean_kernel
def _fill_lists(table: Array, sensors: Array, columns: Array, shown: Array, places: Array) -> None:
    """Put the reachable links of these sensors (E, n) at the first places."""
    frequencies = places.shape[1]
    places.fill(-1)
    for episode in range(len(table)):
        for place, sensor in enumerate(sensors[episode]):
            for frequency in range(frequencies):
                link = sensor * frequencies + frequency
                if table[episode, link, REACHABLE]:
                    places[episode, frequency, place] = link
                    show_link(table[episode, link], columns, shown[episode, frequency, place])


@lean_kernel
def _mark_links(places: Array, actions: Array, wanted: Array) -> None:
    """Mark the links (E, links) of the places (E, size) that the actions ask for."""
    for episode in range(len(places)):
        for at, link in enumerate(places[episode]):
            if link >= 0 and actions[episode, at]:
                wanted[episode, link] = True


class FrequencyRanking(Ranking):
    """The lists of the ranked view with frequencies.

    Each frequency has a list, and place n is sensor n in all of them. With a ``top`` below N, they hold the sensors
    whose packets would save most, still in the order of their indices. A place shows some of the set view's columns.
    The sensors that ask are served from the highest saving down, each with the best free frequency that it asks for.

    A discrete action is a set of at most M sensors that ask for all frequencies, or of exactly M if those are too
    many. A continuous action has a score for each place. From the highest score down, the sensors each take their
    best free frequency, whatever the sign of that score.
    """

    share_targets = True
    names = ("reachable", "stake", "later", "age", "chance", "usual_chance", "price", "charge")

    def __init__(self, scenario: Scenario, top: int) -> None:
        super().__init__(scenario, top, lists=scenario.max_connections, width=len(self.names))
        self._features = ModeFeatures(self.decoder)
        self._columns = self._features.indices(self.names)
        self._filled = min(top, scenario.num_targets)  # places
        self._sensors = np.empty((0, self._filled), np.int64)  # those at the places
        self._units = chains_of(scenario).energy

    @classmethod
    def usual_top(cls, scenario: Scenario) -> int:
        return scenario.num_targets

    def fill_lists(self, observations: Array) -> None:
        table = self._features.table(observations)
        self._links = _Links(table, self._units)
        if self._filled < self.scenario.num_targets:
            self._sensors = np.sort(np.argsort(-self._links.worth, axis=1, kind="stable")[:, : self._filled], axis=1)
        elif len(self._sensors) != len(table):
            self._sensors = np.tile(np.arange(self._filled), (len(table), 1))
        call_bound(_fill_lists, 0, table, self._sensors, self._columns, self.shown, self.places)

    def _at_places(self, of_sensors: Array, empty: float) -> Array:
        """Turn values (E, N, …) into those of the places (E, top, …)."""
        if self.top == self.scenario.num_targets:
            return of_sensors
        values = np.full((len(of_sensors), self.top, *of_sensors.shape[2:]), empty, of_sensors.dtype)
        values[:, : self._filled] = of_sensors[np.arange(len(values))[:, None], self._sensors]
        return values

    def _asking(self, wanted: Array) -> Array:
        """Return which places (…, top) ask for any frequency in ranked actions (…, size)."""
        return wanted.reshape(*wanted.shape[:-1], self.lists, self.top).max(axis=-2) > 0

    def links(self, actions: Array) -> Array:
        wanted = np.zeros(self._links.preference.shape, bool)
        _mark_links(self.places.reshape(actions.shape), actions, wanted.reshape(len(wanted), -1))
        return self._links.granted(wanted)

    def urgency(self, shown: Array) -> Array:
        return np.zeros(shown.shape[:3])

    def is_in_order(self, shown: Array) -> bool:
        return True

    def most_urgent(self, counts: Array) -> Array:
        ranks = np.argsort(-self._at_places(self._links.worth, -np.inf), axis=1, kind="stable").argsort(axis=1)
        return np.tile(ranks < counts[:, None], self.lists).view(np.uint8)

    def choices(self, most: int) -> Array | None:
        for sizes in (range(self.slots + 1), (0, self.slots)):
            if sum(math.comb(self.top, size) for size in sizes) <= most:
                sets = (each for size in sizes for each in itertools.combinations(range(self.top), size))
                return np.tile([np.isin(range(self.top), each) for each in sets], self.lists)
        return None

    def distances(self, choices: Array, wanted: Array) -> Array:
        return super().distances(self._asking(choices), self._asking(wanted))

    @property
    def box_size(self) -> int:
        return self.top

    def from_box(self, values: Array) -> Array:
        chosen = served_in_turn(values, self._at_places(self._links.preference, -np.inf))
        return chosen.swapaxes(1, 2).reshape(len(values), -1).view(np.uint8)

    def to_box(self, wanted: Array) -> Array:
        """The sensors that ask get the highest scores, in the order of their worth."""
        ranks = self._at_places(self._links.worth, -np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
        return (ranks + 0.5) / self.top - ~self._asking(wanted)


class FrequencyRows(ModeRows):
    """The set view with frequencies, in which a row is one sensor on one frequency.

    The sensors that ask are served from the highest saving down, each with the best free frequency that it asks for.
    """

    def fill_from(self, table: Array, rows: Array) -> Array:
        self._links = _Links(table, chains_of(self.scenario).energy)
        return super().fill_from(table, rows)

    def links(self, actions: Array) -> Array:
        return self._links.granted(actions.reshape(self._links.preference.shape))


@lean_kernel
def _close_frequencies(choices: Array, frequencies: int, chosen: Array, offered: Array) -> None:
    """Take all links of each picked link's frequency off the offer."""
    for episode, choice in enumerate(choices):
        if choice != PASS and chosen[episode, choice - 1]:
            for link in range((choice - 1) % frequencies, offered.shape[1], frequencies):
                offered[episode, link] = False


class FrequencyTurns(ModeTurns):
    """The turn view with frequencies. A pick takes all links of its sensor and of its frequency off the offer."""

    def take(self, choices: Array) -> None:
        super().take(choices)
        _close_frequencies(choices, self.scenario.max_connections, self.chosen, self.offered)
