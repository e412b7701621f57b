"""Where the sensors are, which of them are reachable, and what they read."""

import math

from .channel import packet_energy, transmit_power
from .jit import inline, lean_kernel, routine
from .random import LAYOUT, Stream, branch, in_disc, normal, uniform
from .types import Array, Channel, Features, Kinds, Sensors, Site


@inline
def can_send(channel: Channel, power: float, energy: float) -> bool:
    return power <= channel.max_power and packet_energy(channel, power) <= energy


@routine
def draw_layout(site: Site, channel: Channel, key: Stream, sensors: Sensors, slot: int) -> None:
    """Draw what the site leaves open. Sensor m is the same in layouts of every size."""
    for sensor in range(len(site.kind)):
        u, v, stream = in_disc(branch(branch(key, LAYOUT), sensor))
        x, y = site.position[sensor, 0], site.position[sensor, 1]
        if math.isnan(x):
            x, y = site.centre[0] + site.radius * u, site.centre[1] + site.radius * v
        share, _ = uniform(stream)
        low, high = site.variance_range[sensor, 0], site.variance_range[sensor, 1]
        distance = math.sqrt((x - site.access_point[0]) ** 2 + (y - site.access_point[1]) ** 2)
        power = transmit_power(channel, distance)
        sensors.x[slot, sensor], sensors.y[slot, sensor] = x, y
        sensors.variance[slot, sensor] = low + share * (high - low)
        sensors.power[slot, sensor] = power
        sensors.energy[slot, sensor] = channel.battery_energy
        sensors.usable[slot, sensor] = can_send(channel, power, channel.battery_energy)


@inline
def mark_in_range(site: Site, state: Array, x: Array, y: Array, usable: Array, reachable: Array) -> None:
    """reachable (M) = usable and within range of the state's position. Sensors stand at height 0."""
    east = state[0]
    north = state[1] if site.position_dimensions > 1 else site.centre[1]
    height = state[2] if site.position_dimensions > 2 else 0.0
    limit = site.sensing_range**2 - height**2
    for sensor in range(len(x)):
        reachable[sensor] = usable[sensor] & ((x[sensor] - east) ** 2 + (y[sensor] - north) ** 2 <= limit)


@lean_kernel
def mark_all_in_range(site: Site, states: Array, x: Array, y: Array, reachable: Array) -> None:
    """Clear reachable (N, M) where sensors at x, y (N, M) are out of range of states (N, K)."""
    for slot in range(len(states)):
        mark_in_range(site, states[slot], x[slot], y[slot], reachable[slot], reachable[slot])


@inline
def read(
    features: Features, kinds: Kinds, kind: int, variance: float, state: Array, stream: Stream, reading: Array
) -> None:
    """reading (D) = L⁻¹ (H s + w), which is L⁻¹ H s plus white noise of the sensor's variance."""
    deviation = math.sqrt(variance)
    for row in range(kinds.rows[kind]):
        value, stream = normal(stream)
        value *= deviation
        for k in range(len(features)):
            value += kinds.matrix[kind, row, k] * state[k]
        reading[row] = value


@lean_kernel
def count_drained(channel: Channel, sensors: Sensors, counts: Array) -> None:
    """counts (N) = the sensors whose battery could pay for a packet at first, and now cannot."""
    for slot in range(len(counts)):
        counts[slot] = 0
        for sensor in range(sensors.power.shape[1]):
            at_first = can_send(channel, sensors.power[slot, sensor], channel.battery_energy)
            counts[slot] += at_first and not sensors.usable[slot, sensor]
