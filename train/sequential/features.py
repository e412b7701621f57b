"""What the network sees of a candidate sensor. Nothing here depends on N, M, K or the order of the sensors.

Saved checkpoints depend on these definitions: a change needs a new policy name, with this one kept.
"""

import math
from typing import NamedTuple

from voi_gym.compiler.jit import inline, routine
from voi_gym.compiler.scratch import scratch_matrix
from voi_gym.model.battery import packets_in
from voi_gym.model.filter import absorb, copy_matrix
from voi_gym.model.objective import excess, uncertainty
from voi_gym.model.observation import clamp
from voi_gym.model.types import Groups, Objective, Radio, Situation
from voi_gym.tools.arrays import Array
from voi_gym.tracking.information import information_unit, missing_information, rank_per_watt

EFFICIENT, PRECISE = 9, 3  # a list's candidates: the best per watt, then the most precise of the rest
CANDIDATES = EFFICIENT + PRECISE
_FIRST = 26
FEATURES = {"sequential": _FIRST, "links": _FIRST + 14}  # by policy
_LIMIT = 4.0


class Rules(NamedTuple):
    """What the policy knows of the scenario."""

    objective: Objective
    kinds: Groups
    radio: Radio
    centre: tuple[float, float]
    sensing_range: float
    horizon: int
    noise: Array  # (K, K) W


class Progress(NamedTuple):
    """A decision under way. It has a list for each kind of each target, numbered target · kinds + kind."""

    covariance: Array  # (N, K, K) given the picks so far
    candidates: Array  # (lists, CANDIDATES) sensors; -1 once picked, or for none
    missing: Array  # (lists,) information still missing; -inf once the list is closed
    picked: Array  # (lists,) how many
    strongest: Array  # (lists,) the most information of one pick
    reserve: Array  # (lists,) information left in the batteries, for each QI to come


@inline
def _log(value: float) -> float:
    return clamp(0.5 * math.log(max(value, 1e-12)), _LIMIT)


@inline
def _signed_log(value: float) -> float:
    return math.copysign(_log(1 + abs(value)), value)


@inline
def _write(row: Array, features: tuple[float, ...]) -> None:
    for at, feature in enumerate(features):
        row[at] = feature


@inline
def _packets_left(rules: Rules, situation: Situation, row: int, sensor: int) -> float:
    return packets_in(rules.radio, situation.power[row, sensor], situation.energy[row, sensor])


@inline
def _steps_left(rules: Rules, situation: Situation, row: int) -> int:
    return max(rules.horizon - situation.step[row] + 1, 1)


@inline
def _more_precise(precision: Array, power: Array, sensor: int, other: int) -> bool:
    return precision[sensor] > precision[other] or (
        precision[sensor] == precision[other] and power[sensor] < power[other]
    )


@routine
def shortlist(rules: Rules, situation: Situation, row: int, own: int, progress: Progress) -> None:
    """Begin a decision for one list, whose target is in this row."""
    candidates, precision, kind = progress.candidates[own], situation.precision[row], own % len(rules.kinds.rows)
    power = situation.power[row]
    candidates.fill(-1)
    found = rank_per_watt(situation, row, kind, candidates[:EFFICIENT])
    for sensor in range(len(precision) if found == EFFICIENT else 0):
        if situation.reachable[row, sensor] and situation.kind[row, sensor] == kind:
            at = CANDIDATES
            while at > EFFICIENT and (
                candidates[at - 1] < 0 or _more_precise(precision, power, sensor, candidates[at - 1])
            ):
                at -= 1
            for place in range(EFFICIENT if at < CANDIDATES else 0):
                at = CANDIDATES if candidates[place] == sensor else at
            for place in range(CANDIDATES - 1, at - 1, -1):
                candidates[place] = sensor if place == at else candidates[place - 1]
    progress.missing[own] = 0.0 if found else -math.inf
    progress.picked[own] = progress.strongest[own] = progress.reserve[own] = 0.0
    if rules.radio.battery_energy < math.inf:
        steps, unit = (
            _steps_left(rules, situation, row),
            information_unit(rules.objective.required, rules.kinds, kind),
        )
        for sensor in range(len(precision)):
            if situation.kind[row, sensor] == kind:
                packets = min(_packets_left(rules, situation, row, sensor), steps)
                progress.reserve[own] += packets * precision[sensor] * unit / steps


@inline
def neediest_list(rules: Rules, progress: Progress) -> int:
    """Bring ``missing`` up to date, and return the open list that misses most, or -1."""
    neediest, kinds = -1, len(rules.kinds.rows)
    for own in range(len(progress.missing)):
        if progress.missing[own] > -math.inf:
            progress.missing[own] = missing_information(
                rules.objective.required, rules.kinds, own % kinds, progress.covariance[own // kinds]
            )
            if neediest < 0 or progress.missing[own] > progress.missing[neediest]:
                neediest = own
    return neediest


@inline
def _violation_removed(rules: Rules, kind: int, precision: float, covariance: Array) -> float:
    """By one sensor, correlations aside."""
    removed = 0.0
    for k in range(len(rules.objective.required)):
        after = covariance[k, k] / (1 + covariance[k, k] * precision * rules.kinds.information[kind, k])
        removed += excess(rules.objective, k, covariance[k, k]) - excess(rules.objective, k, after)
    return removed


@inline
def _describe_battery(rules: Rules, situation: Situation, row: int, sensor: int, reserve: float) -> tuple[float, ...]:
    if rules.radio.battery_energy == math.inf:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    packets, steps = _packets_left(rules, situation, row, sensor), _steps_left(rules, situation, row)
    (x, y), mean = situation.position[row, sensor], situation.mean[row]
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
def describe(rules: Rules, situation: Situation, row: int, own: int, progress: Progress, rows: Array) -> None:
    """Write the first features of the list's remaining candidates into rows (CANDIDATES, features)."""
    objective, candidates, kind = rules.objective, progress.candidates[own], own % len(rules.kinds.rows)
    covariance = progress.covariance[own // len(rules.kinds.rows)]
    precision, power = situation.precision[row], situation.power[row]
    unit, per_watt = (information_unit(objective.required, rules.kinds, kind), max(objective.price, 1e-9))
    missing, missing_elsewhere, slots_left = progress.missing[own], 0.0, float(objective.slots)
    for other in range(len(progress.missing)):
        slots_left -= progress.picked[other]
        missing_elsewhere += max(progress.missing[other], 0.0) if other != own else 0.0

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
        gain = objective.weight * _violation_removed(rules, kind, precision[sensor], covariance)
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
            clamp(2 * progress.strongest[own], _LIMIT),
            clamp(progress.picked[own] / 3, _LIMIT),
        )
        _write(rows[place], of_sensor + _describe_battery(rules, situation, row, sensor, progress.reserve[own]))
        ahead += information


@inline
def absorb_link(rules: Rules, situation: Situation, row: int, sensor: int, covariance: Array) -> None:
    shared = min(row, len(situation.group_matrix) - 1)
    groups = Groups(situation.group_rows, situation.group_matrix[shared], situation.group_information[shared])
    absorb(rules.objective.required, groups, situation.group[row, sensor], situation.precision[row, sensor], covariance)


@inline
def _outlook(rules: Rules, covariance: Array) -> tuple[float, float, float, float]:
    """The uncertainty now and with one more QI's noise, the sum of Ψ_kk / ξ_k², and the largest of those."""
    later, trace, worst = 0.0, 0.0, 0.0
    for k in range(len(rules.objective.required)):
        ratio = covariance[k, k] / rules.objective.required[k]
        later += excess(rules.objective, k, covariance[k, k] + rules.noise[k, k])
        trace, worst = trace + ratio, max(worst, ratio)
    return uncertainty(rules.objective, covariance), later, trace, worst


@routine
def describe_links(rules: Rules, situation: Situation, row: int, own: int, progress: Progress, rows: Array) -> None:
    """Write the further features of the policy ``links``: a link's effect, its chance, and the other lists' needs."""
    objective, covariance = rules.objective, progress.covariance[own // len(rules.kinds.rows)]
    now, later, trace, worst = _outlook(rules, covariance)
    rival, others, due, growth = -2.0, 0.0, 0.0, 0.0
    for other in range(len(progress.missing)):
        if other != own:
            missing = max(progress.missing[other], -2.0)
            rival, others, due = max(rival, missing), others + missing / len(progress.missing), due + (missing > -0.15)
    for k in range(len(objective.required)):
        growth += rules.noise[k, k] / (rules.noise[k, k] + objective.required[k])
    shared = (
        _signed_log(10 * now),
        4 * _log(worst),
        clamp(3 * rival, _LIMIT),
        clamp(3 * others, _LIMIT),
        _signed_log(4 * due / objective.slots),
        2 * _log(growth * len(progress.covariance) / objective.slots),
        min(_steps_left(rules, situation, row) / 5, 2.0) - 1,
    )
    after = scratch_matrix(objective.required)
    for place, sensor in enumerate(progress.candidates[own]):
        if sensor >= 0:
            copy_matrix(objective.required, covariance, after)
            absorb_link(rules, situation, row, sensor, after)
            now_left, later_left, trace_left, worst_left = _outlook(rules, after)
            price = max(objective.price, 1e-9) * situation.power[row, sensor]
            features = (
                _log(1.001 - situation.delivery[row, sensor]) + 2,
                _signed_log(30 * (objective.weight * (now - now_left) - price)),
                _signed_log(30 * (objective.weight * (later - later_left) - price)),
                _signed_log(30 * now_left),
                2 * _log(trace - trace_left + 1e-4),
                _log((trace - trace_left + 1e-4) / price / 10),
                4 * _log(worst_left),
            )
            _write(rows[place, _FIRST:], features + shared)
