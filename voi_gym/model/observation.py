"""The flat observation: its layout, its bounds, and the way there and back.

A header (mean, variances, correlations, progress) is followed by blocks of M values: reachable, then the
five that are fixed for an episode, then the charge if the sensors have batteries.
"""

import math

import numpy as np

from .jit import inline, lean_kernel, routine, scratch_vector
from .types import Array, Features, Model, Scales, Sensors, Site, Situation

REACHABLE, POWER, VARIANCE, KIND, X, Y, CHARGE = range(7)
FIXED_BLOCKS = Y - POWER + 1

LINEAR_LIMIT = 100.0
LOG_LIMIT = 30.0
_LN_10 = math.log(10)


@lean_kernel
def header_size(size: int) -> int:
    return 2 * size + size * (size - 1) // 2 + 1


def bounds(model: Model) -> tuple[Array, Array]:
    size, count = len(model.objective.required), len(model.site.kind)
    linear, logarithmic, unit = (-LINEAR_LIMIT, LINEAR_LIMIT), (-LOG_LIMIT, LOG_LIMIT), (0.0, 1.0)
    header = [linear] * size + [logarithmic] * size + [(-1.0, 1.0)] * (size * (size - 1) // 2) + [unit]
    blocks = [unit, logarithmic, logarithmic, unit, linear, linear]
    if math.isfinite(model.channel.battery_energy):
        blocks.append(unit)
    low, high = np.concatenate([header, np.repeat(blocks, count, axis=0)]).T.astype(np.float32)
    return low, high


@inline
def clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inline
def _log(ratio: float) -> float:
    return clamp(math.log(max(ratio, 1e-300)) * (1 / _LN_10), LOG_LIMIT)


@inline
def _exp(value: float) -> float:
    return math.exp(value * _LN_10)


@routine
def describe_layout(site: Site, scales: Scales, sensors: Sensors, slot: int) -> None:
    """Encode the fixed blocks once, for every step of the episode to copy."""
    count, described = len(site.kind), sensors.described[slot]
    for sensor in range(count):
        kind = site.kind[sensor]
        at = sensor - POWER * count
        described[at + POWER * count] = _log(sensors.power[slot, sensor] / scales.power)
        described[at + VARIANCE * count] = _log(sensors.variance[slot, sensor] / scales.variance[kind])
        described[at + KIND * count] = kind / max(len(scales.variance) - 1, 1)
        described[at + X * count] = clamp((sensors.x[slot, sensor] - site.centre[0]) / site.radius, LINEAR_LIMIT)
        described[at + Y * count] = clamp((sensors.y[slot, sensor] - site.centre[1]) / site.radius, LINEAR_LIMIT)


@inline
def _encode_covariance(required: Features, covariance: Array, observation: Array) -> None:
    size = len(required)
    inverse_deviation = scratch_vector(required)
    at = 2 * size
    for i in range(size):
        observation[size + i] = _log(covariance[i, i] / required[i])
        inverse_deviation[i] = 1 / math.sqrt(max(covariance[i, i], 1e-150))
        for j in range(i):
            observation[at] = clamp(covariance[i, j] * inverse_deviation[i] * inverse_deviation[j], 1.0)
            at += 1


@inline
def encode_belief(
    required: Features, scales: Scales, step: int, mean: Array, covariance: Array, observation: Array
) -> None:
    for k in range(len(required)):
        observation[k] = clamp((mean[k] - scales.origin[k]) / scales.state[k], LINEAR_LIMIT)
    _encode_covariance(required, covariance, observation)
    observation[header_size(len(required)) - 1] = min((step - 1) / scales.horizon, 1.0)


@inline
def encode_sensors(sensors: Sensors, slot: int, battery_energy: float, blocks: Array) -> None:
    reachable, described, energy = sensors.reachable[slot], sensors.described[slot], sensors.energy[slot]
    count = len(reachable)
    for sensor in range(count):
        blocks[sensor] = reachable[sensor]
    fixed = blocks[POWER * count :]
    for at in range(len(described)):
        fixed[at] = described[at]
    if battery_energy < math.inf:
        charge = blocks[CHARGE * count :]
        for sensor in range(count):
            charge[sensor] = energy[sensor] / battery_energy


@lean_kernel
def replace_covariance(required: Features, covariance: Array, observations: Array) -> None:
    """Make observations (N, size) show this covariance (K, K) as their prior."""
    for slot in range(len(observations)):
        _encode_covariance(required, covariance, observations[slot])


@inline
def _decode_belief(required: Features, scales: Scales, observation: Array, mean: Array, covariance: Array) -> None:
    size = len(required)
    at = 2 * size
    for i in range(size):
        mean[i] = scales.origin[i] + scales.state[i] * observation[i]
        covariance[i, i] = required[i] * _exp(observation[size + i])
        for j in range(i):
            covariance[i, j] = covariance[j, i] = observation[at] * math.sqrt(covariance[i, i] * covariance[j, j])
            at += 1


@lean_kernel
def _decode(
    required: Features, scales: Scales, site: Site, battery_energy: float, observations: Array, out: Situation
) -> None:
    count, header, last_kind = len(site.kind), header_size(len(required)), len(scales.variance) - 1
    for slot in range(len(observations)):
        _decode_belief(required, scales, observations[slot], out.mean[slot], out.covariance[slot])
        out.step[slot] = int(observations[slot, header - 1] * scales.horizon + 0.5) + 1
        for sensor in range(count):
            value = observations[slot, header + sensor :: count]
            kind = min(max(int(value[KIND] * last_kind + 0.5), 0), last_kind)
            out.reachable[slot, sensor] = value[REACHABLE] > 0.5
            out.power[slot, sensor] = scales.power * _exp(value[POWER])
            out.precision[slot, sensor] = _exp(-value[VARIANCE]) / scales.variance[kind]
            out.kind[slot, sensor] = kind
            out.position[slot, sensor, 0] = site.centre[0] + site.radius * value[X]
            out.position[slot, sensor, 1] = site.centre[1] + site.radius * value[Y]
            out.energy[slot, sensor] = battery_energy * (value[CHARGE] if len(value) > CHARGE else 1.0)


def decode(model: Model, observations: Array) -> Situation:
    """Observations (N, size), float32 and contiguous, in physical units."""
    slots, size, count = len(observations), len(model.objective.required), len(model.site.kind)
    situation = Situation(
        step=np.empty(slots, np.int64),
        mean=np.empty((slots, size)),
        covariance=np.empty((slots, size, size)),
        reachable=np.empty((slots, count), bool),
        power=np.empty((slots, count)),
        precision=np.empty((slots, count)),
        kind=np.empty((slots, count), np.int64),
        position=np.empty((slots, count, 2)),
        energy=np.empty((slots, count)),
    )
    _decode(model.objective.required, model.scales, model.site, model.channel.battery_energy, observations, situation)
    return situation
