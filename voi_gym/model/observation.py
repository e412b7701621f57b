"""The flat observation: its blocks, and how values are written into them and read back.

A belief is a target's mean, variances and correlations. The progress is the share of the episode that has passed. The
blocks from ``power`` on have a value for each sensor.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler.jit import inline, lean_kernel, routine, universal
from ..compiler.notice import announced
from ..compiler.scratch import scratch_vector
from .battery import SHOWN_ERROR
from .blocks import Block, Blocks
from .sensors import first_sensor
from .types import ABSENT, Array, Features, Model, Offsets, Radio, Scales, Sensors, Site, Situation

LINEAR_LIMIT = 100.0
LOG_LIMIT = 30.0
_LN_10 = math.log(10)


@universal
def belief_size(features: int) -> int:
    """Return how many values of the observation one belief takes."""
    return 2 * features + features * (features - 1) // 2


def blocks_for(features: int, site: Site, others: Sequence[Block]) -> Blocks:
    """List the blocks of an observation: those that every problem shows, and then the others."""
    correlations = belief_size(features) - 2 * features
    limits = site.targets * ([LINEAR_LIMIT] * features + [LOG_LIMIT] * features + [1.0] * correlations)
    belief = Block("belief", len(limits), [-limit for limit in limits], limits)
    return Blocks([belief, Block("progress", 1), Block("reachable", site.targets * site.links), *others])


def radio_blocks(site: Site, batteries: bool, channel: bool) -> list[Block]:
    """List the blocks that describe each sensor and its radio."""
    sensors = len(site.kind)
    blocks = [
        Block("power", sensors, -LOG_LIMIT, LOG_LIMIT, fixed=True),
        Block("variance", sensors, -LOG_LIMIT, LOG_LIMIT, fixed=True),
        Block("kind", sensors, fixed=True),
        Block("x", sensors, -LINEAR_LIMIT, LINEAR_LIMIT, fixed=True),
        Block("y", sensors, -LINEAR_LIMIT, LINEAR_LIMIT, fixed=True),
    ]
    if batteries:
        blocks.append(Block("charge", sensors))
    if channel:
        blocks.append(Block("delivery", sensors))
    return blocks


def layout_size(blocks: Blocks) -> int:
    """Return how many values ``encode_layout`` writes. They follow each other, from the block ``power`` on."""
    return blocks["y"].stop - blocks["power"].start if "power" in blocks else 0


def offsets_of(blocks: Blocks) -> Offsets:
    """Return where the blocks begin, in the form that compiled code reads."""
    starts = {name: blocks[name].start if name in blocks else ABSENT for name in Offsets._fields}
    return Offsets(**starts | {"of_problem": blocks["reachable"].stop})


@inline
def clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inline
def _log(ratio: float) -> float:
    return clamp(math.log(max(ratio, 1e-300)) * (1 / _LN_10), LOG_LIMIT)


@inline
def _exp(value: float) -> float:
    return math.exp(np.float64(value) * _LN_10)


@routine
def encode_layout(site: Site, scales: Scales, at: Offsets, sensors: Sensors, episode: int, observation: Array) -> None:
    """Write the blocks that describe the sensors. They stay the same for a whole episode."""
    if at.power == ABSENT:
        return
    for sensor in range(len(site.kind)):
        kind = site.kind[sensor]
        observation[at.power + sensor] = _log(sensors.power[episode, sensor] / scales.power)
        observation[at.variance + sensor] = _log(sensors.variance[episode, sensor] / scales.variance[kind])
        observation[at.kind + sensor] = kind / max(len(scales.variance) - 1.0, 1.0)
        observation[at.x + sensor] = clamp((sensors.x[episode, sensor] - site.centre[0]) / site.radius, LINEAR_LIMIT)
        observation[at.y + sensor] = clamp((sensors.y[episode, sensor] - site.centre[1]) / site.radius, LINEAR_LIMIT)


@inline
def encode_belief(
    required: Features, scales: Scales, target: int, mean: Array, covariance: Array, observation: Array
) -> None:
    """Write a target's mean, the logarithms of its variances, and its correlations."""
    size = len(required)
    inverse_deviation = scratch_vector(required)
    means = target * belief_size(size)
    variances = means + size
    correlation = means + 2 * size
    for i in range(size):
        observation[means + i] = clamp((mean[i] - scales.origin[i]) / scales.state[i], LINEAR_LIMIT)
        observation[variances + i] = _log(covariance[i, i] / required[i])
        inverse_deviation[i] = 1 / math.sqrt(max(covariance[i, i], 1e-150))
        for j in range(i):
            observation[correlation] = clamp(covariance[i, j] * inverse_deviation[i] * inverse_deviation[j], 1.0)
            correlation += 1


@inline
def encode_progress(scales: Scales, at: Offsets, step: int, observation: Array) -> None:
    observation[at.progress] = min((step - 1) / scales.horizon, 1.0)


@inline
def encode_reachable(at: Offsets, target: int, reachable: Array, observation: Array) -> None:
    block = observation[at.reachable + target * len(reachable) :]
    for sensor in range(len(reachable)):
        block[sensor] = reachable[sensor]


@inline
def encode_charge(radio: Radio, at: Offsets, energy: Array, observation: Array) -> None:
    if at.charge == ABSENT:
        return
    block = observation[at.charge :]
    for sensor in range(len(energy)):
        block[sensor] = min(energy[sensor] / radio.battery_energy, 1.0)


@inline
def _decode_belief(required: Features, scales: Scales, values: Array, mean: Array, covariance: Array) -> None:
    """Write the mean and the covariance that one belief's values in an observation stand for."""
    size = len(required)
    at = 2 * size
    for i in range(size):
        mean[i] = scales.origin[i] + scales.state[i] * np.float64(values[i])
        covariance[i, i] = required[i] * _exp(values[size + i])
        for j in range(i):
            covariance[i, j] = covariance[j, i] = values[at] * math.sqrt(covariance[i, i] * covariance[j, j])
            at += 1


@inline
def _decode_layout(model: Model, values: Array, first: int, out: Situation, row: int) -> bool:
    """Decode what ``encode_layout`` wrote for the L sensors from ``first`` on. Return whether it is possible."""
    site = model.site
    scales = model.scales
    at = model.offsets
    last_kind = len(scales.variance) - 1
    intact = True
    for link in range(site.links):
        sensor = first + link
        shown = np.float64(values[at.kind + sensor]) * max(last_kind, 1)
        kind = min(max(int(shown + 0.5), 0), last_kind)
        intact &= bool(abs(shown - kind) < 0.01)
        power = scales.power * _exp(values[at.power + sensor])
        most = model.radio.max_power
        out.power[row, link] = most if most < power < most * (1 + SHOWN_ERROR) else power  # keeps it within budget
        out.precision[row, link] = _exp(-values[at.variance + sensor]) / scales.variance[kind]
        out.kind[row, link] = kind
        out.position[row, link, 0] = site.centre[0] + site.radius * np.float64(values[at.x + sensor])
        out.position[row, link, 1] = site.centre[1] + site.radius * np.float64(values[at.y + sensor])
    return intact


@inline
def _copy_layout(out: Situation, source: int, row: int) -> None:
    """Give a row the decoded sensors of another row, whose target shares them."""
    for sensor in range(out.power.shape[1]):
        out.power[row, sensor] = out.power[source, sensor]
        out.precision[row, sensor] = out.precision[source, sensor]
        out.kind[row, sensor] = out.kind[source, sensor]
        for axis in range(2):
            out.position[row, sensor, axis] = out.position[source, sensor, axis]


@inline
def _decode_radios(model: Model, values: Array, first: int, energy: Array, delivery: Array) -> None:
    """Decode the energy and the chance of a delivery of the L sensors from ``first`` on."""
    at = model.offsets
    answering = model.site.answering[first:]
    for link in range(len(energy)):
        energy[link] = model.radio.battery_energy
        delivery[link] = (1 - model.radio.outage) * answering[link]
    if at.charge != ABSENT:
        charges = values[at.charge + first :]
        for link in range(len(energy)):
            energy[link] *= charges[link]
    if at.delivery != ABSENT:
        chances = values[at.delivery + first :]
        for link in range(len(energy)):
            delivery[link] = chances[link] * answering[link]


@inline
def _decode_reachable(shown: Array, reachable: Array) -> bool:
    """Decode whether each of a target's links is reachable. Return whether all values are 0 or 1."""
    intact = True
    for link in range(len(reachable)):
        reachable[link] = shown[link] == 1
        intact &= (shown[link] == 0) | (shown[link] == 1)
    return intact


@inline
def _is_finite(values: Array) -> bool:
    is_finite = True
    for at in range(len(values)):
        is_finite &= abs(values[at]) < np.inf
    return is_finite


@inline
def _update(known: Array, values: Array) -> bool:
    """Make ``known`` equal to the first of the values. Return whether that changed it."""
    changed = False
    for at in range(len(known)):
        changed |= known[at] != values[at]
    if changed:
        for at in range(len(known)):
            known[at] = values[at]
    return changed


@announced("the decoding of observations")
@lean_kernel
def decode(model: Model, observations: Array, layouts: Array, out: Situation) -> bool:
    """Fill the situation from observations (E, size). Return False if they hold what we would never show.

    Decoding the sensors takes most of the time, and they stay the same for a whole episode. So ``layouts`` has the
    blocks from which those in ``out`` were decoded, and is kept up to date. If it has no rows, all is decoded.
    """
    required = model.objective.required
    at = model.offsets
    site = model.site
    intact = True
    for episode in range(len(observations)):
        values = observations[episode]
        first = episode * site.targets
        intact &= _is_finite(values) and 0 <= values[at.progress] <= 1
        has_new_layout = len(layouts) == 0 or _update(layouts[episode], values[at.power :])
        for target in range(site.targets):
            row = first + target
            belief = values[target * belief_size(len(required)) :]
            _decode_belief(required, model.scales, belief, out.mean[row], out.covariance[row])
            out.step[row] = int(np.float64(values[at.progress]) * model.scales.horizon + 0.5) + 1
            intact &= _decode_reachable(values[at.reachable + target * site.links :], out.reachable[row])
            if at.power == ABSENT:  # the problem's decoder describes the links
                continue
            own = first_sensor(site, target)
            _decode_radios(model, values, own, out.energy[row], out.delivery[row])
            if not has_new_layout:
                continue
            if target and not own:  # it shares the first target's sensors
                _copy_layout(out, first, row)
            else:
                intact &= _decode_layout(model, values, own, out, row)
    return intact
