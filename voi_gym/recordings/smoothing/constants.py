"""What is fitted once for a whole log: each sensor's bias, and the target's height."""

from typing import Any

import numpy as np

from ...model.types import Array
from .heard import Heard
from .log import Log

# How far each is expected from 0, before the log is seen. Where the geometry cannot tell, this decides.
_SHARED_BIAS, _OWN_BIAS = 3.0, 1.0  # of all sensors of a kind, and of each; times the kind's usual deviation
_HEIGHT = 2.0  # m
_TAILS = 3  # degrees of freedom
_NUDGE = 1e-4  # m


class Constants:
    """Their values are a vector: a bias for each sensor that has readings, and then how much higher the target is.

    Attributes:
        sensors: Those that have readings.
        free: The places in the vector that are fitted.
    """

    def __init__(self, log: Log) -> None:
        self._heard = log.heard
        self.sensors, self._bias_of = np.unique(log.heard.sensor, return_inverse=True)
        count, kind = len(self.sensors), log.heard.instruments.kind[self.sensors]
        usual, covariance = log.heard.instruments.usual_deviations[self.sensors], np.zeros((count + 1, count + 1))
        covariance[:-1, :-1] = np.outer(usual, usual) * (
            _SHARED_BIAS**2 * (kind[:, None] == kind) + _OWN_BIAS**2 * np.eye(count)
        )
        covariance[-1, -1] = _HEIGHT**2
        self.free = np.flatnonzero([log.fits_bias] * count + [log.fits_height])
        self._precision = np.linalg.inv(covariance[np.ix_(self.free, self.free)])

    def precision(self, values: Array) -> Array:
        """Of the free ones, before the log is seen. It gives way to values that are far larger, as Student's t does."""
        square = values[self.free] @ self._precision @ values[self.free]
        return self._precision * min((_TAILS + len(self.free)) / (_TAILS + square), 1)

    def corrected(self, values: Array) -> Heard:
        """The readings without their biases. To raise the target, the sensors are lowered."""
        heard = self._heard
        return heard._replace(value=heard.value - values[self._bias_of, None], point=heard.point - [0, 0, values[-1]])

    def slopes(self, values: Array, states: Array) -> Any:
        """Sparse (P, free): how the readings would change with each, at these states (P, K)."""
        from scipy import sparse  # slow to import, and rarely needed

        count = len(states)
        by_bias = sparse.csc_array((np.ones(count), (np.arange(count), self._bias_of)))
        by_height = np.zeros((count, 1))
        if len(self.sensors) in self.free:
            higher = np.append(values[:-1], values[-1] + _NUDGE)
            by_height = (self.corrected(values).errors(states) - self.corrected(higher).errors(states)) / _NUDGE
        return sparse.hstack([by_bias, sparse.csc_array(by_height)], "csc")[:, self.free]
