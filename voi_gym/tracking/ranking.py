"""The ranked view of tracking: for each kind of each target, the sensors that give most information per watt."""

import itertools
import math

import numpy as np

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..engine.ranked_lists import PRESENT, Ranking
from ..engine.view import LIMIT, Places
from ..model.observation import clamp
from ..model.types import Array, Model, Situation
from ..scenario.radio import has_channel
from ..scenario.scenario import Scenario
from .information import information_unit, missing_information, rank_per_watt

LOG_POWER, INFORMATION, MISSING, CHARGE = range(1, 5)
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it
_SHORTFALL_WEIGHT = 1000.0  # of information that an action lacks, against information that it has to spare


@inline
def shown_missing(missing: float) -> float:
    """Return missing information as the views show it: linear near zero, and logarithmic far from it."""
    return clamp(math.asinh(_MISSING_SCALE * missing), LIMIT)


@announced("the ranked view")
@lean_kernel
def _rank(model: Model, situation: Situation, order: Array, view: Array, needs: Array) -> None:
    required, kinds = model.objective.required, model.kinds
    for row in range(len(order)):
        for kind in range(order.shape[1]):
            missing = needs[row, kind] = missing_information(required, kinds, kind, situation.covariance[row])
            for place in range(rank_per_watt(situation, row, kind, order[row, kind])):
                sensor, shown = order[row, kind, place], view[row, kind, place]
                information = situation.precision[row, sensor] * information_unit(required, kinds, kind)
                shown[PRESENT] = 1.0
                shown[LOG_POWER] = clamp(math.log10(situation.power[row, sensor] / model.scales.power), LIMIT)
                shown[INFORMATION] = clamp(information, LIMIT)
                shown[MISSING] = shown_missing(missing)
                if len(shown) > CHARGE:
                    shown[CHARGE] = situation.energy[row, sensor] / model.radio.battery_energy
                missing -= information


def with_expected_precision(scenario: Scenario, situation: Situation) -> Situation:
    """Where the chances of delivery differ, multiply each sensor's precision by its chance."""
    if not has_channel(vars(scenario)):
        return situation
    return situation._replace(precision=situation.precision * situation.delivery)


def neediest_first(scenario: Scenario, needs: Array, order: Array) -> tuple[Array | slice, Array]:
    """Sort each episode's targets by the most that one of their kinds misses, from needs (E · N, kinds).

    Returns the rows in that order. It also returns the lists of sensors in order (E · N, kinds, top), as lists of links
    (E, N · kinds, top).
    """
    targets = scenario.num_targets
    if targets == 1:
        return slice(None), order
    ranked = np.argsort(-needs.max(axis=1).reshape(-1, targets), axis=1, kind="stable")
    rows = (ranked + targets * np.arange(len(ranked))[:, None]).ravel()
    sensors = order[rows]
    links = np.where(sensors < 0, -1, sensors + ranked.reshape(-1, 1, 1) * scenario.num_sensors)
    return rows, links.reshape(len(ranked), -1, order.shape[2])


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
    """

    def __init__(self, scenario: Scenario, top: int) -> None:
        lists = scenario.num_targets * len(scenario.sensor_kinds)
        super().__init__(scenario, top, lists, width=CHARGE + (scenario.battery_energy is not None))

    @staticmethod
    def places_needed(scenario: Scenario) -> int:
        links = scenario.num_targets * scenario.num_sensors
        lists = scenario.num_targets * len(scenario.sensor_kinds)
        return math.ceil(min(scenario.max_connections, links) / lists)

    def view(self, observations: Array) -> tuple[Array, Array]:
        situation = with_expected_precision(self.scenario, self.decoder.situation(observations))
        order = np.empty((len(situation.step), len(self.scenario.sensor_kinds), self.top), np.int64)
        view = np.zeros((*order.shape, self.width), np.float32)
        needs = np.empty(order.shape[:2])
        _rank(self.decoder.model, situation, order, view, needs)
        rows, links = neediest_first(self.scenario, needs, order)
        return view[rows].reshape(-1, self.size * self.width), links

    def nearest(self, env_actions: Array, shown: Array, places: Places) -> Array:
        """For each link that has no place, the most informative one that is left in its list stands in."""
        listed = places.from_links(env_actions).reshape(places.link.shape) > 0
        kinds = len(self.scenario.sensor_kinds)
        list_of_link = (kinds * np.arange(self.scenario.num_targets)[:, None] + self.decoder.model.site.kind).ravel()
        belongs = list_of_link == list_of_link[places.link[..., :1]]  # (E, lists, links); a list goes by its head
        asked = (belongs & places.reachable[:, None] & (env_actions[:, None] > 0)).sum(axis=2, keepdims=True)
        lacking = asked - listed.sum(axis=2, keepdims=True)
        left = (places.link >= 0) & ~listed
        order = np.argsort(-self.places(shown)[..., INFORMATION] * left, axis=2, kind="stable")
        standing_in = left & (np.argsort(order, axis=2) < lacking)
        return (listed | standing_in).reshape(len(listed), -1).astype(np.int8)

    def urgency(self, views: Array) -> Array:
        return self.places(views)[..., MISSING]

    def _best_of_each(self, counts: Array) -> Array:
        return (np.arange(self.top) < counts[..., None]).reshape(len(counts), -1)

    def choices(self, most: int) -> Array | None:
        counts: list[tuple[int, ...]] = [()]
        for _ in range(self.lists):
            longer = ((*each, more) for each in counts for more in range(min(self.top, self.slots - sum(each)) + 1))
            counts = list(itertools.islice(longer, most + 1))
        return self._best_of_each(np.array(counts)) if len(counts) <= most else None

    @property
    def box_size(self) -> int:
        return self.lists

    def from_box(self, values: Array, views: Array, slots: Array) -> Array:
        most = np.minimum(slots, self.top)
        shares = (values + 1) / 2
        return self._best_of_each(np.minimum(np.floor(shares * (most + 1)), most))

    def _count_distances(self, ranked: Array, views: Array) -> Array:
        """Return how far the best 0, 1, … sensors of each list are from ranked actions, as (E, lists, counts).

        That is the difference in their information. Too little of it violates a requirement, while too much costs only
        some power. So the nearest count is the least that gives as much information.
        """
        information = self.places(views)[..., INFORMATION].astype(float)
        wanted = (information * ranked.reshape(information.shape)).sum(axis=2, keepdims=True)
        given = np.pad(information.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return np.where(given < wanted, _SHORTFALL_WEIGHT * (wanted - given), given - wanted)

    def distances(self, choices: Array, ranked: Array, views: Array) -> Array:
        counts = choices.reshape(len(choices), self.lists, self.top).sum(axis=2)
        return self._count_distances(ranked, views)[:, np.arange(self.lists), counts].sum(axis=2)

    def to_box(self, ranked: Array, views: Array, slots: Array) -> Array:
        most = np.minimum(slots, self.top)
        counts = np.minimum(self._count_distances(ranked, views).argmin(axis=2), most)
        return 2 * (counts + 0.5) / (most + 1) - 1  # the middle of the values that stand for the count
