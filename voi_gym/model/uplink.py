"""From a request to fused readings: which links get a slot, what that costs, and what arrives."""

import math
from typing import NamedTuple

import numpy as np

from .bits import WORD, count_bits, lowest_bit, set_bit, word_at
from .channel import FADE_DRAWS, is_lost, is_safe, packet_energy
from .jit import inline, rarely, routine, rows_from
from .random import RADIO, Stream, branch, labelled, mix, normal, plain_normal
from .sensors import can_send, expect
from .types import LOST, USED, Array, Channel, Draws, Features, Groups, Integer

_DEVIATION, _DOUBT, _VALUES = range(3)  # the rows of ``Draws.noise``


class Sent(NamedTuple):
    """One episode's row of the uplink."""

    target: Array
    sensor: Array
    fate: Array
    reading: Array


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
def mark(packets: Sent, count: int, sensors: int, least_fate: Integer, links: Array) -> None:
    """Set links (N · M) for the packets with at least this fate, and clear the rest."""
    for link in range(len(links)):
        links[link] = False
    for packet in range(count):
        links[np.uint64(packets.target[packet] * sensors + packets.sensor[packet])] = packets.fate[packet] >= least_fate


@inline
def line_up(
    keys: Array, step: int, variance: Array, packets: Sent, count: int, streams: Array, variances: Array
) -> None:
    """Write each packet's stream and its sensor's variance. keys (N) are the targets'."""
    radio, served = np.uint64(0), -1
    for packet in range(count):
        target, sensor = packets.target[packet], packets.sensor[packet]
        if target != served:
            radio, served = branch(branch(keys[target], RADIO), step), target
        streams[packet], variances[packet] = labelled(radio, np.int64(sensor)), variance[sensor]


@inline
def draw_plainly(channel: Channel, streams: Array, noise: Array, first: int) -> None:
    """The noise of all packets that were lined up from ``first`` on. These loops have no branch, and run in SIMD lanes.

    The few packets whose fade is risky, or whose noise takes further draws, get a doubt of NaN.
    """
    deviations, doubts = (
        rows_from(noise[_DEVIATION], first, len(streams)),
        rows_from(noise[_DOUBT], first, len(streams)),
    )
    for packet in range(len(streams)):
        stream, deviation = mix(streams[packet]), math.sqrt(deviations[packet])
        streams[packet], deviations[packet], doubts[packet] = (
            stream,
            deviation,
            0.0 if is_safe(channel, stream) else math.nan,
        )
    for row in range(len(noise) - _VALUES):
        values = rows_from(noise[_VALUES + row], first, len(streams))
        for packet in range(len(streams)):
            values[packet] = plain_normal(streams[packet], FADE_DRAWS + row) * deviations[packet]
        for packet in range(len(streams)):
            doubts[packet] += values[packet]


@routine
def _draw_in_full(channel: Channel, stream: Stream, noise: Array, at: Integer) -> bool:
    """Whether a packet is lost; if not, write its noise."""
    rarely()
    lost, stream = is_lost(channel, stream)
    for row in range(_VALUES, len(noise)):
        value, stream = normal(stream)
        noise[row, at] = value * noise[_DEVIATION, at]
    return lost


@inline
def deliver(
    features: Features,
    channel: Channel,
    kinds: Groups,
    kind: Array,
    states: Array,
    draws: Draws,
    first: int,
    expected: Array,
    packets: Sent,
    count: int,
) -> None:
    """Settle each packet's fate, and write its reading. The packets are lined up from ``first`` on."""
    served = -1
    for packet in range(count):
        at, own = np.uint64(first + packet), np.uint32(kind[packets.sensor[packet]])
        if packets.target[packet] != served:
            served = packets.target[packet]
            expect(features, kinds, states[np.uint32(served)], expected)
        lost = math.isnan(draws.noise[_DOUBT, at]) and _draw_in_full(channel, draws.stream[at], draws.noise, at)
        packets.fate[packet] = LOST if lost else USED
        row = 0
        while row < kinds.rows[own]:
            packets.reading[packet, np.uint32(row)] = (
                draws.noise[np.uint32(_VALUES + row), at] + expected[own, np.uint32(row)]
            )
            row += 1


@inline
def fuse(sizes: Array, kind: Array, variance: Array, packets: Sent, count: int, fused: Array) -> None:
    """Add the readings that are used to fused (N, kinds, 1 + D)."""
    for packet in range(count):
        if packets.fate[packet] == USED:
            sensor = packets.sensor[packet]
            precision, own = 1 / variance[sensor], np.uint32(kind[sensor])
            sums, reading = fused[packets.target[packet], own], packets.reading[packet]
            sums[0] += precision
            row = 0
            while row < sizes[own]:  # the compiler leaves such a loop plain, which is best for a few rounds
                sums[np.uint32(1 + row)] += precision * reading[np.uint32(row)]
                row += 1
