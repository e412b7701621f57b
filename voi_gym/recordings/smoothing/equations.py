"""The least-squares problem of a track and its constants, made linear around an estimate."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .chain import Chain
from .constants import Constants
from .groups import outer
from .knots import Knots
from .noise import Noise


class Estimate(NamedTuple):
    states: Array  # (N, 4)
    constants: Array


class Equations:
    """One Gauss-Newton step: the normal equations around an estimate, with the track eliminated from the constants'."""

    def __init__(self, knots: Knots, constants: Constants, at: Estimate, noise: Noise, weights: Array) -> None:
        from scipy import sparse  # slow to import, and rarely needed

        self._knots, self._constants, self._at, self.weights = knots, constants, at, weights
        self._prior = constants.precision(at.constants)
        states = knots.at_readings(at.states)
        self.rows = rows = knots.by_knot(constants.corrected(at.constants).rows(states)[:, 0])
        diagonal, below, self._pull = knots.prior(at.states, noise.density * noise.manoeuvre)
        information = np.stack([knots.total((weights * column)[:, None] * rows) for column in rows.T], axis=1)
        self.chain = Chain(diagonal + information, below)
        self._slopes, self._worth = constants.slopes(at.constants, states), noise.brief / noise.lasting  # of a reading
        weighted = self._slopes.multiply(weights[:, None])
        places = (4 * knots.of_reading[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(rows) + 1)
        by_state = sparse.csc_array((rows.ravel(), *places), (at.states.size, len(rows)))
        self._coupling = (by_state @ weighted).tocsc()  # (4 N, free)
        told = (self._slopes.T @ weighted).toarray()
        for place, unit in enumerate(np.eye(len(told))):
            told[place] -= self._coupling.T @ self._shift(unit).ravel()
        self.constants_covariance = np.linalg.inv(self._worth * (told + told.T) / 2 + self._prior)

    def _shift(self, change: Array) -> Array:
        """(N, 4): how far the track moves back if the constants change so."""
        return self.chain.solve((self._coupling @ change).reshape(-1, 4))

    def step(self, errors: Array) -> Estimate:
        weighted, free = self.weights * errors, self._constants.free
        alone = self.chain.solve(self._pull + self._knots.total(weighted[:, None] * self.rows))
        pull = self._worth * (self._slopes.T @ weighted - self._coupling.T @ alone.ravel())
        change = np.zeros_like(self._at.constants)
        change[free] = self.constants_covariance @ (pull - self._prior @ self._at.constants[free])
        return Estimate(alone - self._shift(change[free]), change)

    def constants_deviations(self) -> Array:
        """For the whole vector, with 0 for those that are not fitted."""
        deviations = np.zeros(self._constants.size)
        deviations[self._constants.free] = np.sqrt(self.constants_covariance.diagonal())
        return deviations

    def leverage(self, covariances: Array) -> Array:
        """(P,): the share of its own error by which each reading moves the track."""
        rows, knot = self.rows, self._knots.of_reading
        return self.weights * sum(rows[:, at] * (covariances[knot, at] * rows).sum(axis=1) for at in range(4))

    def doubt_from_constants(self) -> Array:
        """(N, 2, 2): what their covariance adds to that of the positions."""
        total = np.zeros((len(self._pull), 2, 2))
        for change in np.linalg.cholesky(self.constants_covariance).T:
            shift = self._shift(change)[:, :2]
            total += outer(shift)
        return total
