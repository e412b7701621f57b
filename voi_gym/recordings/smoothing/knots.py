"""The times at which the track is estimated, and how the target moves between them."""

import numpy as np

from ...model.types import Array
from .groups import numbered, sums
from .log import Log

STEP = 0.05  # s
_FASTEST = 1000.0  # m/s; the deviation of a velocity of which nothing is known


def _blocks(position: Array, both: Array, velocity: Array) -> Array:
    """(N, 4, 4) from the entries of the same (2, 2) matrix for each axis."""
    return np.kron(np.array([[position, both], [both, velocity]]).transpose(2, 0, 1), np.eye(2))


def white_acceleration(seconds: Array) -> Array:
    """(N, 4, 4): the process noise of constant velocity, for an acceleration with the spectral density 1 m²/s³."""
    return _blocks(seconds**3 / 3, seconds**2 / 2, seconds)


def _sums_within(clock: Array, values: Array, seconds: float) -> Array:
    """(N, …): for each time of an ascending clock (N,), the sum of the values (N, …) within so many seconds of it."""
    totals = np.insert(np.cumsum(values, axis=0), 0, 0, axis=0)
    return totals[np.searchsorted(clock, clock + seconds, "right")] - totals[np.searchsorted(clock, clock - seconds)]


class Knots:
    """There is one at each multiple of ``STEP`` that has readings, so a gap in the log costs nothing.

    Attributes:
        of_reading: (P,) Each reading's knot.
        times: (N,) Seconds.
        target: (N,) One target's knots follow another's, and are not tied to them.
    """

    def __init__(self, log: Log) -> None:
        ticks = np.round((log.times - log.times.min()) / STEP)
        self.of_reading = numbered(log.target, ticks)
        first = np.flatnonzero(np.diff(self.of_reading, prepend=-1))
        self.times, self.target = log.times.min() + STEP * ticks[first], log.target[first]
        self._late = (log.times - self.times[self.of_reading])[:, None]
        tied = np.diff(self.target) == 0
        seconds = np.where(tied, np.diff(self.times), 1.0)
        self._moves = np.eye(4) + seconds[:, None, None] * np.eye(4, k=2)
        self._precisions = tied[:, None, None] * np.linalg.inv(white_acceleration(seconds))

    def at_readings(self, states: Array) -> Array:
        """(P, 4) from the knots' states (N, 4)."""
        own = states[self.of_reading]
        own[:, :2] += self._late * own[:, 2:]
        return own

    def by_knot(self, rows: Array) -> Array:
        """(P, 4): the slopes by the knots' states, from those by the states at the readings."""
        return np.hstack([rows[:, :2], rows[:, 2:] + self._late * rows[:, :2]])

    def total(self, values: Array) -> Array:
        """(N, …): the sums of the readings' values (P, …)."""
        return sums(self.of_reading, values, len(self.times))

    def _surprises(self, states: Array) -> tuple[Array, Array]:
        """How far each state is from where the one before leads, and that times its precision."""
        apart = states[1:] - np.einsum("nij,nj->ni", self._moves, states[:-1])
        return apart, np.einsum("nij,nj->ni", self._precisions, apart)

    def roughness(self, states: Array) -> Array:
        """(N - 1,): the integral of the squared acceleration from each knot to the next."""
        return np.einsum("ni,ni->n", *self._surprises(states))

    def around(self, values: Array, seconds: float) -> Array:
        """(N - 1,): the sums of values (N - 1,) within so many seconds of each step from knot to knot."""
        clock = np.cumsum(np.abs(np.diff(self.times)).clip(STEP))
        return _sums_within(clock, values, seconds)

    def near(self, values: Array, seconds: float) -> Array:
        """(N, …): the sums of values (N, …) over the same target's knots within so many seconds of each."""
        clock = self.times + self.target * (np.ptp(self.times) + 2 * seconds)
        return _sums_within(clock, values, seconds)

    def prior(self, states: Array, densities: Array) -> tuple[Array, Array, Array]:
        """The motion's precision, as blocks on the diagonal and below it, and its pull (N, 4) on these states."""
        diagonal, pull = np.zeros((len(states), 4, 4)), np.zeros(states.shape)
        precisions = self._precisions / densities[:, None, None]
        below, weighted = -precisions @ self._moves, self._surprises(states)[1] / densities[:, None]
        diagonal[1:] += precisions
        diagonal[:-1] -= self._moves.swapaxes(1, 2) @ below
        diagonal[:, [2, 3], [2, 3]] += _FASTEST**-2
        pull[1:] -= weighted
        pull[:-1] += np.einsum("nji,nj->ni", self._moves, weighted)
        return diagonal, below, pull
