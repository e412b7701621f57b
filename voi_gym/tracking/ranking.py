"""The ranked view of tracking: for each kind of each target, the sensors that give most information per watt."""

import itertools
import math

import numpy as np

from ..compiler.jit import lean_kernel
from ..compiler.notice import announced
from ..engine.ranked_lists import LIMIT, PRESENT, Ranking
from ..model.observation import clamp
from ..model.types import Array, Model, Situation
from ..scenario.radio import has_channel
from ..scenario.scenario import Scenario
from .information import information_unit, missing_information, rank_per_watt

LOG_POWER, INFORMATION, MISSING, CHARGE = range(1, 5)
_MISSING_SCALE = 5.0  # stretches the region around zero, where taking a sensor turns into leaving it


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
                shown[MISSING] = clamp(math.asinh(_MISSING_SCALE * missing), LIMIT)
                if len(shown) > CHARGE:
                    shown[CHARGE] = situation.energy[row, sensor] / model.radio.battery_energy
                missing -= information


class SensorRanking(Ranking):
    """A discrete or continuous action says how many of each list's best sensors are asked."""

    def __init__(self, scenario: Scenario, top: int) -> None:
        lists = scenario.num_targets * len(scenario.sensor_kinds)
        super().__init__(scenario, top, lists, width=CHARGE + (scenario.battery_energy is not None))
        self._most = min(top, self.slots)  # from one list

    def view(self, observations: Array) -> tuple[Array, Array]:
        situation, targets = self.decoder.situation(observations), self.scenario.num_targets
        if has_channel(vars(self.scenario)):
            situation = situation._replace(precision=situation.precision * situation.delivery)
        order = np.empty((len(situation.step), self.lists // targets, self.top), np.int64)
        view, needs = np.zeros((*order.shape, self.width), np.float32), np.empty(order.shape[:2])
        _rank(self.decoder.model, situation, order, view, needs)
        if targets > 1:  # the target that misses most comes first
            rows = np.argsort(-needs.max(axis=1).reshape(-1, targets), axis=1, kind="stable")
            first_links = rows.reshape(-1, 1, 1) * self.scenario.num_sensors
            rows = (rows + targets * np.arange(len(rows))[:, None]).ravel()
            view, order = view[rows], np.where(order[rows] < 0, -1, order[rows] + first_links)
        return view.reshape(-1, self.size * self.width), order.reshape(-1, self.lists, self.top)

    def urgency(self, views: Array) -> Array:
        return self.places(views)[..., MISSING]

    def _best_of_each(self, counts: Array) -> Array:
        return (np.arange(self.top) < counts[..., None]).reshape(len(counts), -1)

    def choices(self, most: int) -> Array | None:
        counts: list[tuple[int, ...]] = [()]
        for _ in range(self.lists):
            longer = ((*each, more) for each in counts for more in range(min(self._most, self.slots - sum(each)) + 1))
            counts = list(itertools.islice(longer, most + 1))
        return self._best_of_each(np.array(counts)) if len(counts) <= most else None

    @property
    def box_size(self) -> int:
        return self.lists

    def from_box(self, values: Array, views: Array) -> Array:
        shares = (values + 1) / 2
        return self._best_of_each(np.minimum(np.floor(shares * (self._most + 1)), self._most))
