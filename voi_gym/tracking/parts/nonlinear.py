"""Sensors whose rows depend on the state."""

import numpy as np

from ...engine.parts.part import Packets, Part
from ...model.filter import update_each
from ...model.instruments import Instruments
from ...model.types import LOST, USED, Batch, Model
from .innovations import Innovations


class NonlinearSensors(Part):
    """To the compiled step these sensors have a matrix of zeros, so it draws their noise and does no more."""

    def __init__(self, model: Model, instruments: Instruments) -> None:
        self._required = model.objective.required
        self._instruments = instruments

    def transmit(self, batch: Batch, packets: Packets) -> None:
        own = packets.where(self._instruments.own_rows[packets.sensor] & (batch.uplink.fate[packets.at] != LOST))
        states = batch.targets.state[own.row]
        points = own.points(batch, self._instruments)
        batch.uplink.reading[own.at] += self._instruments.predict(own.sensor, states, points)

    def receive(self, batch: Batch, packets: Packets) -> None:
        """All readings of a QI are linearised at the prior mean, as in an update on the stacked readings."""
        own = packets.where(self._instruments.own_rows[packets.sensor] & (batch.uplink.fate[packets.at] == USED))
        values, rows, variances = Innovations.of(batch, self._instruments, own)
        as_if_linear = values + np.einsum("pdk,pk->pd", rows, batch.targets.mean[own.row])
        update_each(self._required, own.row, rows, as_if_linear, variances, batch.targets.mean, batch.targets.prior)
