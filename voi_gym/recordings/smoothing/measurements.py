"""Readings with their sensors, and how well given states explain them."""

from typing import NamedTuple

import numpy as np

from ...model.instruments import Instruments
from ...model.types import Array

OUTLIER = 5.0  # a reading is rejected beyond so many standard deviations
_HALF_TRUSTED = 3.0  # at so many standard deviations, a reading has half of its weight


class Measurements(NamedTuple):
    """P whitened readings, with the sensors that took them."""

    sensor: Array  # (P,)
    point: Array  # (P, 3) where the sensor stands
    value: Array  # (P, D)
    instruments: Instruments

    def take(self, which: Array) -> "Measurements":
        return Measurements(self.sensor[which], self.point[which], self.value[which], self.instruments)

    def errors(self, states: Array) -> Array:
        """Return each reading (P, D) less what its state (P, K) would give."""
        expected = self.instruments.predict(self.sensor, states, self.point)
        return self.instruments.wrap(self.sensor, self.value - expected)

    def rows(self, states: Array) -> Array:
        """Return the Jacobians (P, D, K) of the readings at these states."""
        return self.instruments.rows(self.sensor, states, self.point)


def misfit(squares: Array) -> Array:
    """Return Cauchy's loss of normalised squared errors. It equals a small one, and hardly grows with an outlier."""
    return _HALF_TRUSTED**2 * np.log1p(squares / _HALF_TRUSTED**2)


def cauchy_weight(squares: Array) -> Array:
    """Return the slope of ``misfit``. Least squares with these weights lowers that loss."""
    return 1 / (1 + squares / _HALF_TRUSTED**2)
