"""Which sensors a target is in range of, what the linear ones read of it, and how their readings are fused."""

import math

from ..compiler.jit import inline, lean_kernel
from ..compiler.scratch import scratch_matrix
from ..model.fading import is_lost
from ..model.filter import copy_matrix, correct
from ..model.random import RADIO, Stream, branch, normal
from ..model.sensors import square_distance
from ..model.types import LOST, USED, Array, Features, Groups, Radio, Site, Uplink
from ..model.uplink import link_index


@inline
def mark_in_range(site: Site, state: Array, x: Array, y: Array, usable: Array, reachable: Array) -> None:
    """reachable (L) = usable, and within range of the state's position. For this, sensors stand at height 0."""
    east = state[0]
    north = state[1] if site.position_dimensions > 1 else site.centre[1]
    height = state[2] if site.position_dimensions > 2 else 0.0
    limit = site.sensing_range * site.sensing_range - height * height
    for sensor in range(len(reachable)):
        reachable[sensor] = usable[sensor] & (square_distance(x[sensor], y[sensor], east, north) <= limit)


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


@inline
def transmit(
    radio: Radio,
    kinds: Groups,
    kind: Array,
    variance: Array,
    expected: Array,
    keys: Array,
    step: int,
    uplink: Uplink,
    episode: int,
) -> None:
    """Draw each packet's fade, which decides its fate, and its reading. ``expected`` and ``keys`` are the targets'."""
    keyed = -1  # the target whose stream ``fades`` is
    fades = Stream(0)
    for packet in range(uplink.packets[episode]):
        target = uplink.target[episode, packet]
        sensor = uplink.sensor[episode, packet]
        if target != keyed:
            keyed = target
            fades = branch(branch(keys[target], RADIO), step)
        lost, stream = is_lost(radio, branch(fades, sensor))
        uplink.fate[episode, packet] = LOST if lost else USED
        own = kind[sensor]
        read(expected[target, own], kinds.rows[own], variance[sensor], stream, uplink.reading[episode, packet])


@inline
def fuse(
    site: Site, variance: Array, uplink: Uplink, episode: int, precision: Array, weighted: Array, delivered: Array
) -> None:
    """Mark the links that arrived in delivered (N · L), and add the used readings to their targets' sums."""
    for link in range(len(delivered)):
        delivered[link] = False
    for packet in range(uplink.packets[episode]):
        target = uplink.target[episode, packet]
        sensor = uplink.sensor[episode, packet]
        delivered[link_index(site, target, sensor)] = uplink.fate[episode, packet] != LOST
        if uplink.fate[episode, packet] == USED:
            weight = 1 / variance[sensor]
            own = site.kind[sensor]
            precision[target, own] += weight
            for row in range(weighted.shape[2]):
                weighted[target, own, row] += weight * uplink.reading[episode, packet, row]


@inline
def update(
    features: Features, kinds: Groups, precision: Array, weighted: Array, mean: Array, prior: Array, posterior: Array
) -> None:
    """Update mean (K) in place, and write the posterior (K, K). This uses up the sums, and sets them to zero.

    precision (kinds) is each kind's summed precision, and weighted (kinds, D) the sum of its readings times theirs.
    """
    covariance = scratch_matrix(features)
    copy_matrix(features, prior, covariance)
    for kind in range(len(kinds.rows)):
        if precision[kind] > 0:
            variance = 1 / precision[kind]
            precision[kind] = 0.0
            for row in range(kinds.rows[kind]):
                reading = weighted[kind, row] * variance
                weighted[kind, row] = 0.0
                correct(features, kinds.matrix[kind, row], reading, variance, mean, covariance)
    copy_matrix(features, covariance, posterior)
