"""Where the sensors stand, what their packets cost, and which target each one serves."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import routine, universal
from .battery import can_send
from .fading import transmit_power
from .random import LAYOUT, Stream, branch, in_disc, uniform
from .types import Radio, Sensors, Site


@universal
def square_distance(x: float, y: float, east: float, north: float) -> float:
    return (x - east) * (x - east) + (y - north) * (y - north)


@universal
def first_sensor(site: Site, target: int) -> int:
    """Return the sensor of a target's first link. Those of its other links follow it."""
    return 0 if site.links == len(site.kind) else int(target) * site.links


@universal
def distance_to_access_point(site: Site, x: Any, y: Any) -> Any:
    return np.sqrt(square_distance(x, y, site.access_point[0], site.access_point[1]))


@routine
def draw_layout(site: Site, radio: Radio, key: Stream, sensors: Sensors, episode: int) -> None:
    """Draw one episode's positions and variances, where the site leaves them open. Sensor m is the same for any M."""
    for sensor in range(len(site.kind)):
        u, v, stream = in_disc(branch(branch(key, LAYOUT), sensor))
        x = site.position[sensor, 0]
        y = site.position[sensor, 1]
        if math.isnan(x):
            x = site.centre[0] + site.radius * u
            y = site.centre[1] + site.radius * v
        share, _ = uniform(stream)
        low = site.variance_range[sensor, 0]
        high = site.variance_range[sensor, 1]
        distance = sensors.distance[episode, sensor] = distance_to_access_point(site, x, y)
        power = transmit_power(radio, distance) if math.isnan(site.power[sensor]) else site.power[sensor]
        power += radio.circuit_power
        sensors.x[episode, sensor] = x
        sensors.y[episode, sensor] = y
        sensors.variance[episode, sensor] = low + share * (high - low)
        sensors.power[episode, sensor] = power
        sensors.energy[episode, sensor] = radio.battery_energy
        sensors.usable[episode, sensor] = can_send(radio, power, radio.battery_energy)
