"""From a request to packets: which links get a slot, and what that costs.

Each function works on one episode, and reads or writes that episode's row of the uplink.
"""

import math

import numpy as np

from ..compiler.jit import inline
from .battery import can_send, packet_energy
from .sensors import first_sensor
from .types import Array, Radio, Sensors, Site, Uplink


@inline
def link_index(site: Site, target: int, sensor: int) -> int:
    """Return the index among all N · L links of the one from this sensor to this target."""
    return target * site.links + sensor - first_sensor(site, target)


@inline
def _refuse_overdrafts(radio: Radio, power: Array, energy: Array, granted: Array, request: Array) -> None:
    """Take back a target's requests (M,) to sensors whose batteries are spent by the packets for earlier targets."""
    for sensor in granted:
        if request[sensor]:
            left = energy[sensor]
            for sender in granted:
                if sender == sensor:
                    left -= packet_energy(radio, power[sensor])
            request[sensor] = can_send(radio, power[sensor], left)


@inline
def grant(
    slots: int,
    per_target: int,
    site: Site,
    radio: Radio,
    sensors: Sensors,
    requests: Array,
    reachable: Array,
    uplink: Uplink,
    episode: int,
) -> int:
    """List the first C links of requests (N, L) that are reachable in the uplink. Return how many are dropped.

    No target gets more than ``per_target`` packets.
    """
    senders = uplink.sensor[episode]
    requested = granted = 0
    for target in range(len(requests)):
        request = requests[target]
        in_reach = reachable[target]
        any_in_reach = 0
        for link in range(len(request)):
            requested += request[link]
            any_in_reach |= in_reach[link]
        if granted == slots or not any_in_reach:
            continue
        first = first_sensor(site, target)
        if radio.battery_energy < math.inf and first == 0:  # only a shared sensor can be asked twice
            _refuse_overdrafts(radio, sensors.power[episode], sensors.energy[episode], senders[:granted], request)
        before = granted
        limit = before + per_target if before + per_target < slots else slots
        for link in range(len(request)):
            is_granted = request[link] & in_reach[link]  # read first, so that it need not wait for the write below
            senders[np.uint32(granted)] = link  # kept only if counted; a branch would be mispredicted
            granted += is_granted
            if granted == limit:
                break
        for packet in range(before, granted):
            uplink.target[episode, packet] = target
            senders[packet] += first
    uplink.packets[episode] = granted
    return requested - granted


@inline
def pay(site: Site, radio: Radio, sensors: Sensors, uplink: Uplink, episode: int, scheduled: Array) -> float:
    """Mark the granted links in ``scheduled`` (N · L,), drain their sensors' batteries, and return the total watts."""
    power = sensors.power[episode]
    energy = sensors.energy[episode]
    total = 0.0
    for link in range(len(scheduled)):
        scheduled[link] = False
    for packet in range(uplink.packets[episode]):
        target = uplink.target[episode, packet]
        sensor = uplink.sensor[episode, packet]
        scheduled[link_index(site, target, sensor)] = True
        total += power[sensor]
        if radio.battery_energy < math.inf:
            energy[sensor] = max(energy[sensor] - packet_energy(radio, power[sensor]), 0.0)
            sensors.usable[episode, sensor] = can_send(radio, power[sensor], energy[sensor])
    return total
