"""Readings, laid against states that might have given them."""

from typing import NamedTuple

import numpy as np

from ...model.instruments import Instruments
from ...model.types import Array

OUTLIER = 5.0  # standard deviations
_HALF_TRUSTED = 3.0  # standard deviations


class Heard(NamedTuple):
    """P readings, whitened as the filter takes them."""

    sensor: Array  # (P,)
    point: Array  # (P, 3) where it stands
    value: Array  # (P, D)
    instruments: Instruments

    def take(self, which: Array) -> "Heard":
        return Heard(self.sensor[which], self.point[which], self.value[which], self.instruments)

    def errors(self, states: Array) -> Array:
        """(P, D): each reading less what its state (P, K) would give."""
        expected = self.instruments.predict(self.sensor, states, self.point)
        return self.instruments.wrap(self.sensor, self.value - expected)

    def rows(self, states: Array) -> Array:
        """(P, D, K): the slopes of what the states would give."""
        return self.instruments.rows(self.sensor, states, self.point)


def misfit(squares: Array) -> Array:
    """Cauchy's loss of normalised squared errors. It equals a small one, and hardly grows with an outlier."""
    return _HALF_TRUSTED**2 * np.log1p(squares / _HALF_TRUSTED**2)


def trust(squares: Array) -> Array:
    """The slope of ``misfit``. Least squares with these weights lowers that."""
    return 1 / (1 + squares / _HALF_TRUSTED**2)
