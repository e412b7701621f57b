"""The times at which the track is estimated, which are called *knots*, and how the target moves between them."""

import numpy as np

from ...model.types import Array
from .groups import numbered, sums
from .log import Log

STEP = 0.05  # s
_FASTEST = 1000.0  # m/s; the deviation of a velocity of which nothing is known


def _blocks(position: Array, both: Array, velocity: Array) -> Array:
    """Return matrices (N, 4, 4) over x, y, vx and vy, from the three entries of each axis's symmetric (2, 2) matrix."""
    return np.kron(np.array([[position, both], [both, velocity]]).transpose(2, 0, 1), np.eye(2))


def white_acceleration(seconds: Array) -> Array:
    """Return the process noise (N, 4, 4) of constant velocity over these times, for the density 1 m²/s³."""
    return _blocks(seconds**3 / 3, seconds**2 / 2, seconds)


def _sums_within(clock: Array, values: Array, seconds: float) -> Array:
    """For each time of an ascending clock (N,), sum the values (N, …) that lie within so many seconds of it."""
    totals = np.insert(np.cumsum(values, axis=0), 0, 0, axis=0)
    return totals[np.searchsorted(clock, clock + seconds, "right")] - totals[np.searchsorted(clock, clock - seconds)]


class Knots:
    """A log has a knot at each multiple of ``STEP`` that has readings, so a gap in the log costs nothing.

    Attributes:
        of_reading: (P,) Each reading's knot.
        times: (N,) Seconds.
        target: (N,) One target's knots follow another's, and are not tied to them.
    """

    def __init__(self, log: Log) -> None:
        ticks = np.round((log.times - log.times.min()) / STEP)
        self.of_reading = numbered(log.target, ticks)
        first = np.flatnonzero(np.diff(self.of_reading, prepend=-1))
        self.times = log.times.min() + STEP * ticks[first]
        self.target = log.target[first]
        self._late = (log.times - self.times[self.of_reading])[:, None]
        tied = np.diff(self.target) == 0
        seconds = np.where(tied, np.diff(self.times), 1.0)
        self._moves = np.eye(4) + seconds[:, None, None] * np.eye(4, k=2)
        self._precisions = tied[:, None, None] * np.linalg.inv(white_acceleration(seconds))

    def at_readings(self, states: Array) -> Array:
        """Return the state (P, 4) at the time of each reading, from the knots' states (N, 4)."""
        own = states[self.of_reading]
        own[:, :2] += self._late * own[:, 2:]
        return own

    def by_knot(self, rows: Array) -> Array:
        """Turn derivatives (P, 4) by the states at the readings into those by the knots' states."""
        return np.hstack([rows[:, :2], rows[:, 2:] + self._late * rows[:, :2]])

    def total(self, values: Array) -> Array:
        """Sum the readings' values (P, …) for each knot."""
        return sums(self.of_reading, values, len(self.times))

    def _motion_errors(self, states: Array) -> tuple[Array, Array]:
        """Return how far each state is from where the one before leads, and that difference times its precision."""
        apart = states[1:] - np.einsum("nij,nj->ni", self._moves, states[:-1])
        return apart, np.einsum("nij,nj->ni", self._precisions, apart)

    def roughness(self, states: Array) -> Array:
        """Return the integral (N - 1,) of the squared acceleration from each knot to the next."""
        return np.einsum("ni,ni->n", *self._motion_errors(states))

    def around(self, values: Array, seconds: float) -> Array:
        """For each step from knot to knot, sum the steps' values (N - 1,) within so many seconds of it."""
        clock = np.cumsum(np.abs(np.diff(self.times)).clip(STEP))
        return _sums_within(clock, values, seconds)

    def near(self, values: Array, seconds: float) -> Array:
        """For each knot, sum the values (N, …) of the same target's knots within so many seconds of it."""
        clock = self.times + self.target * (np.ptp(self.times) + 2 * seconds)
        return _sums_within(clock, values, seconds)

    def prior(self, states: Array, densities: Array) -> tuple[Array, Array, Array]:
        """Return the motion's precision as blocks on the diagonal and below it, and its negative gradient (N, 4)."""
        diagonal = np.zeros((len(states), 4, 4))
        pull = np.zeros(states.shape)
        precisions = self._precisions / densities[:, None, None]
        below = -precisions @ self._moves
        weighted = self._motion_errors(states)[1] / densities[:, None]
        diagonal[1:] += precisions
        diagonal[:-1] -= self._moves.swapaxes(1, 2) @ below
        diagonal[:, [2, 3], [2, 3]] += _FASTEST**-2
        pull[1:] -= weighted
        pull[:-1] += np.einsum("nji,nj->ni", self._moves, weighted)
        return diagonal, below, pull
