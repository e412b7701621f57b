"""From a request to fused readings: which links get a slot, what that costs, and what arrives."""

import math
from typing import NamedTuple

import numpy as np

from .bits import WORD, count_bits, lowest_bit, set_bit, word_at
from .channel import is_lost, packet_energy
from .jit import inline
from .random import RADIO, branch
from .sensors import can_send, read
from .types import LOST, USED, Array, Channel, Features, Groups


class Sent(NamedTuple):
    """One episode's row of the uplink."""

    target: Array
    sensor: Array
    fate: Array
    reading: Array


class World(NamedTuple):
    """One episode's targets, in one QI."""

    key: Array
    state: Array
    step: int


@inline
def _can_pay_again(channel: Channel, power: float, energy: float, sensor: int, granted: Array, count: int) -> bool:
    """Whether a battery has a packet left after those that it has been granted for other targets."""
    for packet in range(count):
        if granted[packet] == sensor:
            energy -= packet_energy(channel, power)
    return can_send(channel, power, energy)


@inline
def grant(
    slots: int, channel: Channel, request: Array, reachable: Array, power: Array, energy: Array, packets: Sent
) -> tuple[int, int]:
    """List the first C links of request (N · M) that are in the words reachable (N, …). Returns (granted, dropped)."""
    count, shared = len(power), len(reachable) > 1 and channel.battery_energy < math.inf
    requested = granted = 0
    for target in range(len(reachable)):
        for word in range(reachable.shape[1]):
            left = count - word * WORD
            asked = word_at(request, target * count + word * WORD) & ((1 << (left if left < WORD else WORD)) - 1)
            requested += count_bits(asked)
            asked &= reachable[target, word]
            while asked and granted < slots:
                sensor, asked = word * WORD + lowest_bit(asked), asked & (asked - 1)
                if not shared or _can_pay_again(
                    channel, power[sensor], energy[sensor], sensor, packets.sensor, granted
                ):
                    packets.target[np.uint32(granted)], packets.sensor[np.uint32(granted)] = target, sensor
                    granted += 1
    return granted, requested - granted


@inline
def pay(
    channel: Channel, senders: Array, count: int, power: Array, energy: Array, usable: Array, charge: Array
) -> float:
    """Drain the senders' batteries, and show their charge (M). Returns the total watts."""
    total = 0.0
    for packet in range(count):
        sensor = senders[packet]
        total += power[sensor]
        if channel.battery_energy < math.inf:
            energy[sensor] -= packet_energy(channel, power[sensor])
            set_bit(usable, np.int64(sensor), can_send(channel, power[sensor], energy[sensor]))
            charge[sensor] = energy[sensor] / channel.battery_energy
    return total


@inline
def mark(packets: Sent, count: int, sensors: int, least_fate: int, links: Array) -> None:
    """Set links (N · M) for the packets with at least this fate, and clear the rest."""
    for link in range(len(links)):
        links[link] = False
    for packet in range(count):
        links[np.uint64(packets.target[packet] * sensors + packets.sensor[packet])] = packets.fate[packet] >= least_fate


@inline
def transmit(
    features: Features,
    channel: Channel,
    kinds: Groups,
    kind: Array,
    variance: Array,
    world: World,
    packets: Sent,
    count: int,
) -> None:
    """Draw each packet's fade, and the reading of each that arrives."""
    radio, served = np.uint64(0), -1
    for packet in range(count):
        target, sensor = packets.target[packet], packets.sensor[packet]
        if target != served:
            radio, served = branch(branch(world.key[target], RADIO), world.step), target
        lost, stream = is_lost(channel, branch(radio, np.int64(sensor)))
        packets.fate[packet] = LOST if lost else USED
        if not lost:
            own = np.uint32(kind[sensor])
            read(features, kinds, own, variance[sensor], world.state[target], stream, packets.reading[packet])


@inline
def fuse(sizes: Array, kind: Array, variance: Array, packets: Sent, count: int, fused: Array) -> None:
    """Add the readings that are used to fused (N, kinds, 1 + D)."""
    for packet in range(count):
        if packets.fate[packet] == USED:
            sensor = packets.sensor[packet]
            precision, own = 1 / variance[sensor], np.uint32(kind[sensor])
            sums, reading = fused[packets.target[packet], own], packets.reading[packet]
            sums[0] += precision
            for row in range(sizes[own]):
                sums[np.uint32(1 + row)] += precision * reading[row]
