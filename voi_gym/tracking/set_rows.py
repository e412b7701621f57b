"""The set view of tracking. A row has the facts of one link, and two hints from the ranked view."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import call_bound, inline, lean_kernel, routine
from ..compiler.notice import announced
from ..model.battery import share_of_steps_left
from ..model.observation import clamp
from ..model.types import ABSENT, Array, Model, Site, Situation
from ..scenario.scenario import Scenario
from ..views.set_rows import SetRows
from ..views.view import LIMIT
from .information import information_unit, missing_information, needs_of_kinds, rank_per_watt
from .ranking import SortedTargets, new_sorted_targets, ranking_buffer, shown_missing, sort_targets

COLUMNS = (
    *("reachable", "information", "price", "chance", "kind", "need", "charge", "packets", "progress"),
    *("target", "x", "y", "target_x", "target_y", "rank", "missing"),
)
REACHABLE, INFORMATION, PRICE, CHANCE, KIND, NEED, CHARGE, PACKETS, PROGRESS = range(9)
TARGET, X, Y, TARGET_X, TARGET_Y, RANK, MISSING = range(9, 16)


class _Units(NamedTuple):
    """What turns the plain observation's logarithms into those of a row, when it is added to them, and the ranks."""

    information: Array  # (kinds,) log10 of the information of a sensor with its kind's typical variance
    price: float  # log10 of the price of a packet with the typical power
    shown_ranks: Array  # (links,)


class _Scratch(NamedTuple):
    """The arrays in which one episode after another is sorted."""

    targets: SortedTargets
    lists: Array  # (N, kinds, the most sensors of a kind)


@inline
def _coordinate(site: Site, mean: Array, axis: int) -> float:
    """Return where a target is believed to be along an axis, in radii from the centre. It is 0 if it has no place."""
    if axis >= site.position_dimensions:
        return 0.0
    return clamp((mean[axis] - site.centre[axis]) / site.radius, LIMIT)


@routine
def _write_facts(model: Model, units: _Units, plain: Array, situation: Situation, row: int, rows: Array) -> None:
    """Fill one target's rows (M, columns) with what is known of each link by itself."""
    site = model.site
    at = model.offsets
    variances = plain[at.variance :]
    powers = plain[at.power :]
    kinds = plain[at.kind :]
    xs = plain[at.x :]
    ys = plain[at.y :]
    progress = plain[at.progress]
    target = row % site.targets / site.targets
    target_x = _coordinate(site, situation.mean[row], 0)
    target_y = _coordinate(site, situation.mean[row], 1)
    for sensor in range(site.links):
        shown = rows[sensor]
        shown[REACHABLE] = situation.reachable[row, sensor]
        shown[INFORMATION] = clamp(units.information[situation.kind[row, sensor]] - variances[sensor], LIMIT)
        shown[PRICE] = clamp(units.price + powers[sensor], LIMIT)
        shown[CHANCE] = situation.delivery[row, sensor]
        shown[KIND] = kinds[sensor]
        shown[CHARGE] = 1.0
        shown[PROGRESS] = progress
        shown[TARGET] = target
        shown[X] = clamp(xs[sensor], LIMIT)
        shown[Y] = clamp(ys[sensor], LIMIT)
        shown[TARGET_X] = target_x
        shown[TARGET_Y] = target_y
    if at.charge == ABSENT:
        return
    steps_left = model.scales.horizon - situation.step[row] + 1
    for sensor in range(site.links):
        power = situation.power[row, sensor]
        share = share_of_steps_left(model.radio, power, situation.energy[row, sensor], steps_left)
        rows[sensor, CHARGE] = plain[at.charge + sensor]
        rows[sensor, PACKETS] = clamp(math.log10(share), LIMIT)


@routine
def _write_needs(model: Model, situation: Situation, row: int, rows: Array, lists: Array) -> None:
    """Sort one target's sensors into lists (kinds, …), and write into their rows what is missing before each."""
    required = model.objective.required
    for kind in range(len(lists)):
        missing = missing_information(required, model.kinds, kind, situation.covariance[row])
        need = shown_missing(missing)
        for sensor in range(len(rows)):
            if situation.kind[row, sensor] == kind:
                rows[sensor, NEED] = need
        unit = information_unit(required, model.kinds, kind)
        for place in range(rank_per_watt(situation, row, kind, lists[kind])):
            sensor = lists[kind, place]
            rows[sensor, MISSING] = shown_missing(missing)
            missing -= situation.precision[row, sensor] * unit


@routine
def _merge(lists: Array, targets: Array, shown_ranks: Array, rows: Array, order: Array) -> None:
    """Merge the targets' lists (N, kinds, …) into one order, with all first places first, and write each rank."""
    sensors = len(order) // len(targets)
    order.fill(-1)
    rank = 0
    for place in range(lists.shape[2]):
        before = rank
        for target in targets:
            for sensor in lists[target, :, place]:
                if sensor >= 0:
                    order[rank] = target * sensors + sensor
                    rows[order[rank], RANK] = shown_ranks[rank]
                    rank += 1
        if rank == before:  # all lists have ended
            return


@announced("the set view")
@lean_kernel
def _fill_rows(
    model: Model, units: _Units, observations: Array, situation: Situation, scratch: _Scratch, rows: Array, order: Array
) -> None:
    site = model.site
    for episode in range(len(observations)):
        for target in range(site.targets):
            row = episode * site.targets + target
            own = rows[episode, target * site.links : (target + 1) * site.links]
            _write_facts(model, units, observations[episode], situation, row, own)
            _write_needs(model, situation, row, own, scratch.lists[target])
        sort_targets(model, situation, episode, scratch.targets)
        _merge(scratch.lists, scratch.targets.order, units.shown_ranks, rows[episode], order[episode])


class SensorRows(SetRows):
    columns = COLUMNS

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        model = self.decoder.model
        required = model.objective.required
        units = np.empty(len(model.kinds.rows))
        needs_of_kinds(required, model.kinds, np.diag(required), units, np.empty_like(units))
        price = model.objective.price * model.scales.power
        log_price = math.log10(price) if price else -math.inf
        self._units = _Units(np.log10(units / model.scales.variance), log_price, self.shown_ranks)
        lists = np.empty((model.site.targets, len(units), np.bincount(model.site.kind).max()), np.int64)
        self._scratch = _Scratch(new_sorted_targets(model.site.targets), lists)
        self._buffer = ranking_buffer(self.decoder)

    def fill_rows(self, observations: Array, rows: Array) -> Array:
        observations = np.ascontiguousarray(observations, np.float32)
        situation = self._buffer.decode(observations)
        arguments = self.decoder.model, self._units, observations, situation, self._scratch, rows, self.order
        call_bound(_fill_rows, self.decoder.features, *arguments)
        return situation.reachable.reshape(self.order.shape)
