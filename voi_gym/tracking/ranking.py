"""The ranked view of tracking: for each kind of each target, the sensors that give most information per watt."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import call_bound, inline, lean_kernel, routine
from ..compiler.notice import announced
from ..engine.link_decoder import LinkDecoder
from ..model.observation import clamp
from ..model.types import Array, Model, Situation
from ..scenario.radio import has_channel
from ..scenario.scenario import Scenario
from ..views.decoding import SituationBuffer
from ..views.ranked import PRESENT, Ranking
from ..views.rows import sort_highest_first
from ..views.view import LIMIT
from .information import information_unit, missing_information, rank_per_watt

LOG_POWER, INFORMATION, MISSING, CHARGE = range(1, 5)
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it
_BEYOND_LIMIT = math.ceil(math.sinh(LIMIT))
_SHORTFALL_WEIGHT = 1000.0  # of information that an action lacks, against information that it has to spare


@inline
def shown_missing(missing: float) -> float:
    """Return missing information as the views show it: linear near zero, and logarithmic far from it."""
    if abs(_MISSING_SCALE * missing) > _BEYOND_LIMIT:  # this spares most of a long list the slow function
        return math.copysign(LIMIT, missing)
    return clamp(math.asinh(_MISSING_SCALE * missing), LIMIT)


class SortedTargets(NamedTuple):
    """One episode's targets, sorted by the most information that one of their kinds misses."""

    needs: Array  # (N,) what each misses
    order: Array  # (N,) from the neediest on


def new_sorted_targets(count: int) -> SortedTargets:
    return SortedTargets(np.empty(count), np.empty(count, np.int64))


@routine
def sort_targets(model: Model, situation: Situation, episode: int, targets: SortedTargets) -> None:
    needs, order = targets
    for target in range(len(order)):
        covariance = situation.covariance[episode * len(order) + target]
        needs[target] = -math.inf
        for kind in range(len(model.kinds.rows)):
            missing = missing_information(model.objective.required, model.kinds, kind, covariance)
            needs[target] = max(needs[target], missing)
    sort_highest_first(needs, needs, order)


@routine
def _fill_list(model: Model, situation: Situation, row: int, kind: int, shown: Array, links: Array) -> None:
    """Write the list of one kind of the target in this row: the values (top, width), and the links (top,)."""
    required = model.objective.required
    missing = missing_information(required, model.kinds, kind, situation.covariance[row])
    unit = information_unit(required, model.kinds, kind)
    for place in range(rank_per_watt(situation, row, kind, links)):
        sensor = links[place]
        information = situation.precision[row, sensor] * unit
        shown[place, PRESENT] = 1.0
        shown[place, LOG_POWER] = clamp(math.log10(situation.power[row, sensor] / model.scales.power), LIMIT)
        shown[place, INFORMATION] = clamp(information, LIMIT)
        shown[place, MISSING] = shown_missing(missing)
        if shown.shape[1] > CHARGE:
            shown[place, CHARGE] = situation.energy[row, sensor] / model.radio.battery_energy
        links[place] = row % model.site.targets * model.site.links + sensor
        missing -= information


@announced("the ranked view")
@lean_kernel
def _fill_lists(model: Model, situation: Situation, targets: SortedTargets, shown: Array, places: Array) -> None:
    kinds = len(model.kinds.rows)
    for episode in range(len(places)):
        sort_targets(model, situation, episode, targets)
        for own in range(places.shape[1]):
            row = episode * model.site.targets + targets.order[own // kinds]
            _fill_list(model, situation, row, own % kinds, shown[episode, own], places[episode, own])


@lean_kernel
def _mark_shares(values: Array, most: int, wanted: Array) -> None:
    """Mark the first places of each list. Its value (E, lists) runs from -1 for none of them to 1 for the most."""
    top = wanted.shape[1] // values.shape[1]
    for episode in range(len(values)):
        for own, value in enumerate(values[episode]):
            for place in range(min(math.floor((value + 1) / 2 * (most + 1)), most)):
                wanted[episode, own * top + place] = 1


class _ExpectedPrecisionBuffer(SituationBuffer):
    """A buffer that multiplies each sensor's precision by its chance of a delivery."""

    def decode(self, observations: Array) -> Situation:
        situation = super().decode(observations)
        return situation._replace(precision=situation.precision * situation.delivery)


def ranking_buffer(decoder: LinkDecoder) -> SituationBuffer:
    """Make the buffer that sensors are ranked from. Where their chances of a delivery differ, it allows for those."""
    return _ExpectedPrecisionBuffer(decoder) if has_channel(vars(decoder.scenario)) else SituationBuffer(decoder)


class SensorRanking(Ranking):
    """The lists of the ranked view in tracking.

    Each kind of sensor has a list for each target, with the sensor that gives most information per watt first. In a
    fleet, the target that misses most comes first. Information is counted in units of the requirement, so 1 brings a
    variance down to it.

    | value | meaning |
    | --- | --- |
    | present | 1, or 0 for an empty place |
    | power | as in the plain observation |
    | information | what this sensor's reading would add |
    | missing | what the requirements would still need if all sensors above it were taken, as asinh(5 × missing) |

    A discrete action says how many of each list's best sensors are asked. A continuous action has a value for each
    list, which runs from none of its sensors to all that fit.

    In an expert's action, a sensor without a place gives way to the most informative one in its list. A count is the
    least that gives as much information as the expert's sensors.
    """

    def __init__(self, scenario: Scenario, top: int) -> None:
        lists = scenario.num_targets * len(scenario.sensor_kinds)
        super().__init__(scenario, top, lists, width=CHARGE + (scenario.battery_energy is not None))
        self._buffer = ranking_buffer(self.decoder)
        self._targets = new_sorted_targets(scenario.num_targets)

    @staticmethod
    def places_needed(scenario: Scenario) -> int:
        links = scenario.num_targets * scenario.num_sensors
        lists = scenario.num_targets * len(scenario.sensor_kinds)
        return math.ceil(min(scenario.max_connections, links) / lists)

    def fill_lists(self, observations: Array) -> None:
        situation = self._buffer.decode(observations)
        self._reachable = situation.reachable
        decoder = self.decoder
        call_bound(_fill_lists, decoder.features, decoder.model, situation, self._targets, self.shown, self.places)

    def nearest(self, links: Array) -> Array:
        """For each link that has no place, the most informative one that is left in its list stands in."""
        listed = super().nearest(links).reshape(self.places.shape) > 0
        kinds = len(self.scenario.sensor_kinds)
        list_of_link = (kinds * np.arange(self.scenario.num_targets)[:, None] + self.decoder.model.site.kind).ravel()
        belongs = list_of_link == list_of_link[self.places[..., :1]]  # (E, lists, links); a list goes by its head
        requests = self._reachable.reshape(links.shape) & (links > 0)
        asked = (belongs & requests[:, None]).sum(axis=2, keepdims=True)
        lacking = asked - listed.sum(axis=2, keepdims=True)
        left = (self.places >= 0) & ~listed
        order = np.argsort(-self.shown[..., INFORMATION] * left, axis=2, kind="stable")
        standing_in = left & (np.argsort(order, axis=2) < lacking)
        return (listed | standing_in).reshape(len(listed), -1).astype(np.int8)

    def urgency(self, shown: Array) -> Array:
        return shown[..., MISSING]

    def choices(self, most: int) -> Array | None:
        counts: list[tuple[int, ...]] = [()]
        for _ in range(self.lists):
            longer = ((*each, more) for each in counts for more in range(min(self.top, self.slots - sum(each)) + 1))
            counts = list(itertools.islice(longer, most + 1))
        if len(counts) > most:
            return None
        return (np.arange(self.top) < np.array(counts)[..., None]).reshape(len(counts), -1)

    @property
    def box_size(self) -> int:
        return self.lists

    def from_box(self, values: Array) -> Array:
        wanted = np.zeros((len(values), self.size), np.uint8)
        _mark_shares(values, min(self.slots, self.top), wanted)
        return wanted

    def _count_distances(self, ranked: Array) -> Array:
        """Return how far the best 0, 1, … sensors of each list are from ranked actions, as (E, lists, counts).

        That is the difference in their information. Too little of it violates a requirement, while too much costs only
        some power. So the nearest count is the least that gives as much information.
        """
        information = self.shown[..., INFORMATION].astype(float)
        wanted = (information * ranked.reshape(information.shape)).sum(axis=2, keepdims=True)
        given = np.pad(information.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return np.where(given < wanted, _SHORTFALL_WEIGHT * (wanted - given), given - wanted)

    def distances(self, choices: Array, wanted: Array) -> Array:
        counts = choices.reshape(len(choices), self.lists, self.top).sum(axis=2, dtype=np.int64)
        return self._count_distances(wanted)[:, np.arange(self.lists), counts].sum(axis=2)

    def to_box(self, wanted: Array) -> Array:
        most = min(self.slots, self.top)
        counts = np.minimum(self._count_distances(wanted).argmin(axis=2), most)
        return 2 * (counts + 0.5) / (most + 1) - 1  # the middle of the values that stand for the count
