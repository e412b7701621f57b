"""Where the sensors are, which of them are reachable, and what the linear ones read."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import inline, lean_kernel, routine, universal
from .battery import can_send
from .fading import transmit_power
from .random import LAYOUT, Stream, branch, in_disc, normal, uniform
from .types import Array, Features, Groups, Radio, Sensors, Site


@universal
def _square_distance(x: float, y: float, east: float, north: float) -> float:
    return (x - east) * (x - east) + (y - north) * (y - north)


@universal
def first_sensor(site: Site, target: int) -> int:
    """The sensor of a target's first link. Those of its other links follow."""
    return 0 if site.links == len(site.kind) else int(target)


@universal
def distance_to_access_point(site: Site, x: Any, y: Any) -> Any:
    return np.sqrt(_square_distance(x, y, site.access_point[0], site.access_point[1]))


@routine
def draw_layout(site: Site, radio: Radio, key: Stream, sensors: Sensors, episode: int) -> None:
    """Draw what the site leaves open. Sensor m is the same in layouts of every size."""
    for sensor in range(len(site.kind)):
        u, v, stream = in_disc(branch(branch(key, LAYOUT), sensor))
        x, y = site.position[sensor, 0], site.position[sensor, 1]
        if math.isnan(x):
            x, y = site.centre[0] + site.radius * u, site.centre[1] + site.radius * v
        share, _ = uniform(stream)
        low, high = site.variance_range[sensor, 0], site.variance_range[sensor, 1]
        distance = sensors.distance[episode, sensor] = distance_to_access_point(site, x, y)
        power = transmit_power(radio, distance) if math.isnan(site.power[sensor]) else site.power[sensor]
        power += radio.circuit_power
        sensors.x[episode, sensor], sensors.y[episode, sensor] = x, y
        sensors.variance[episode, sensor] = low + share * (high - low)
        sensors.power[episode, sensor] = power
        sensors.energy[episode, sensor] = radio.battery_energy
        sensors.usable[episode, sensor] = can_send(radio, power, radio.battery_energy)


@inline
def mark_in_range(site: Site, state: Array, x: Array, y: Array, usable: Array, reachable: Array) -> None:
    """reachable (L) = usable, and within range of the state's position. For this, sensors stand at height 0."""
    east = state[0]
    north = state[1] if site.position_dimensions > 1 else site.centre[1]
    height = state[2] if site.position_dimensions > 2 else 0.0
    limit = site.sensing_range * site.sensing_range - height * height
    for sensor in range(len(reachable)):
        reachable[sensor] = usable[sensor] & (_square_distance(x[sensor], y[sensor], east, north) <= limit)


@lean_kernel
def clear_out_of_range(site: Site, states: Array, positions: Array, reachable: Array) -> None:
    """Clear reachable (rows, M) where sensors at positions (rows, M, 2) are out of range of states (rows, K)."""
    for row in range(len(states)):
        mark_in_range(site, states[row], positions[row, :, 0], positions[row, :, 1], reachable[row], reachable[row])


@inline
def expect(features: Features, kinds: Groups, state: Array, expected: Array) -> None:
    """expected (kinds, D) = L⁻¹ H s, which is what a sensor of each kind reads without its noise."""
    for kind in range(expected.shape[0]):
        for row in range(expected.shape[1]):
            value = 0.0
            for k in range(len(features)):
                value += kinds.matrix[kind, row, k] * state[k]
            expected[kind, row] = value


@inline
def read(expected: Array, size: int, variance: float, stream: Stream, reading: Array) -> None:
    """reading (D) = L⁻¹ (H s + w): so many expected values plus white noise of the sensor's variance, then zeros."""
    deviation = math.sqrt(variance)
    for row in range(len(reading)):
        noise, stream = normal(stream)
        reading[row] = expected[row] + deviation * noise if row < size else 0.0
