"""A scenario's N control loops side by side, and what schedulers are told of their costs.

Arrays about the plants end in the axes (N, K) or (N, K, K), and may have any others before them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..model.objective import cost
from ..model.types import Array
from ..scenario.compile import TargetModel, has_fixed_chances, symmetric_root
from ..scenario.radio import objective_for
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario, once_per_scenario
from ..tools.arrays import read_only, rounded
from ..tools.machine import check_memory
from .ages import OLDEST, age_block
from .equations import BY_CONTROL, MOST_GROWTH, Plants, Sources, fill_age_charges, fill_costs_by_age
from .parameters import LoopRules
from .plant_list import Entry, cost_tables, has_controller, loop_of
from .regulator import Loop
from .source import HIGHEST_COST, Source

_TINY = 1e-30  # of a requirement, in place of a variance of 0
_NEARLY_EXACT = 1e-12  # of its prior variance, in place of what an exact reading leaves
_CANCELLED = 1e-12  # a sum that is this share of the sizes of its terms is only rounding
_FAR = 1e6  # standard deviations
_HIGHEST_SOLVED = 1e250  # a cost in an endless episode. Its sums over states and QIs must not overflow
_NEVER = np.iinfo(np.int64).max


def _stacked(matrices: Sequence[Array]) -> Array:
    """Stack matrices of different shapes, filling up the smaller ones with zeros."""
    stack = np.zeros((len(matrices), *map(max, zip(*(each.shape for each in matrices), strict=True))))
    for at, matrix in enumerate(matrices):
        corner: Any = (at, *map(slice, matrix.shape))
        stack[corner] = matrix
    return stack


def _variances_along(rows: Array, covariance: Array) -> Array:
    """Return the variance along each of the rows, which is the diagonal of rows · covariance · rowsᵀ."""
    return ((rows @ covariance) * rows).sum(axis=-1)


def _weighted_axes(costs: Array) -> Array:
    """Return each cost matrix's eigenvectors as rows (N, K, K), times the roots of their eigenvalues.

    With fewer inputs than features, some eigenvalues are 0. They come out a little above or below, as the processor
    rounds, and a rule that ranks by precision would take such an axis for a very well known feature. A small eigenvalue
    may also be real, if its feature has a small unit. So an axis is dropped only if the cost along it cancels.
    """
    weights, directions = np.linalg.eigh(costs)
    weights = weights.clip(0)
    axes = directions.swapaxes(1, 2)
    sizes = _variances_along(np.abs(axes), np.abs(costs)) + weights
    is_real = _variances_along(axes, costs) > _CANCELLED * sizes
    return np.sqrt(is_real * weights)[..., None] * axes


def _sources(entries: Sequence[Entry], horizon: int) -> Sources:
    weight = np.zeros(len(entries))
    row = np.full(len(entries), -1)
    oldest = np.full(len(entries), _NEVER)
    tables, rows = cost_tables(entries, horizon)
    for at, entry in enumerate(entries):
        if at in rows:
            row[at] = rows[at]
            oldest[at] = len(tables[rows[at]]) - 1
        elif isinstance(entry, Source):
            weight[at] = entry.cost
            if entry.cost * _NEVER > 2 * HIGHEST_COST:
                oldest[at] = int(HIGHEST_COST / entry.cost) - 1
    return Sources(weight, row, _stacked(tables) if tables else np.empty((0, 0)), oldest)


def _plants(scenario: Scenario) -> Plants:
    assert scenario.plants
    each = Loop(*map(_stacked, zip(*map(loop_of, scenario.plants), strict=True)))
    variances = np.abs(np.einsum("nkk->nk", each.prior))  # rounding may put a 0 below 0
    chances = np.full(scenario.num_sensors, scenario.channel) if has_fixed_chances(scenario) else np.empty(0)
    drifts = np.array([not has_controller(entry) for entry in scenario.plants])
    return Plants(
        objective=objective_for(vars(scenario)),
        each=each,
        process_root=symmetric_root(each.process_noise),
        sensor_root=symmetric_root(each.sensor_noise),
        fresh_root=symmetric_root(each.fresh),
        spread_root=symmetric_root(each.spread),
        ceiling=MOST_GROWTH * variances.sum(axis=1),
        chances=chances,
        far=np.where(drifts[:, None] & (variances > 0), _FAR * np.sqrt(variances), np.inf),
        sources=_sources(scenario.plants, scenario.horizon),
    )


class Silence(NamedTuple):
    """What the views need to know of the plants' costs, in the form that kernels read. ``Loops`` has the terms."""

    costs: Array  # (N, ages) what each age costs above age 0
    unit: float  # ``usual_silence``
    oldest: int
    turn: int


class Loops:
    """The matrices and the costs of a scenario's plants.

    Schedulers search over sums of variances, so the control cost is given to them as such a sum. Its term
    tr(ΓΨ) is a weighted sum of the variances along the eigenvectors of Γ. These *paid variances* take the place of
    Ψ_kk in the objective. Their unit is so small that each plant has one above its requirement, even if every packet
    arrives. So a rule that serves the worst violation serves the costliest plant. A source has one paid variance, which
    follows from its age.

    Attributes:
        plants: What the step reads.
        each: The loops' matrices, stacked.
        is_source: (N,) booleans.
        turn: The QIs between a plant's packets, if all took turns.
        oldest: The greatest age that a learner is shown.
        paid_objective: The objective, with its weight in that unit.
        unavoidable_cost: What a QI costs beyond the paid variances and the power.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.plants = plants = _plants(scenario)
        self.each = plants.each
        objective = plants.objective
        self.is_source = np.array([isinstance(entry, Source) for entry in scenario.plants or ()])
        self.turn = max(scenario.num_targets // objective.slots, 1)
        self.oldest = min(max(scenario.horizon, self.turn), OLDEST)
        self._required = np.array(objective.required)
        self._by_age: Array = np.empty((len(plants.ceiling), 0))
        self._silence: dict[int, Silence] = {}
        self._unit = 1.0
        self._paid_rows = np.eye(len(self._required))
        self.unavoidable_cost = 0.0
        if objective.charge == BY_CONTROL or self.is_source.all():  # there required_variance gives no unit
            rows = _weighted_axes(self.each.error_cost)
            least_weight = cast(LoopRules, rules_of(scenario)).least_weight(vars(scenario))
            self._unit = least_weight * self._unit_for(rows)
            self._paid_rows = rows * np.sqrt(self._required / self._unit)[:, None]
            self.unavoidable_cost = cost(objective, self.each.noise_cost.sum(), 0.0)
        self.paid_objective = objective._replace(weight=objective.weight * self._unit)

    def _unit_for(self, rows: Array) -> float:
        """Return a unit of cost that is no more than what any plant pays just after a packet.

        A plant that then pays nothing counts with half of what it pays after one QI of silence.
        """
        fresh = _variances_along(rows, self.each.fresh).max(axis=1)
        silent = _variances_along(rows, self.each.prior).max(axis=1)
        least = np.where(fresh > 1e-9 * silent, fresh, silent / 2)
        of_sources = np.append(self.plants.sources.weight, self.plants.sources.costs)
        units = np.append(least[least > 1e-9 * least.max()], of_sources[of_sources > 0] / 2)
        return float(units.min()) if units.size else 1.0

    def paid_variances(self, covariance: Array, ages: Array, weights: Array | float = 1.0) -> Array:
        """Return the paid variances (E, N, K) for covariances (E, N, K, K), ages (E, N) and weights on the sources."""
        variances = _variances_along(self._paid_rows, covariance)
        if self.is_source.any():
            charges = np.empty(ages.shape)
            fill_age_charges(self.plants.sources, ages, charges)
            paid = self._required[0] * (self.plants.objective.allowance + weights * charges / self._unit)
            variances[..., 0] = np.where(self.is_source, paid, variances[..., 0])
        return np.maximum(variances, _TINY * self._required)

    def costs_by_age(self, count: int) -> Array:
        """Return each plant's part of a QI's cost at the ages from 0, as (N, count). Power is left out."""
        known = self._by_age
        if known.shape[1] < count:
            check_memory("the plants' costs by age", 40.0 * count * len(known), "lower horizon")
            costs = np.empty((len(known), count))
            fill_costs_by_age(self.plants, costs)
            known = self._by_age = read_only(costs)
        return known[:, :count]

    @property
    def usual_silence(self) -> float:
        """A unit for costs. It is how much more a plant costs at the age of a turn than at age 0, on average."""
        costs = self.costs_by_age(self.turn + 1)
        return (costs[:, self.turn] - costs[:, 0]).mean() or 1.0

    def silence(self, ahead: int) -> Silence:
        """Return what silence costs, up to so many QIs past the oldest age."""
        if ahead not in self._silence:  # a policy asks in every decision
            costs = self.costs_by_age(self.oldest + ahead + 1)
            self._silence[ahead] = Silence(read_only(costs - costs[:, :1]), self.usual_silence, self.oldest, self.turn)
        return self._silence[ahead]

    def information(self, prior: Array) -> Array:
        """Return what a packet adds to the inverse of the covariance. A feature that is always known gets nothing."""
        noises = np.linalg.matrix_rank(self.each.sensor_noise, tol=0)
        is_exact = noises < self.each.output.any(axis=2).sum(axis=1)
        left = _NEARLY_EXACT * self.each.prior * np.eye(len(self._required))
        fresh = self.each.fresh + is_exact[:, None, None] * left
        variances = np.einsum("nkk->nk", fresh)
        scale = np.where(variances > 0, variances, np.inf) ** -0.5  # so that no feature's unit makes it look singular
        scales = scale[:, :, None] * scale[:, None]
        after, before = (np.linalg.pinv(scales * each, hermitian=True) for each in (fresh, prior))
        return scales * (after - before)


@once_per_scenario
def loops_of(scenario: Scenario) -> Loops:
    """Return the loops of a scenario's plants."""
    return Loops(scenario)


def endless_costs(scenario: Scenario, plant: int, count: int) -> Array:
    """Return one plant's part of a QI's cost at the ages from 0. It is never held, and is refused out of its range."""
    assert scenario.plants
    plants = loops_of(scenario).plants
    alone = plants._replace(
        each=Loop(*(matrices[plant : plant + 1] for matrices in plants.each)),
        ceiling=np.full(1, np.inf),
        sources=_sources([scenario.plants[plant]], count),
    )
    costs = np.empty((1, count))
    fill_costs_by_age(alone, costs)
    if alone.sources.oldest[0] < count - 1 or not costs.max() <= _HIGHEST_SOLVED:
        raise ValueError(f"its cost leaves its range before the age {count:,}")
    return costs[0]


def target_model(scenario: Scenario) -> TargetModel:
    """Return what the model that all problems share needs to know of plants."""
    loops = loops_of(scenario)
    plants, size, _ = loops.each.fresh.shape
    variances = np.einsum("nkk->nk", loops.each.spread + loops.each.fresh)  # on a perfect network
    deviations = rounded(np.sqrt(variances.max(axis=0).clip(0)))
    return TargetModel(
        objective=loops.paid_objective,
        typical_state=(0.0,) * size,
        state_scale=tuple(each or 1.0 for each in deviations.tolist()),
        blocks=[age_block(plants)],
        tabulated={"plants": [loops.plants.sources.table, loops.plants.sources.costs]},
    )
