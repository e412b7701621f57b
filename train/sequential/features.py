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

EFFICIENT = 9  # a list's first candidates, which give most information per watt
PRECISE = 3  # its further candidates, which are the most precise of the other sensors
CANDIDATES = EFFICIENT + PRECISE
_LIMIT = 4.0  # of every feature


class SensorFeatures(NamedTuple):
    """What both policies see of a candidate. Information is in units of one over the requirement.

    A *rate* is a price per unit of information. The numbers in ``describe`` only bring each feature near ±1.
    """

    log_price: float
    log_information: float
    information: float
    missing: float  # the information that its list still needs
    log_missing: float
    missing_after: float  # the same after this candidate's reading
    log_missing_after: float
    missing_at_its_turn: float  # after the readings of the candidates that stand before it
    missing_after_its_turn: float  # after those, and its own
    rate_over_best: float  # its rate over the lowest in the list
    rate_over_closing: float  # its rate over that of the candidate at whose turn nothing would be missing any more
    closing_rate: float
    net_gain: float  # the violation that it removes less its price, over that closing rate
    price_over_finish: float  # over that of the cheapest candidate that would suffice alone, or -1 if none would
    slots_left: float
    pace: float  # what the slots left would give with such readings, over what all lists need
    missing_elsewhere: float  # in the other lists
    surplus: float  # what all the list's candidates give beyond its need
    strongest_pick: float  # the most information of one earlier pick from this list
    picks: float  # how many those are


class BatteryFeatures(NamedTuple):
    """What both policies see of a candidate's battery. All are 0 without batteries."""

    packets: float  # that it can still pay for
    packets_per_step: float  # the same for each QI to come
    reserve: float  # the information in the batteries of its whole list, for each QI to come
    steps_left: float
    from_centre: float  # the sensor's distance, in sensing ranges. Near the centre it will be needed more often
    from_target: float


class LinkFeatures(NamedTuple):
    """What the policy ``links`` sees in addition. The first seven are about the candidate, and the rest its list."""

    loss: float  # the chance that its packet is lost
    net_gain: float  # the cost that its reading removes in this QI, less its price
    net_gain_later: float  # the same after one more QI's process noise
    uncertainty_after: float
    trace_removed: float  # of the sum of Ψ_kk / ξ_k²
    trace_removed_per_price: float
    worst_after: float  # the largest Ψ_kk / ξ_k² after its reading
    uncertainty: float
    worst: float
    most_missing_elsewhere: float  # in any other list
    mean_missing_elsewhere: float
    lists_due: float  # the other lists that miss information or soon will, for each slot
    load: float  # how fast the variances of all targets grow, for each slot
    steps_left: float


_BATTERY_AT = len(SensorFeatures._fields)
_LINK_AT = _BATTERY_AT + len(BatteryFeatures._fields)
FEATURES = {"sequential": _LINK_AT, "links": _LINK_AT + len(LinkFeatures._fields)}  # how many each policy sees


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
    """The state of one episode's decision between its turns.

    It has a list of candidates for each kind of each target. A list's index, called ``own``, is target · kinds + kind.
    """

    covariance: Array  # (N, K, K) given the picks so far
    candidates: Array  # (lists, CANDIDATES) sensors; -1 once picked, or for none
    missing: Array  # (lists,) information still missing; -inf once the list is closed
    picked: Array  # (lists,) how many
    strongest: Array  # (lists,) the most information of one pick
    reserve: Array  # (lists,) information left in the batteries, for each QI to come


@inline
def _log(value: float) -> float:
    """Return half the natural logarithm, kept within the features' limit."""
    return clamp(0.5 * math.log(max(value, 1e-12)), _LIMIT)


@inline
def _signed_log(value: float) -> float:
    """Return half of log(1 + |value|), with the value's sign."""
    return math.copysign(_log(1 + abs(value)), value)


@inline
def _write(row: Array, features: tuple[float, ...]) -> None:
    """Copy features into the beginning of a row."""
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
    """Return whether a sensor is more precise than another, or as precise and cheaper."""
    return precision[sensor] > precision[other] or (
        precision[sensor] == precision[other] and power[sensor] < power[other]
    )


@inline
def _insert_if_precise(candidates: Array, precision: Array, power: Array, sensor: int) -> None:
    """Put a sensor among a list's precise candidates if it beats one of them, and is not among the efficient ones."""
    at = CANDIDATES
    while at > EFFICIENT and (candidates[at - 1] < 0 or _more_precise(precision, power, sensor, candidates[at - 1])):
        at -= 1
    if at == CANDIDATES:
        return
    for place in range(EFFICIENT):
        if candidates[place] == sensor:
            return
    for place in range(CANDIDATES - 1, at, -1):
        candidates[place] = candidates[place - 1]
    candidates[at] = sensor


@routine
def shortlist(rules: Rules, situation: Situation, row: int, own: int, progress: Progress) -> None:
    """Fill one list with its candidates, and reset its counts. ``row`` is its target's row in the situation."""
    candidates = progress.candidates[own]
    precision = situation.precision[row]
    kind = own % len(rules.kinds.rows)
    power = situation.power[row]
    candidates.fill(-1)
    found = rank_per_watt(situation, row, kind, candidates[:EFFICIENT])
    if found == EFFICIENT:  # or else the list has all reachable sensors already
        for sensor in range(len(precision)):
            if situation.reachable[row, sensor] and situation.kind[row, sensor] == kind:
                _insert_if_precise(candidates, precision, power, sensor)
    progress.missing[own] = 0.0 if found else -math.inf
    progress.picked[own] = progress.strongest[own] = progress.reserve[own] = 0.0
    if rules.radio.battery_energy < math.inf:
        steps = _steps_left(rules, situation, row)
        unit = information_unit(rules.objective.required, rules.kinds, kind)
        for sensor in range(len(precision)):
            if situation.kind[row, sensor] == kind:
                packets = min(_packets_left(rules, situation, row, sensor), steps)
                progress.reserve[own] += packets * precision[sensor] * unit / steps


@inline
def neediest_list(rules: Rules, progress: Progress) -> int:
    """Bring ``missing`` up to date, and return the open list that misses most, or -1."""
    neediest = -1
    kinds = len(rules.kinds.rows)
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
    """Return the violation that one sensor's reading would remove, if the features were not correlated."""
    removed = 0.0
    for k in range(len(rules.objective.required)):
        after = covariance[k, k] / (1 + covariance[k, k] * precision * rules.kinds.information[kind, k])
        removed += excess(rules.objective, k, covariance[k, k]) - excess(rules.objective, k, after)
    return removed


@inline
def _describe_battery(rules: Rules, situation: Situation, row: int, sensor: int, reserve: float) -> BatteryFeatures:
    if rules.radio.battery_energy == math.inf:
        return BatteryFeatures(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    packets = _packets_left(rules, situation, row, sensor)
    steps = _steps_left(rules, situation, row)
    x, y = situation.position[row, sensor]
    mean = situation.mean[row]
    sensing_range = max(rules.sensing_range, 1e-9)
    from_centre = math.hypot(x - rules.centre[0], y - rules.centre[1])
    from_target = math.hypot(x - mean[0], y - mean[1] if len(mean) > 1 else 0.0)
    return BatteryFeatures(
        packets=_log(packets / 10),
        packets_per_step=_log(packets / steps),
        reserve=2 * _log(reserve),
        steps_left=_log(steps / 30),
        from_centre=clamp(2 * from_centre / sensing_range - 1, _LIMIT),
        from_target=clamp(2 * from_target / sensing_range - 1, _LIMIT),
    )


@routine
def describe(rules: Rules, situation: Situation, row: int, own: int, progress: Progress, rows: Array) -> None:
    """Write ``SensorFeatures`` and ``BatteryFeatures`` for a list's candidates into ``rows`` (CANDIDATES, features)."""
    objective = rules.objective
    candidates = progress.candidates[own]
    kind = own % len(rules.kinds.rows)
    covariance = progress.covariance[own // len(rules.kinds.rows)]
    precision = situation.precision[row]
    power = situation.power[row]
    unit = information_unit(objective.required, rules.kinds, kind)
    per_watt = max(objective.price, 1e-9)
    missing = progress.missing[own]
    missing_elsewhere = 0.0
    slots_left = float(objective.slots)
    for other in range(len(progress.missing)):
        slots_left -= progress.picked[other]
        if other != own:
            missing_elsewhere += max(progress.missing[other], 0.0)

    # Prices of a unit of information: the best on offer, and that of the sensor that would close the gap.
    supply = 0.0
    best_rate = math.inf
    closing_rate = 0.0
    cheapest_finish = math.inf
    for sensor in candidates:
        if sensor >= 0:
            information = precision[sensor] * unit
            price = per_watt * power[sensor]
            best_rate = min(best_rate, price / information)
            if supply == 0 or supply < missing:
                closing_rate = price / information
            if information >= missing:
                cheapest_finish = min(cheapest_finish, price)
            supply += information

    information_before = 0.0
    for place, sensor in enumerate(candidates):
        if sensor < 0:
            continue
        information = precision[sensor] * unit
        price = per_watt * power[sensor]
        gain = objective.weight * _violation_removed(rules, kind, precision[sensor], covariance)
        price_over_finish = -1.0
        if cheapest_finish < math.inf:
            price_over_finish = 2 * _log(price / cheapest_finish)
        of_sensor = SensorFeatures(
            log_price=_log(price / 0.03),
            log_information=_log(information / 0.25),
            information=clamp(2 * information, _LIMIT),
            missing=clamp(2 * missing, _LIMIT),
            log_missing=_signed_log(50 * missing),
            missing_after=clamp(2 * (missing - information), _LIMIT),
            log_missing_after=_signed_log(50 * (missing - information)),
            missing_at_its_turn=_signed_log(10 * (missing - information_before)),
            missing_after_its_turn=_signed_log(10 * (missing - information_before - information)),
            rate_over_best=2 * _log(price / information / best_rate),
            rate_over_closing=2 * _log(price / information / closing_rate),
            closing_rate=_log(closing_rate / 0.1),
            net_gain=_signed_log(10 * (gain - price) / closing_rate),
            price_over_finish=price_over_finish,
            slots_left=_log(slots_left / 4),
            pace=_log(information * slots_left / max(missing + missing_elsewhere, 0.05)),
            missing_elsewhere=clamp(2 * missing_elsewhere, _LIMIT),
            surplus=_signed_log(2 * (supply - missing)),
            strongest_pick=clamp(2 * progress.strongest[own], _LIMIT),
            picks=clamp(progress.picked[own] / 3, _LIMIT),
        )
        _write(rows[place], of_sensor)
        _write(rows[place, _BATTERY_AT:], _describe_battery(rules, situation, row, sensor, progress.reserve[own]))
        information_before += information


@inline
def absorb_link(rules: Rules, situation: Situation, row: int, sensor: int, covariance: Array) -> None:
    """Update ``covariance`` in place, as if this sensor's reading had arrived."""
    shared = min(row, len(situation.group_matrix) - 1)
    groups = Groups(situation.group_rows, situation.group_matrix[shared], situation.group_information[shared])
    absorb(rules.objective.required, groups, situation.group[row, sensor], situation.precision[row, sensor], covariance)


@inline
def _outlook(rules: Rules, covariance: Array) -> tuple[float, float, float, float]:
    """Return the uncertainty now, that after one more QI's noise, the sum of Ψ_kk / ξ_k², and their maximum."""
    later = 0.0
    trace = 0.0
    worst = 0.0
    for k in range(len(rules.objective.required)):
        ratio = covariance[k, k] / rules.objective.required[k]
        later += excess(rules.objective, k, covariance[k, k] + rules.noise[k, k])
        trace = trace + ratio
        worst = max(worst, ratio)
    return uncertainty(rules.objective, covariance), later, trace, worst


@routine
def describe_links(rules: Rules, situation: Situation, row: int, own: int, progress: Progress, rows: Array) -> None:
    """Write the ``LinkFeatures`` of a list's candidates into their rows, after the other features."""
    objective = rules.objective
    covariance = progress.covariance[own // len(rules.kinds.rows)]
    now, later, trace, worst = _outlook(rules, covariance)
    most_missing = -2.0
    mean_missing = 0.0
    due = 0.0
    growth = 0.0
    for other in range(len(progress.missing)):
        if other != own:
            missing = max(progress.missing[other], -2.0)
            most_missing = max(most_missing, missing)
            mean_missing = mean_missing + missing / len(progress.missing)
            due = due + (missing > -0.15)
    for k in range(len(objective.required)):
        growth += rules.noise[k, k] / (rules.noise[k, k] + objective.required[k])
    after = scratch_matrix(objective.required)
    for place, sensor in enumerate(progress.candidates[own]):
        if sensor >= 0:
            copy_matrix(objective.required, covariance, after)
            absorb_link(rules, situation, row, sensor, after)
            now_left, later_left, trace_left, worst_left = _outlook(rules, after)
            price = max(objective.price, 1e-9) * situation.power[row, sensor]
            features = LinkFeatures(
                loss=_log(1.001 - situation.delivery[row, sensor]) + 2,
                net_gain=_signed_log(30 * (objective.weight * (now - now_left) - price)),
                net_gain_later=_signed_log(30 * (objective.weight * (later - later_left) - price)),
                uncertainty_after=_signed_log(30 * now_left),
                trace_removed=2 * _log(trace - trace_left + 1e-4),
                trace_removed_per_price=_log((trace - trace_left + 1e-4) / price / 10),
                worst_after=4 * _log(worst_left),
                uncertainty=_signed_log(10 * now),
                worst=4 * _log(worst),
                most_missing_elsewhere=clamp(3 * most_missing, _LIMIT),
                mean_missing_elsewhere=clamp(3 * mean_missing, _LIMIT),
                lists_due=_signed_log(4 * due / objective.slots),
                load=2 * _log(growth * len(progress.covariance) / objective.slots),
                steps_left=min(_steps_left(rules, situation, row) / 5, 2.0) - 1,
            )
            _write(rows[place, _LINK_AT:], features)
