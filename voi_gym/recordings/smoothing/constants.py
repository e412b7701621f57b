"""What is fitted once for a whole log: each sensor's bias, the target's height, and any suspected fault of the site."""

from typing import Any

import numpy as np

from ...model.types import Array
from .log import Log
from .measurements import Measurements

# After the biases come: how much higher the target is, how much larger the site, and how far the suspect has moved.
HEIGHT, SCALE, EAST, NORTH = range(-4, 0)
# How far each is expected from 0, before the log is seen. Where the geometry cannot tell, this decides.
_SHARED_BIAS = 3.0  # the bias that all sensors of a kind share, times the kind's usual deviation
_OWN_BIAS = 1.0  # each sensor's further bias, in the same unit
_OF_THE_SITE = (2.0, 0.1, 30.0, 30.0)  # the height, the scale, and the move east and north; lengths in metres
_TAILS = 3  # the degrees of freedom of Student's t, which lets a value be far larger than expected
_NUDGE = 1e-4  # the step of the finite differences


class Constants:
    """The constants of a log. Their values are a vector: a bias for each sensor with readings, then those of the site.

    Attributes:
        sensors: The sensors that have readings.
        size: The length of the vector.
        free: The indices in the vector that are fitted.
        centre: The point about which the site is scaled.
    """

    def __init__(self, log: Log) -> None:
        self._log = log
        self.sensors, first, self._bias_of = np.unique(log.measurements.sensor, return_index=True, return_inverse=True)
        count = len(self.sensors)
        kind = log.measurements.instruments.kind[self.sensors]
        self.size = count + len(_OF_THE_SITE)
        self.centre = log.measurements.point[first].mean(axis=0)
        usual = log.measurements.instruments.usual_deviations[self.sensors]
        covariance = np.diag(np.square([*[0.0] * count, *_OF_THE_SITE]))
        covariance[:count, :count] = np.outer(usual, usual) * (
            _SHARED_BIAS**2 * (kind[:, None] == kind) + _OWN_BIAS**2 * np.eye(count)
        )
        moves = log.suspect is not None
        self.free = np.flatnonzero([log.fits_bias] * count + [log.fits_height, log.fits_scale, moves, moves])
        self._precision = np.linalg.inv(covariance[np.ix_(self.free, self.free)])

    def precision(self, values: Array) -> Array:
        """Return the prior precision of the free constants. It weakens for far larger values, as Student's t does."""
        square = values[self.free] @ self._precision @ values[self.free]
        return self._precision * min((_TAILS + len(self.free)) / (_TAILS + square), 1)

    def corrected(self, values: Array) -> Measurements:
        """Return the readings without their biases, and with the sensors at their fitted places.

        A target that is higher than assumed is modelled by lowering the sensors.
        """
        measurements = self._log.measurements
        points = measurements.point - [0, 0, values[HEIGHT]]
        if self._log.fits_scale:
            points += values[SCALE] * (measurements.point - self.centre)
        if self._log.suspect is not None:
            points[measurements.sensor == self._log.suspect, :2] += values[[EAST, NORTH]]
        return measurements._replace(value=measurements.value - values[self._bias_of, None], point=points)

    def slopes(self, values: Array, states: Array) -> Any:
        """Return the derivatives of the readings by the free constants at these states (P, K), as a sparse matrix."""
        from scipy import sparse  # slow to import, and rarely needed

        count = len(states)
        of_site = self.free[self.free >= len(self.sensors)]
        columns = [self._bias_of] if self._log.fits_bias else []
        slopes = [np.ones(count)] if self._log.fits_bias else []
        errors = self.corrected(values).errors(states)[:, 0] if len(of_site) else None
        for column, place in enumerate(of_site, len(self.free) - len(of_site)):
            nudged = values + _NUDGE * (np.arange(self.size) == place)
            columns.append(np.full(count, column))
            slopes.append((errors - self.corrected(nudged).errors(states)[:, 0]) / _NUDGE)
        by_row = np.ravel(slopes, "F"), np.ravel(columns, "F").astype(int), len(slopes) * np.arange(count + 1)
        return sparse.csr_array(by_row, (count, len(self.free))).tocsc()
