"""N control loops side by side: how the twin's uncertainty grows between packets, and what that costs.

Arrays about the plants end in the axes (N, K) or (N, K, K), and may have any others before them.
"""

from collections.abc import Sequence

import numpy as np

from ..tools.arrays import read_only
from ..tools.machine import check_memory
from .objective import cost
from .regulator import Loop
from .types import Array, Objective

# A variance may grow by this factor. Beyond it, rounding would swamp the directions that do not grow.
MOST_GROWTH = 1e12
OLDEST = 10_000  # agents take a plant that is older to have this age
_TINY = 1e-30  # of a requirement, in place of a variance of 0


def _stacked(matrices: Sequence[Array]) -> Array:
    """Smaller plants are filled up with zeros."""
    shape = np.max([np.shape(each) for each in matrices], axis=0)
    return np.array(
        [np.pad(each, [(0, lack) for lack in shape - each.shape]) if each.ndim else each for each in matrices]
    )


def _trace(matrices: Array) -> Array:
    return np.einsum("...kk->...", matrices)


def _variances_along(rows: Array, covariance: Array) -> Array:
    return ((rows @ covariance) * rows).sum(axis=-1)


class Loops:
    """The plants of a scenario, and its objective for them.

    The control cost tr(ΓΨ) is a weighted sum of the variances along the eigenvectors of Γ. These *paid variances* take
    the place of Ψ_kk in the objective. Their unit is so small that each plant has one above its requirement, even if
    every packet arrives. So a rule that serves the worst violation serves the costliest plant.

    Attributes:
        each: The loops' matrices, stacked.
        objective: With its weight in that unit.
    """

    def __init__(self, loops: Sequence[Loop], objective: Objective, by_control: bool) -> None:
        self.each = each = Loop(*map(_stacked, zip(*loops, strict=True)))
        self.objective, self.by_control, self._required = objective, by_control, np.array(objective.required)
        self._ceiling = MOST_GROWTH * np.abs(_trace(self._grown(each.fresh)))  # rounding may put a 0 below 0
        self._paid_rows, self._unavoidable = np.eye(len(self._required)), np.zeros(len(loops))
        self._by_age: Array = np.empty((len(loops), 0))
        if by_control:
            weights, directions = np.linalg.eigh(each.error_cost)
            rows = np.sqrt(weights.clip(0))[..., None] * directions.swapaxes(1, 2)
            largest = _variances_along(rows, each.fresh).max(axis=1)
            unit = float(min(largest[largest > 1e-9 * largest.max()], default=1.0))
            self._paid_rows, self._unavoidable = rows * np.sqrt(self._required / unit)[:, None], each.noise_cost / unit
            self.objective = objective._replace(weight=objective.weight * unit)

    def _grown(self, covariance: Array) -> Array:
        grown = self.each.transition @ covariance @ self.each.transition.swapaxes(1, 2) + self.each.process_noise
        return (grown + grown.swapaxes(-1, -2)) / 2

    def predicted(self, covariance: Array) -> tuple[Array, Array]:
        """The covariance a QI later, and which plants have diverged: it would pass the ceiling, so it stays."""
        grown = self._grown(covariance)
        diverged = _trace(grown) > self._ceiling
        return np.where(diverged[..., None, None], covariance, grown), diverged

    def paid_variances(self, covariance: Array) -> Array:
        return np.maximum(_variances_along(self._paid_rows, covariance), _TINY * self._required)

    def unavoidable_cost(self) -> float:
        """What a QI costs beyond the paid variances and the power."""
        return cost(self.objective, self._unavoidable.sum(), 0.0)

    def costs(self, covariance: Array) -> Array:
        """(…, N): each plant's part of a QI's cost, power aside."""
        excess = (self.paid_variances(covariance) / self._required - self.objective.allowance).clip(0).sum(axis=-1)
        return cost(self.objective, excess + self._unavoidable, 0.0)

    def costs_by_age(self, count: int) -> Array:
        """(N, count): the same at the ages from 0. The age is the number of QIs since a packet arrived."""
        if (known := self._by_age).shape[1] < count:
            check_memory("the plants' costs by age", 40.0 * count * self.each.fresh.size, "lower horizon")
            covariances = [self.each.fresh]
            while len(covariances) < count:
                covariances.append(self.predicted(covariances[-1])[0])
            known = self._by_age = read_only(np.ascontiguousarray(self.costs(np.array(covariances)).T))
        return known[:, :count]

    def information(self, prior: Array) -> Array:
        """What a packet adds to the inverse of the covariance. A feature that is always known gets nothing."""
        variances = np.einsum("nkk->nk", self.each.fresh)
        scale = np.where(variances > 0, variances, np.inf) ** -0.5  # so that no feature's unit makes it look singular
        scales = scale[:, :, None] * scale[:, None]
        after, before = (np.linalg.pinv(scales * each, hermitian=True) for each in (self.each.fresh, prior))
        return scales * (after - before)
