"""What the network sees of a candidate sensor. Nothing here depends on M, K or the order of the sensors.

Saved checkpoints depend on these definitions: a change needs a new policy name, with this one kept.
"""

import math
from typing import NamedTuple

from voi_gym.model.channel import packet_energy
from voi_gym.model.jit import inline, routine
from voi_gym.model.objective import excess
from voi_gym.model.observation import clamp
from voi_gym.model.ranking import information_unit, missing_information, rank_per_watt
from voi_gym.model.types import Array, Channel, Kinds, Objective, Situation

EFFICIENT, PRECISE = 9, 3  # a kind's candidates: the best per watt, then the most precise of the rest
CANDIDATES = EFFICIENT + PRECISE
NUM_FEATURES = 26
_LIMIT = 4.0


class Rules(NamedTuple):
    """What the policy knows of the scenario."""

    objective: Objective
    kinds: Kinds
    channel: Channel
    centre: tuple[float, float]
    sensing_range: float
    horizon: int


class Progress(NamedTuple):
    """A decision under way."""

    covariance: Array  # (K, K) given the picks so far
    candidates: Array  # (kinds, CANDIDATES) sensors; -1 once picked, or for none
    missing: Array  # (kinds,) information still missing; -inf once the kind is closed
    picked: Array  # (kinds,) how many
    strongest: Array  # (kinds,) the most information of one pick
    reserve: Array  # (kinds,) information left in the batteries, for each QI to come


@inline
def _log(value: float) -> float:
    return clamp(0.5 * math.log(max(value, 1e-12)), _LIMIT)


@inline
def _signed_log(value: float) -> float:
    return math.copysign(_log(1 + abs(value)), value)


@inline
def _packets_left(rules: Rules, situation: Situation, slot: int, sensor: int) -> float:
    return situation.energy[slot, sensor] // packet_energy(rules.channel, situation.power[slot, sensor])


@inline
def _steps_left(rules: Rules, situation: Situation, slot: int) -> int:
    return max(rules.horizon - situation.step[slot] + 1, 1)


@routine
def shortlist(rules: Rules, situation: Situation, slot: int, kind: int, progress: Progress) -> None:
    """Begin a decision for one kind."""
    candidates, precision = progress.candidates[kind], situation.precision[slot]
    candidates.fill(-1)
    found = rank_per_watt(situation, slot, kind, candidates[:EFFICIENT])
    for place in range(found, CANDIDATES if found == EFFICIENT else 0):
        for sensor in range(len(precision)):
            best = candidates[place]
            if not situation.reachable[slot, sensor] or situation.kind[slot, sensor] != kind:
                continue
            if best >= 0 and (precision[sensor], situation.power[slot, best]) <= (
                precision[best],
                situation.power[slot, sensor],
            ):
                continue
            listed = False
            for earlier in range(place):
                listed |= candidates[earlier] == sensor
            if not listed:
                candidates[place] = sensor
    progress.missing[kind] = 0.0 if found else -math.inf
    progress.picked[kind] = progress.strongest[kind] = progress.reserve[kind] = 0.0
    if rules.channel.battery_energy < math.inf:
        steps, unit = (
            _steps_left(rules, situation, slot),
            information_unit(rules.objective.required, rules.kinds, kind),
        )
        for sensor in range(len(precision)):
            if situation.kind[slot, sensor] == kind:
                packets = min(_packets_left(rules, situation, slot, sensor), steps)
                progress.reserve[kind] += packets * precision[sensor] * unit / steps


@inline
def neediest_kind(rules: Rules, progress: Progress) -> int:
    """Bring ``missing`` up to date, and return the open kind that misses most, or -1."""
    neediest = -1
    for kind in range(len(progress.missing)):
        if progress.missing[kind] > -math.inf:
            progress.missing[kind] = missing_information(
                rules.objective.required, rules.kinds, kind, progress.covariance
            )
            if neediest < 0 or progress.missing[kind] > progress.missing[neediest]:
                neediest = kind
    return neediest


@inline
def _violation_removed(rules: Rules, kind: int, precision: float, covariance: Array) -> float:
    """By one sensor, correlations aside."""
    removed = 0.0
    for k, required in enumerate(rules.objective.required):
        after = covariance[k, k] / (1 + covariance[k, k] * precision * rules.kinds.information[kind, k])
        removed += excess(covariance[k, k], required) - excess(after, required)
    return removed


@inline
def _describe_battery(rules: Rules, situation: Situation, slot: int, sensor: int, reserve: float) -> tuple[float, ...]:
    if rules.channel.battery_energy == math.inf:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    packets, steps = _packets_left(rules, situation, slot, sensor), _steps_left(rules, situation, slot)
    (x, y), mean = situation.position[slot, sensor], situation.mean[slot]
    reach = max(rules.sensing_range, 1e-9)
    from_centre = math.hypot(x - rules.centre[0], y - rules.centre[1])
    from_agent = math.hypot(x - mean[0], y - mean[1] if len(mean) > 1 else 0.0)
    return (
        _log(packets / 10),
        _log(packets / steps),
        2 * _log(reserve),
        _log(steps / 30),
        clamp(2 * from_centre / reach - 1, _LIMIT),
        clamp(2 * from_agent / reach - 1, _LIMIT),
    )


@routine
def describe(rules: Rules, situation: Situation, slot: int, kind: int, progress: Progress, rows: Array) -> None:
    """Write rows (CANDIDATES, NUM_FEATURES) for the kind's remaining candidates."""
    objective, candidates = rules.objective, progress.candidates[kind]
    precision, power = situation.precision[slot], situation.power[slot]
    unit, per_watt = (information_unit(objective.required, rules.kinds, kind), max(objective.power_weight, 1e-9))
    missing, missing_elsewhere, slots_left = progress.missing[kind], 0.0, float(objective.slots)
    for other in range(len(progress.missing)):
        slots_left -= progress.picked[other]
        missing_elsewhere += max(progress.missing[other], 0.0) if other != kind else 0.0

    # Prices of a unit of information: the best on offer, and that of the sensor that would close the gap.
    supply, best_rate, closing_rate, cheapest_finish = 0.0, math.inf, 0.0, math.inf
    for sensor in candidates:
        if sensor >= 0:
            information, price = precision[sensor] * unit, per_watt * power[sensor]
            best_rate = min(best_rate, price / information)
            if supply == 0 or supply < missing:
                closing_rate = price / information
            if information >= missing:
                cheapest_finish = min(cheapest_finish, price)
            supply += information

    ahead = 0.0
    for place, sensor in enumerate(candidates):
        if sensor < 0:
            continue
        information, price = precision[sensor] * unit, per_watt * power[sensor]
        gain = (1 - objective.power_weight) * _violation_removed(rules, kind, precision[sensor], progress.covariance)
        of_sensor = (
            _log(price / 0.03),
            _log(information / 0.25),
            clamp(2 * information, _LIMIT),
            clamp(2 * missing, _LIMIT),
            _signed_log(50 * missing),
            clamp(2 * (missing - information), _LIMIT),
            _signed_log(50 * (missing - information)),
            _signed_log(10 * (missing - ahead)),
            _signed_log(10 * (missing - ahead - information)),
            2 * _log(price / information / best_rate),
            2 * _log(price / information / closing_rate),
            _log(closing_rate / 0.1),
            _signed_log(10 * (gain - price) / closing_rate),
            2 * _log(price / cheapest_finish) if cheapest_finish < math.inf else -1.0,
            _log(slots_left / 4),
            _log(information * slots_left / max(missing + missing_elsewhere, 0.05)),
            clamp(2 * missing_elsewhere, _LIMIT),
            _signed_log(2 * (supply - missing)),
            clamp(2 * progress.strongest[kind], _LIMIT),
            clamp(progress.picked[kind] / 3, _LIMIT),
        )
        features = of_sensor + _describe_battery(rules, situation, slot, sensor, progress.reserve[kind])
        for column in range(NUM_FEATURES):
            rows[place, column] = features[column]
        ahead += information
