"""Innovations: the differences between readings and what the filter expected of them."""

from typing import NamedTuple

import numpy as np

from ...engine.parts.part import Packets
from ...model.instruments import Instruments
from ...model.types import Array, Batch


class Innovations(NamedTuple):
    """How far P readings are from what the priors expect, whitened."""

    values: Array  # (P, D)
    rows: Array  # (P, D, K) at the prior mean
    variances: Array  # (P,) of the sensors

    @classmethod
    def of(cls, batch: Batch, instruments: Instruments, packets: Packets) -> "Innovations":
        sensors = packets.sensor
        means = batch.targets.mean[packets.row]
        points = packets.points(batch, instruments)
        values = instruments.wrap(
            sensors, batch.uplink.reading[packets.at] - instruments.predict(sensors, means, points)
        )
        return cls(values, instruments.rows(sensors, means, points), batch.sensors.variance[packets.episode, sensors])

    def spread(self, priors: Array) -> Array:
        """(P, D, D): H Ψ Hᵀ."""
        return np.einsum("pik,pkl,pjl->pij", self.rows, priors, self.rows)

    def squared(self, priors: Array) -> Array:
        """(P,): the normalised innovations squared, which are χ² for an honest filter."""
        covariances = self.spread(priors) + self.variances[:, None, None] * np.eye(self.values.shape[1])
        return (self.values * np.linalg.solve(covariances, self.values[..., None])[..., 0]).sum(axis=1)
