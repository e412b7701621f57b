"""A scenario's N control loops side by side, and what schedulers are told of their costs.

Arrays about the plants end in the axes (N, K) or (N, K, K), and may have any others before them.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..model.motion import Motion
from ..model.objective import cost
from ..model.types import Array, Process
from ..scenario.compile import TargetModel, has_fixed_chances, symmetric_root
from ..scenario.radio import objective_for
from ..scenario.scenario import Scenario, memo
from ..tools.arrays import read_only, rounded
from ..tools.machine import check_memory
from .equations import BY_CONTROL, MOST_GROWTH, Plants, fill_costs_by_age
from .plant import loop_of
from .regulator import Loop

_TINY = 1e-30  # of a requirement, in place of a variance of 0


def _stacked(matrices: Sequence[Array]) -> Array:
    """Smaller plants are filled up with zeros."""
    shape = np.max([np.shape(each) for each in matrices], axis=0)
    return np.array(
        [np.pad(each, [(0, lack) for lack in shape - each.shape]) if each.ndim else each for each in matrices]
    )


def _variances_along(rows: Array, covariance: Array) -> Array:
    return ((rows @ covariance) * rows).sum(axis=-1)


def _plants(scenario: Scenario) -> Plants:
    assert scenario.plants
    each = Loop(*map(_stacked, zip(*map(loop_of, scenario.plants), strict=True)))
    variances = np.abs(np.einsum("nkk->nk", each.prior))  # rounding may put a 0 below 0
    chances = np.full(scenario.num_sensors, scenario.channel) if has_fixed_chances(scenario) else np.empty(0)
    return Plants(
        objective=objective_for(vars(scenario)),
        each=each,
        process_root=symmetric_root(each.process_noise),
        sensor_root=symmetric_root(each.sensor_noise),
        fresh_root=symmetric_root(each.fresh),
        spread_root=symmetric_root(each.spread),
        ceiling=MOST_GROWTH * variances.sum(axis=1),
        chances=chances,
    )


class Loops:
    """Schedulers search over sums of variances, so the control cost is given to them as one.

    tr(ΓΨ) is a weighted sum of the variances along the eigenvectors of Γ. These *paid variances* take the place of
    Ψ_kk in the objective. Their unit is so small that each plant has one above its requirement, even if every packet
    arrives. So a rule that serves the worst violation serves the costliest plant.

    Attributes:
        plants: What the step reads.
        each: The loops' matrices, stacked.
        paid_objective: The objective, with its weight in that unit.
        unavoidable_cost: What a QI costs beyond the paid variances and the power.
    """

    def __init__(self, plants: Plants) -> None:
        self.plants, self.each = plants, plants.each
        self.paid_objective, self.unavoidable_cost = plants.objective, 0.0
        self._required = np.array(plants.objective.required)
        self._paid_rows = np.eye(len(self._required))
        self._by_age: Array = np.empty((len(plants.ceiling), 0))
        if plants.objective.charge == BY_CONTROL:
            weights, directions = np.linalg.eigh(self.each.error_cost)
            rows = np.sqrt(weights.clip(0))[..., None] * directions.swapaxes(1, 2)
            largest = _variances_along(rows, self.each.fresh).max(axis=1)
            unit = float(min(largest[largest > 1e-9 * largest.max()], default=1.0))
            self._paid_rows = rows * np.sqrt(self._required / unit)[:, None]
            self.paid_objective = plants.objective._replace(weight=plants.objective.weight * unit)
            self.unavoidable_cost = cost(plants.objective, self.each.noise_cost.sum(), 0.0)

    def paid_variances(self, covariance: Array) -> Array:
        return np.maximum(_variances_along(self._paid_rows, covariance), _TINY * self._required)

    def costs_by_age(self, count: int) -> Array:
        """(N, count): each plant's part of a QI's cost at the ages from 0, power aside."""
        known = self._by_age
        if known.shape[1] < count:
            check_memory("the plants' costs by age", 40.0 * count * len(known), "lower horizon")
            costs = np.empty((len(known), count))
            fill_costs_by_age(self.plants, costs)
            known = self._by_age = read_only(costs)
        return known[:, :count]

    def silence_costs(self, count: int, turn: int) -> tuple[Array, float]:
        """(N, count): what each age costs above age 0. And a unit for it: the plants' mean at the age ``turn``."""
        costs = self.costs_by_age(count)
        above = costs - costs[:, :1]
        return above, above[:, turn].mean() or 1.0

    def information(self, prior: Array) -> Array:
        """What a packet adds to the inverse of the covariance. A feature that is always known gets nothing."""
        variances = np.einsum("nkk->nk", self.each.fresh)
        scale = np.where(variances > 0, variances, np.inf) ** -0.5  # so that no feature's unit makes it look singular
        scales = scale[:, :, None] * scale[:, None]
        after, before = (np.linalg.pinv(scales * each, hermitian=True) for each in (self.each.fresh, prior))
        return scales * (after - before)


def loops_of(scenario: Scenario) -> Loops:
    """Worked out once for each scenario."""
    if "loops" not in memo(scenario):
        memo(scenario)["loops"] = Loops(_plants(scenario))
    return memo(scenario)["loops"]


def target_model(scenario: Scenario) -> TargetModel:
    """The loops' own step starts and moves the plants, so the motion and the process are empty."""
    loops, size = loops_of(scenario), len(scenario.required_variance)
    variances = np.einsum("nkk->nk", loops.each.spread + loops.each.fresh)  # on a perfect network
    deviations = rounded(np.sqrt(variances.max(axis=0).clip(0)))
    zeros = np.zeros((size, size))
    return TargetModel(
        objective=loops.paid_objective,
        motion=Motion(),
        process=Process(
            noise=zeros,
            noise_factor=zeros,
            initial_mean=(0.0,) * size,
            initial_spread=0.0,
            initial_covariance=zeros,
            initial_factor=zeros,
        ),
        usual_state=tuple(each or 1.0 for each in deviations.tolist()),
        sensing_range=math.inf,
        shows_age=True,
    )
