"""What is fitted once for a whole log: each sensor's bias, the target's height, and any suspected fault of the site."""

from typing import Any

import numpy as np

from ...model.types import Array
from .heard import Heard
from .log import Log

# After the biases come: how much higher the target is, how much larger the site, and how far the suspect has moved.
HEIGHT, SCALE, EAST, NORTH = range(-4, 0)
# How far each is expected from 0, before the log is seen. Where the geometry cannot tell, this decides.
_SHARED_BIAS, _OWN_BIAS = 3.0, 1.0  # of all sensors of a kind, and of each; times the kind's usual deviation
_OF_THE_SITE = (2.0, 0.1, 30.0, 30.0)  # in that order; all but the scale in metres
_TAILS = 3  # degrees of freedom
_NUDGE = 1e-4


class Constants:
    """Their values are a vector: a bias for each sensor that has readings, and then those of the site.

    Attributes:
        sensors: Those that have readings.
        size: That of the vector.
        free: The places in the vector that are fitted.
        centre: The point about which the site is scaled.
    """

    def __init__(self, log: Log) -> None:
        self._log = log
        self.sensors, first, self._bias_of = np.unique(log.heard.sensor, return_index=True, return_inverse=True)
        count, kind = len(self.sensors), log.heard.instruments.kind[self.sensors]
        self.size, self.centre = count + len(_OF_THE_SITE), log.heard.point[first].mean(axis=0)
        usual = log.heard.instruments.usual_deviations[self.sensors]
        covariance = np.diag(np.square([*[0.0] * count, *_OF_THE_SITE]))
        covariance[:count, :count] = np.outer(usual, usual) * (
            _SHARED_BIAS**2 * (kind[:, None] == kind) + _OWN_BIAS**2 * np.eye(count)
        )
        moves = log.suspect is not None
        self.free = np.flatnonzero([log.fits_bias] * count + [log.fits_height, log.fits_scale, moves, moves])
        self._precision = np.linalg.inv(covariance[np.ix_(self.free, self.free)])

    def precision(self, values: Array) -> Array:
        """Of the free ones, before the log is seen. It gives way to values that are far larger, as Student's t does."""
        square = values[self.free] @ self._precision @ values[self.free]
        return self._precision * min((_TAILS + len(self.free)) / (_TAILS + square), 1)

    def corrected(self, values: Array) -> Heard:
        """The readings without their biases, and from the sensors' fitted places. To raise the target, they sink."""
        heard = self._log.heard
        points = heard.point - [0, 0, values[HEIGHT]]
        if self._log.fits_scale:
            points += values[SCALE] * (heard.point - self.centre)
        if self._log.suspect is not None:
            points[heard.sensor == self._log.suspect, :2] += values[[EAST, NORTH]]
        return heard._replace(value=heard.value - values[self._bias_of, None], point=points)

    def slopes(self, values: Array, states: Array) -> Any:
        """Sparse (P, free): how the readings would change with each, at these states (P, K)."""
        from scipy import sparse  # slow to import, and rarely needed

        count, of_site = len(states), self.free[self.free >= len(self.sensors)]
        columns = [self._bias_of] if self._log.fits_bias else []
        slopes = [np.ones(count)] if self._log.fits_bias else []
        errors = self.corrected(values).errors(states)[:, 0] if len(of_site) else None
        for column, place in enumerate(of_site, len(self.free) - len(of_site)):
            nudged = values + _NUDGE * (np.arange(self.size) == place)
            columns.append(np.full(count, column))
            slopes.append((errors - self.corrected(nudged).errors(states)[:, 0]) / _NUDGE)
        by_row = np.ravel(slopes, "F"), np.ravel(columns, "F").astype(int), len(slopes) * np.arange(count + 1)
        return sparse.csr_array(by_row, (count, len(self.free))).tocsc()
