"""From a request to fused readings: who gets a slot, what it costs, and what arrives."""

import math

import numpy as np

from .channel import is_lost, packet_energy
from .jit import inline
from .random import Stream, branch
from .sensors import can_send, read
from .types import Array, Channel, Features, Kinds, Sensors, Uplink


@inline
def grant(slots: int, request: Array, reachable: Array, sender: Array) -> tuple[int, int]:
    """List the first C reachable sensors of request (M) in sender. Returns (granted, dropped)."""
    requested = granted = 0
    for sensor in range(len(request)):
        requested += request[sensor]
    for sensor in range(len(request)):
        sender[granted] = sensor  # kept only if counted below; a branch here would be mispredicted
        granted += request[sensor] & reachable[sensor]
        if granted == slots:
            break
    return granted, requested - granted


@inline
def pay(channel: Channel, sensors: Sensors, uplink: Uplink, slot: int, scheduled: Array) -> float:
    """Mark the granted sensors in scheduled (M) and drain their batteries. Returns the total watts."""
    total = 0.0
    for sensor in range(len(scheduled)):
        scheduled[sensor] = False
    for packet in range(uplink.packets[slot]):
        sensor = uplink.sender[slot, packet]
        power = sensors.power[slot, sensor]
        scheduled[sensor] = True
        total += power
        if channel.battery_energy < math.inf:
            sensors.energy[slot, sensor] -= packet_energy(channel, power)
            sensors.usable[slot, sensor] = can_send(channel, power, sensors.energy[slot, sensor])
    return total


@inline
def transmit(
    features: Features,
    channel: Channel,
    kinds: Kinds,
    kind: Array,
    variance: Array,
    state: Array,
    radio: Stream,
    uplink: Uplink,
    slot: int,
) -> None:
    """Send the granted packets, and keep in the uplink those that arrive, with their readings."""
    arrived = 0
    for packet in range(uplink.packets[slot]):
        sensor = uplink.sender[slot, packet]
        lost, stream = is_lost(channel, branch(radio, sensor))
        if not lost:
            read(features, kinds, kind[sensor], variance[sensor], state, stream, uplink.reading[slot, arrived])
            uplink.sender[slot, arrived] = sensor
            arrived += 1
    uplink.packets[slot] = arrived


@inline
def fuse(kinds: Kinds, kind: Array, variance: Array, uplink: Uplink, slot: int, fused: Array, delivered: Array) -> None:
    """Sum the arrivals by kind into fused (kinds, 1 + D), and mark them in delivered (M)."""
    for sensor in range(len(delivered)):
        delivered[sensor] = False
    for each in range(fused.shape[0]):
        for column in range(fused.shape[1]):
            fused[each, column] = 0.0
    for packet in range(uplink.packets[slot]):
        sensor = uplink.sender[slot, packet]
        precision, own = 1 / variance[sensor], np.uint32(kind[sensor])
        sums, reading = fused[own], uplink.reading[slot, packet]
        delivered[sensor] = True
        sums[0] += precision
        for row in range(kinds.rows[own]):
            sums[1 + row] += precision * reading[row]
