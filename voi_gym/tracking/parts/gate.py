"""The innovation test, which keeps outliers from the filter."""

import numpy as np
from scipy.special import chdtri

from ...engine.parts.part import Packets, Part
from ...model.instruments import Instruments
from ...model.types import REJECTED, USED, Array, Batch, Model
from .innovations import Innovations

PATIENCE = 5  # QIs in a row in which most of a kind's readings may be rejected


class InnovationTest:
    """Passes this share of the readings of an honest filter."""

    def __init__(self, share: float, instruments: Instruments) -> None:
        self._limit = chdtri(instruments.sizes, 1 - share)[instruments.kind]

    def fails(self, sensors: Array, squared_innovations: Array) -> Array:
        return squared_innovations > self._limit[sensors]


class Gate(Part):
    """Rejects a reading that is too far from what the prior expects.

    A filter that has gone wrong would then reject all readings for ever. So once most readings of a kind have been
    rejected in ``PATIENCE`` QIs in a row, the prior is widened until it explains them, and they are used.
    """

    def __init__(self, share: float, model: Model, instruments: Instruments, episodes: int) -> None:
        self._instruments = instruments
        self._targets = model.site.targets
        self._test = InnovationTest(share, instruments)
        self._streak = np.zeros((episodes * self._targets, len(instruments.sizes)), np.int64)

    def arrays(self) -> dict[str, Array]:
        return {"rejected_in_a_row": self._streak}

    def begin(self, batch: Batch, episodes: Array) -> None:
        self._streak.reshape(len(batch.step), -1)[episodes] = 0

    def start_from(self, batch: Batch) -> None:
        self._streak[:] = 0

    def relocated(self, batch: Batch, rows: Array) -> None:
        self._streak[rows] = 0

    def receive(self, batch: Batch, packets: Packets) -> None:
        packets = packets.where(batch.uplink.fate[packets.at] == USED)
        innovations = Innovations.of(batch, self._instruments, packets)
        priors = batch.targets.prior[packets.row]
        outlying = self._test.fails(packets.sensor, innovations.squared(priors))
        cells = packets.row * self._streak.shape[1] + self._instruments.kind[packets.sensor]
        heard, which = np.unique(cells, return_inverse=True)
        mostly = 2 * np.bincount(which, outlying) > np.bincount(which)
        self._streak.flat[heard] = (self._streak.flat[heard] + 1) * mostly
        if (locked := self._streak.flat[cells] >= PATIENCE).any():
            expected = np.trace(innovations.spread(priors), axis1=1, axis2=2)
            needed = np.square(innovations.values).sum(axis=1) / np.maximum(expected, 1e-12)
            for row in np.unique(packets.row[locked]):
                batch.targets.prior[row] *= max(np.median(needed[locked & (packets.row == row)]), 1.0)
            self._streak.flat[cells[locked]] = 0
        batch.uplink.fate[packets.where(outlying & ~locked).at] = REJECTED

    def info(self, batch: Batch, packets: Packets) -> dict[str, Array]:
        rejected = np.zeros((len(self._streak), len(self._instruments.kind)), bool)
        rejected[packets.row, packets.sensor] = batch.uplink.fate[packets.at] == REJECTED
        return {"rejected": rejected.reshape(len(batch.step), -1)}
