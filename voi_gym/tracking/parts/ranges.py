"""``nonlinear.py`` once more for the usual case, in which all such sensors measure a range. Compiled, it is quicker."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import inline, lean_kernel
from ...compiler.notice import announced
from ...compiler.scratch import scratch_vector
from ...engine.parts.part import Packets, Part
from ...model.filter import correct, dot
from ...model.instruments import Instruments
from ...model.measurement import SHORTEST_RANGE, Linear, Range, length
from ...model.types import LOST, USED, Array, Batch, Features, Model


class _Ranges(NamedTuple):
    features: Features
    dimensions: int  # how many leading features are x, y and height
    rest: tuple[float, float, float]  # the coordinates that the state does not have
    is_range: Array  # (M,)
    height: Array  # (M,)
    whitener: Array  # (M,) one over the deviation of the sensor's kind


@inline
def _measure(ranges: _Ranges, state: Array, x: float, y: float, sensor: int, slope: Array) -> float:
    """The whitened range from a sensor at x and y, without noise. Its derivative by the state goes into slope (K)."""
    east = state[0] - x
    north = (state[1] if ranges.dimensions > 1 else ranges.rest[1]) - y
    up = (state[2] if ranges.dimensions > 2 else ranges.rest[2]) - ranges.height[sensor]
    distance = length(east, north, up)
    for k in range(len(ranges.features)):
        offset = (east, north, up)[k] if k < ranges.dimensions else 0.0
        slope[k] = ranges.whitener[sensor] * (offset / max(distance, SHORTEST_RANGE))
    return ranges.whitener[sensor] * distance


@lean_kernel
def _add_ranges(ranges: _Ranges, batch: Batch, packets: Packets) -> None:
    """The readings hold their noise already."""
    sensors = batch.sensors
    uplink = batch.uplink
    slope = scratch_vector(ranges.features)
    for at, sensor in enumerate(packets.sensor):
        episode = packets.episode[at]
        place = packets.place[at]
        state = batch.targets.state[packets.row[at]]
        if ranges.is_range[sensor] and uplink.fate[episode, place] != LOST:
            x, y = sensors.x[episode, sensor], sensors.y[episode, sensor]
            uplink.reading[episode, place, 0] += _measure(ranges, state, x, y, sensor, slope)


@announced("range sensors")
@lean_kernel
def _update(ranges: _Ranges, batch: Batch, packets: Packets) -> None:
    """A target's packets follow each other, and are all linearised at its prior mean."""
    features = ranges.features
    sensors = batch.sensors
    targets = batch.targets
    uplink = batch.uplink
    prior_mean = scratch_vector(features)
    slope = scratch_vector(features)
    for at, sensor in enumerate(packets.sensor):
        episode = packets.episode[at]
        place = packets.place[at]
        row = packets.row[at]
        if at == 0 or row != packets.row[at - 1]:
            for k in range(len(features)):
                prior_mean[k] = targets.mean[row, k]
        if ranges.is_range[sensor] and uplink.fate[episode, place] == USED:
            x, y = sensors.x[episode, sensor], sensors.y[episode, sensor]
            innovation = uplink.reading[episode, place, 0] - _measure(ranges, prior_mean, x, y, sensor, slope)
            as_if_linear = innovation + dot(features, slope, prior_mean)
            variance = sensors.variance[episode, sensor]
            correct(features, slope, as_if_linear, variance, targets.mean[row], targets.prior[row])


class RangeSensors(Part):
    def __init__(self, model: Model, instruments: Instruments) -> None:
        space = instruments.measurements[0].space
        self._ranges = _Ranges(
            features=model.objective.required,
            dimensions=space.dimensions,
            rest=space.rest,
            is_range=instruments.own_rows,
            height=np.array(instruments.height),
            whitener=1 / instruments.deviations[instruments.kind],
        )

    @staticmethod
    def can_serve(instruments: Instruments) -> bool:
        return all(isinstance(each, Linear | Range) for each in instruments.measurements)

    def transmit(self, batch: Batch, packets: Packets) -> None:
        _add_ranges(self._ranges, batch, packets)

    def receive(self, batch: Batch, packets: Packets) -> None:
        _update(self._ranges, batch, packets)
