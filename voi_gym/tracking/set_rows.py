"""The set view of tracking. A row has the facts of one link, and two hints from the ranked view."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..engine.set_rows import SetRows
from ..engine.view import LIMIT
from ..model.battery import share_of_steps_left
from ..model.observation import clamp
from ..model.types import ABSENT, Array, Model, Site, Situation
from ..scenario.scenario import Scenario
from .information import information_unit, missing_information, needs_of_kinds, rank_per_watt
from .ranking import neediest_first, shown_missing, with_expected_precision

COLUMNS = (
    *("reachable", "information", "price", "chance", "kind", "need", "charge", "packets", "progress"),
    *("target", "x", "y", "target_x", "target_y", "rank", "missing"),
)
REACHABLE, INFORMATION, PRICE, CHANCE, KIND, NEED, CHARGE, PACKETS, PROGRESS = range(9)
TARGET, X, Y, TARGET_X, TARGET_Y, RANK, MISSING = range(9, 16)


class _Units(NamedTuple):
    """What turns the plain observation's logarithms into those of a row, when it is added to them."""

    information: Array  # (kinds,) log10 of the information of a sensor with its kind's typical variance
    price: float  # log10 of the price of a packet with the typical power


@announced("the set view")
@lean_kernel
def _write_facts(model: Model, units: _Units, observations: Array, situation: Situation, rows: Array) -> None:
    """Fill rows (E · N, M, columns) with what is known of each link by itself."""
    radio, site, at = model.radio, model.site, model.offsets
    for row in range(len(rows)):
        episode, target = divmod(row, site.targets)
        plain = observations[episode]
        steps_left = model.scales.horizon - situation.step[row] + 1
        target_x = _coordinate(site, situation.mean[row], 0)
        target_y = _coordinate(site, situation.mean[row], 1)
        for sensor in range(site.links):
            shown = rows[row, sensor]
            kind = situation.kind[row, sensor]
            shown[REACHABLE] = situation.reachable[row, sensor]
            shown[INFORMATION] = clamp(units.information[kind] - plain[at.variance + sensor], LIMIT)
            shown[PRICE] = clamp(units.price + plain[at.power + sensor], LIMIT)
            shown[CHANCE] = situation.delivery[row, sensor]
            shown[KIND] = plain[at.kind + sensor]
            shown[CHARGE] = 1.0
            if at.charge != ABSENT:
                share = share_of_steps_left(
                    radio, situation.power[row, sensor], situation.energy[row, sensor], steps_left
                )
                shown[CHARGE] = plain[at.charge + sensor]
                shown[PACKETS] = clamp(math.log10(share), LIMIT)
            shown[PROGRESS] = plain[at.progress]
            shown[TARGET] = target / site.targets
            shown[X] = clamp(plain[at.x + sensor], LIMIT)
            shown[Y] = clamp(plain[at.y + sensor], LIMIT)
            shown[TARGET_X] = target_x
            shown[TARGET_Y] = target_y


@inline
def _coordinate(site: Site, mean: Array, axis: int) -> float:
    """Return where a target is believed to be along an axis, in radii from the centre. It is 0 if it has no place."""
    if axis >= site.position_dimensions:
        return 0.0
    return clamp((mean[axis] - site.centre[axis]) / site.radius, LIMIT)


@lean_kernel
def _write_needs(model: Model, situation: Situation, rows: Array, order: Array, needs: Array) -> None:
    """Sort each kind's sensors into order (E · N, kinds, M), and write what is missing before each of them."""
    required, kinds = model.objective.required, model.kinds
    for row in range(len(rows)):
        for kind in range(order.shape[1]):
            missing = needs[row, kind] = missing_information(required, kinds, kind, situation.covariance[row])
            need = shown_missing(missing)
            for sensor in range(rows.shape[1]):
                if situation.kind[row, sensor] == kind:
                    rows[row, sensor, NEED] = need
            unit = information_unit(required, kinds, kind)
            for place in range(rank_per_watt(situation, row, kind, order[row, kind])):
                sensor = order[row, kind, place]
                rows[row, sensor, MISSING] = shown_missing(missing)
                missing -= situation.precision[row, sensor] * unit


@lean_kernel
def _merge(lists: Array, shown_ranks: Array, rows: Array, merged: Array) -> None:
    """Merge each episode's lists of links into one, with all first places first, and write each link's rank."""
    for episode in range(len(lists)):
        rank = 0
        for place in range(lists.shape[2]):
            for link in lists[episode, :, place]:
                if link >= 0:
                    merged[episode, 0, rank] = link
                    rows[episode, link, RANK] = shown_ranks[rank]
                    rank += 1


class SensorRows(SetRows):
    columns = COLUMNS

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        model = self.decoder.model
        required = model.objective.required
        units = np.empty(len(model.kinds.rows))
        needs_of_kinds(required, model.kinds, np.diag(required), units, np.empty_like(units))
        price = model.objective.price * model.scales.power
        self._units = _Units(np.log10(units / model.scales.variance), math.log10(price) if price else -math.inf)
        self._longest = np.bincount(model.site.kind).max()  # of the kinds' lists

    def view(self, observations: Array) -> tuple[Array, Array]:
        model = self.decoder.model
        observations = self.decoder.checked(observations)
        situation = self.decoder.situation(observations)
        rows = np.zeros((*situation.power.shape, len(COLUMNS)), np.float32)
        _write_facts(model, self._units, observations, situation, rows)

        order = np.empty((len(rows), len(model.kinds.rows), self._longest), np.int64)
        needs = np.empty(order.shape[:2])
        _write_needs(model, with_expected_precision(self.scenario, situation), rows, order, needs)

        _, lists = neediest_first(self.scenario, needs, order)
        rows = rows.reshape(-1, *self.observation_space.shape)
        merged = np.full((len(rows), 1, self.links), -1)
        _merge(lists, self.shown_ranks, rows, merged)
        return rows, merged
