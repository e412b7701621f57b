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
    """A track and the log's constants, or a change of them."""

    states: Array  # (N, 4)
    constants: Array


class Equations:
    """The normal equations of one Gauss-Newton step. The track is eliminated, and the constants are solved first."""

    def __init__(self, knots: Knots, constants: Constants, at: Estimate, noise: Noise, weights: Array) -> None:
        from scipy import sparse  # slow to import, and rarely needed

        self._knots = knots
        self._constants = constants
        self._at = at
        self.weights = weights
        self._prior = constants.precision(at.constants)
        states = knots.at_readings(at.states)
        self.rows = rows = knots.by_knot(constants.corrected(at.constants).rows(states)[:, 0])
        diagonal, below, self._pull = knots.prior(at.states, noise.density * noise.manoeuvre)
        information = np.stack([knots.total((weights * column)[:, None] * rows) for column in rows.T], axis=1)
        self.chain = Chain(diagonal + information, below)
        self._slopes = constants.slopes(at.constants, states)
        # A reading's weight for the constants, over that for the track.
        self._worth = noise.short_correlation / noise.long_correlation
        weighted = self._slopes.multiply(weights[:, None])
        places = (4 * knots.of_reading[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(rows) + 1)
        by_state = sparse.csc_array((rows.ravel(), *places), (at.states.size, len(rows)))
        self._coupling = (by_state @ weighted).tocsc()  # (4 N, free)
        of_constants = (self._slopes.T @ weighted).toarray()
        for place, unit in enumerate(np.eye(len(of_constants))):
            of_constants[place] -= self._coupling.T @ self._shift(unit).ravel()
        self.constants_covariance = np.linalg.inv(self._worth * (of_constants + of_constants.T) / 2 + self._prior)

    def _shift(self, change: Array) -> Array:
        """Return how far the track (N, 4) moves back if the free constants change by so much."""
        return self.chain.solve((self._coupling @ change).reshape(-1, 4))

    def step(self, errors: Array) -> Estimate:
        """Return the change of the track and the constants that best explains these errors (P,)."""
        weighted = self.weights * errors
        free = self._constants.free
        alone = self.chain.solve(self._pull + self._knots.total(weighted[:, None] * self.rows))
        pull = self._worth * (self._slopes.T @ weighted - self._coupling.T @ alone.ravel())
        change = np.zeros_like(self._at.constants)
        change[free] = self.constants_covariance @ (pull - self._prior @ self._at.constants[free])
        return Estimate(alone - self._shift(change[free]), change)

    def constants_deviations(self) -> Array:
        """Return the standard deviation of each constant, with 0 for those that are not fitted."""
        deviations = np.zeros(self._constants.size)
        deviations[self._constants.free] = np.sqrt(self.constants_covariance.diagonal())
        return deviations

    def leverage(self, covariances: Array) -> Array:
        """Return the share (P,) of its own error by which each reading moves the track."""
        rows = self.rows
        knot = self._knots.of_reading
        return self.weights * sum(rows[:, at] * (covariances[knot, at] * rows).sum(axis=1) for at in range(4))

    def covariance_from_constants(self) -> Array:
        """Return what the uncertainty of the constants adds to the covariance (N, 2, 2) of the positions."""
        total = np.zeros((len(self._pull), 2, 2))
        for change in np.linalg.cholesky(self.constants_covariance).T:
            shift = self._shift(change)[:, :2]
            total += outer(shift)
        return total
