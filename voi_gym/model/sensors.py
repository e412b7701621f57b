"""Where the sensors are, which of them are reachable, and what the linear ones read."""

import math

import numpy as np

from .bits import WORD, lowest_bit, set_bit
from .channel import packet_energy, transmit_power
from .jit import inline, lean_kernel, routine
from .lanes import WIDTH, Lanes, lanes_at_most, window
from .random import LAYOUT, Stream, branch, in_disc, uniform
from .types import Array, Channel, Features, Groups, Sensors, Site


@inline
def can_send(channel: Channel, power: float, energy: float) -> bool:
    return power <= channel.max_power and packet_energy(channel, power) <= energy


@lean_kernel
def mark_able(channel: Channel, power: Array, energy: Array, able: Array) -> None:
    """``can_send`` for Python, on (rows, M)."""
    for row in range(len(able)):
        for sensor in range(able.shape[1]):
            able[row, sensor] = can_send(channel, power[row, sensor], energy[row, sensor])


@routine
def draw_layout(site: Site, channel: Channel, key: Stream, sensors: Sensors, episode: int) -> None:
    """Draw what the site leaves open. Sensor m is the same in layouts of every size."""
    for sensor in range(len(site.kind)):
        u, v, stream = in_disc(branch(branch(key, LAYOUT), sensor))
        x, y = site.position[sensor, 0], site.position[sensor, 1]
        if math.isnan(x):
            x, y = site.centre[0] + site.radius * u, site.centre[1] + site.radius * v
        share, _ = uniform(stream)
        low, high = site.variance_range[sensor, 0], site.variance_range[sensor, 1]
        distance = math.sqrt(_square_distance(x, y, site.access_point[0], site.access_point[1]))
        power = transmit_power(channel, distance) if math.isnan(site.power[sensor]) else site.power[sensor]
        power += channel.circuit_power
        sensors.x[episode, sensor], sensors.y[episode, sensor] = x, y
        sensors.variance[episode, sensor] = low + share * (high - low)
        sensors.power[episode, sensor] = power
        sensors.energy[episode, sensor] = channel.battery_energy
        set_bit(sensors.usable[episode], sensor, can_send(channel, power, channel.battery_energy))


@inline
def reach_of(site: Site, state: Array) -> tuple[float, float, float]:
    """The target's point on the plane, and the square of the range that its own height leaves."""
    north = state[1] if site.position_dimensions > 1 else site.centre[1]
    height = state[2] if site.position_dimensions > 2 else 0.0
    return state[0], north, site.sensing_range * site.sensing_range - height * height


@inline
def _square_distance(x: Lanes, y: Lanes, east: float, north: float) -> Lanes:
    return (x - east) * (x - east) + (y - north) * (y - north)


@inline
def sense(reach: tuple[float, float, float], x: Array, y: Array, usable: Array, reachable: Array, shown: Array) -> None:
    """Bring the words reachable up to date, and the values shown (M) of those sensors for which that is a change."""
    east, north, limit = reach
    for word in range(len(reachable)):
        near = 0
        for bit in range(0, WORD, WIDTH):
            at = word * WORD + bit
            near |= lanes_at_most(_square_distance(window(x, at), window(y, at), east, north), limit) << bit
        near &= usable[word]
        changed, reachable[word] = near ^ reachable[word], near
        while changed:
            bit = lowest_bit(changed)
            shown[np.uint32(word * WORD + bit)], changed = (near >> bit) & 1, changed & (changed - 1)


@lean_kernel
def clear_out_of_range(site: Site, states: Array, positions: Array, reachable: Array) -> None:
    """Clear reachable (rows, M) where sensors at positions (rows, M, 2) are out of range of states (rows, K)."""
    for row in range(len(states)):
        east, north, limit = reach_of(site, states[row])
        for sensor in range(reachable.shape[1]):
            x, y = positions[row, sensor, 0], positions[row, sensor, 1]
            reachable[row, sensor] &= _square_distance(x, y, east, north) <= limit


@inline
def expect(features: Features, kinds: Groups, state: Array, expected: Array) -> None:
    """expected (kinds, D) = L⁻¹ H s. A reading is that, plus white noise of the sensor's variance."""
    for kind in range(expected.shape[0]):
        for row in range(expected.shape[1]):
            value = 0.0
            for k in range(len(features)):
                value += kinds.matrix[kind, row, k] * state[k]
            expected[kind, row] = value
