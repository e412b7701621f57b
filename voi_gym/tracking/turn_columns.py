"""The columns of tracking's turn view. Saved models and checkpoints depend on these values.

Nothing here depends on N, M, K or the order of the sensors. The plain numbers only bring each value near ±1.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline, routine
from ..compiler.scratch import scratch_matrix
from ..model.filter import copy_matrix
from ..model.objective import cost, excess, uncertainty
from ..model.observation import clamp
from ..model.types import Array, Situation
from ..views.rows import write_row
from ..views.turns import HIGHEST, INPUT_LIMIT, half_log
from .candidates import Progress, Rules, absorb_link, packets_of, steps_left
from .information import information_unit


class SensorColumns(NamedTuple):
    """The first columns that describe a candidate. Most are logarithms, and all are scaled to lie near ±1.

    Information is counted in requirements, so 1 brings a variance down to its own. A *rate* is a price per unit of
    information. The *closing* candidate is the first with which the rows so far would leave nothing missing.

    Attributes:
        log_price: What the packet's power costs.
        log_information: What its reading adds.
        information: The same, without the logarithm.
        missing: The information that its list still needs, or less than 0 if there is some to spare.
        log_missing: The same as a logarithm with a sign.
        missing_after: What the list would need after this reading.
        log_missing_after: The same as a logarithm with a sign.
        missing_at_its_turn: What it would need after the readings of the rows above.
        missing_after_its_turn: What it would need after those, and this one.
        rate_over_best: Its rate over the lowest in the list.
        rate_over_closing: Its rate over that of the closing candidate.
        closing_rate: The rate of the closing candidate.
        gain_over_closing: The violation that it removes less its price, over the closing rate.
        price_over_finish: Its price over that of the cheapest candidate that would suffice alone, or -1 if none would.
        slots_left: How many more links can be picked.
        pace: The information that so many readings like this one would give, over what all lists need.
        missing_elsewhere: What the other open lists need.
        surplus: What all the list's candidates give beyond its need.
        strongest_pick: The most information of one earlier pick from this list.
        picks: The number of earlier picks from this list.
    """

    log_price: float
    log_information: float
    information: float
    missing: float
    log_missing: float
    missing_after: float
    log_missing_after: float
    missing_at_its_turn: float
    missing_after_its_turn: float
    rate_over_best: float
    rate_over_closing: float
    closing_rate: float
    gain_over_closing: float
    price_over_finish: float
    slots_left: float
    pace: float
    missing_elsewhere: float
    surplus: float
    strongest_pick: float
    picks: float


class BatteryColumns(NamedTuple):
    """The columns that describe a candidate's battery. All are 0 without batteries.

    Attributes:
        packets: The packets that the battery can still pay for.
        packets_per_step: The same for each QI to come.
        reserve: The information in the batteries of its whole list, for each QI to come.
        battery_steps: The QIs to come, for which it has to last.
        from_centre: The sensor's distance from the centre, in sensing ranges. There it will be needed more often.
        from_target: Its distance from the target, likewise.
    """

    packets: float
    packets_per_step: float
    reserve: float
    battery_steps: float
    from_centre: float
    from_target: float


class OutlookColumns(NamedTuple):
    """The columns that say what a candidate's reading would do to its target's belief, and how the others stand.

    The *uncertainty* is the variances' excess over their requirements. The *trace* is the sum of the variances, each
    over its requirement, and the *worst* is the largest of those terms.

    Attributes:
        loss: The chance that its packet is lost.
        net_gain: The cost that its reading removes in this QI, less its price.
        net_gain_later: The same after one more QI's process noise.
        uncertainty_after: The target's uncertainty after the reading.
        trace_removed: What the reading takes off the trace.
        trace_removed_per_price: The same over its price.
        worst_after: The worst after the reading.
        uncertainty: The target's uncertainty without it.
        worst: The worst without it.
        most_missing_elsewhere: The most information that any other list needs.
        mean_missing_elsewhere: The mean of that over the other lists.
        lists_due: The other lists that need information or soon will, for each slot.
        load: How fast the variances of all targets grow, for each slot.
        steps_left: The QIs to come, up to ten.
    """

    loss: float
    net_gain: float
    net_gain_later: float
    uncertainty_after: float
    trace_removed: float
    trace_removed_per_price: float
    worst_after: float
    uncertainty: float
    worst: float
    most_missing_elsewhere: float
    mean_missing_elsewhere: float
    lists_due: float
    load: float
    steps_left: float


class QIColumns(NamedTuple):
    """The last columns, which describe the QI so far. Every row has them, even if it holds no candidate.

    The reward comes with the last turn, when often nothing is on offer. From these, a critic can still foresee it.

    Attributes:
        cost: ln(1 + the QI's cost), if nothing more is picked and every packet arrives.
        spent: ln(1 + the part of that which is for power).
        turns_left: The share of the QI's turns that are left, with this one.
        progress: The share of the episode that is over.
        least_reserve: The least of all lists' ``reserve``, or 0 without batteries.
        mean_reserve: The same for their mean.
    """

    cost: float
    spent: float
    turns_left: float
    progress: float
    least_reserve: float
    mean_reserve: float


BASIC_INPUTS = SensorColumns._fields + BatteryColumns._fields
INPUTS = BASIC_INPUTS + OutlookColumns._fields
COLUMNS = ("offered", *INPUTS, *QIColumns._fields)
_SENSOR_AT = COLUMNS.index(SensorColumns._fields[0])
_BATTERY_AT = COLUMNS.index(BatteryColumns._fields[0])
_OUTLOOK_AT = COLUMNS.index(OutlookColumns._fields[0])
_QI_AT = COLUMNS.index(QIColumns._fields[0])


@inline
def _signed_log(value: float) -> float:
    """Return half of log(1 + |value|), with the value's sign."""
    return math.copysign(half_log(1 + abs(value)), value)


@inline
def _violation_removed(rules: Rules, kind: int, precision: float, covariance: Array) -> float:
    """Return the violation that one sensor's reading would remove, if the features were not correlated."""
    removed = 0.0
    for k in range(len(rules.objective.required)):
        after = covariance[k, k] / (1 + covariance[k, k] * precision * rules.kinds.information[kind, k])
        removed += excess(rules.objective, k, covariance[k, k]) - excess(rules.objective, k, after)
    return removed


@inline
def _describe_battery(rules: Rules, situation: Situation, row: int, sensor: int, reserve: float) -> BatteryColumns:
    if rules.radio.battery_energy == math.inf:
        return BatteryColumns(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    packets = packets_of(rules, situation, row, sensor)
    steps = steps_left(rules, situation, row)
    x, y = situation.position[row, sensor]
    mean = situation.mean[row]
    sensing_range = max(rules.sensing_range, 1e-9)
    from_centre = math.hypot(x - rules.centre[0], y - rules.centre[1])
    from_target = math.hypot(x - mean[0], y - mean[1] if len(mean) > 1 else 0.0)
    return BatteryColumns(
        packets=half_log(packets / 10),
        packets_per_step=half_log(packets / steps),
        reserve=2 * half_log(reserve),
        battery_steps=half_log(steps / 30),
        from_centre=clamp(2 * from_centre / sensing_range - 1, INPUT_LIMIT),
        from_target=clamp(2 * from_target / sensing_range - 1, INPUT_LIMIT),
    )


@routine
def describe_sensors(
    rules: Rules, situation: Situation, row: int, own: int, progress: Progress, slots_left: int, rows: Array
) -> None:
    """Write ``SensorColumns`` and ``BatteryColumns`` for a list's candidates into ``rows`` (CANDIDATES, columns)."""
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
    for other in range(len(progress.missing)):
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
            price_over_finish = 2 * half_log(price / cheapest_finish)
        of_sensor = SensorColumns(
            log_price=half_log(price / 0.03),
            log_information=half_log(information / 0.25),
            information=clamp(2 * information, INPUT_LIMIT),
            missing=clamp(2 * missing, INPUT_LIMIT),
            log_missing=_signed_log(50 * missing),
            missing_after=clamp(2 * (missing - information), INPUT_LIMIT),
            log_missing_after=_signed_log(50 * (missing - information)),
            missing_at_its_turn=_signed_log(10 * (missing - information_before)),
            missing_after_its_turn=_signed_log(10 * (missing - information_before - information)),
            rate_over_best=2 * half_log(price / information / best_rate),
            rate_over_closing=2 * half_log(price / information / closing_rate),
            closing_rate=half_log(closing_rate / 0.1),
            gain_over_closing=_signed_log(10 * (gain - price) / closing_rate),
            price_over_finish=price_over_finish,
            slots_left=half_log(slots_left / 4),
            pace=half_log(information * slots_left / max(missing + missing_elsewhere, 0.05)),
            missing_elsewhere=clamp(2 * missing_elsewhere, INPUT_LIMIT),
            surplus=_signed_log(2 * (supply - missing)),
            strongest_pick=clamp(2 * progress.strongest[own], INPUT_LIMIT),
            picks=clamp(progress.picked[own] / 3, INPUT_LIMIT),
        )
        write_row(rows[place, _SENSOR_AT:], of_sensor)
        write_row(rows[place, _BATTERY_AT:], _describe_battery(rules, situation, row, sensor, progress.reserve[own]))
        information_before += information


@inline
def _outlook(rules: Rules, covariance: Array) -> tuple[float, float, float, float]:
    """Return the uncertainty now, that after one more QI's noise, the sum of Ψ_kk / ξ_k², and their maximum."""
    later = 0.0
    trace = 0.0
    worst = 0.0
    for k in range(len(rules.objective.required)):
        ratio = covariance[k, k] / rules.objective.required[k]
        later += excess(rules.objective, k, covariance[k, k] + rules.noise[k, k])
        trace += ratio
        worst = max(worst, ratio)
    return uncertainty(rules.objective, covariance), later, trace, worst


@routine
def describe_outlooks(rules: Rules, situation: Situation, row: int, own: int, progress: Progress, rows: Array) -> None:
    """Write the ``OutlookColumns`` of a list's candidates into their rows, after the other columns."""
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
            mean_missing += missing / len(progress.missing)
            due += missing > -0.15
    for k in range(len(objective.required)):
        growth += rules.noise[k, k] / (rules.noise[k, k] + objective.required[k])
    after = scratch_matrix(objective.required)
    for place, sensor in enumerate(progress.candidates[own]):
        if sensor >= 0:
            copy_matrix(objective.required, covariance, after)
            absorb_link(rules, situation, row, sensor, after)
            now_left, later_left, trace_left, worst_left = _outlook(rules, after)
            price = max(objective.price, 1e-9) * situation.power[row, sensor]
            columns = OutlookColumns(
                loss=half_log(1.001 - situation.delivery[row, sensor]) + 2,
                net_gain=_signed_log(30 * (objective.weight * (now - now_left) - price)),
                net_gain_later=_signed_log(30 * (objective.weight * (later - later_left) - price)),
                uncertainty_after=_signed_log(30 * now_left),
                trace_removed=2 * half_log(trace - trace_left + 1e-4),
                trace_removed_per_price=half_log((trace - trace_left + 1e-4) / price / 10),
                worst_after=4 * half_log(worst_left),
                uncertainty=_signed_log(10 * now),
                worst=4 * half_log(worst),
                most_missing_elsewhere=clamp(3 * most_missing, INPUT_LIMIT),
                mean_missing_elsewhere=clamp(3 * mean_missing, INPUT_LIMIT),
                lists_due=_signed_log(4 * due / objective.slots),
                load=2 * half_log(growth * len(progress.covariance) / objective.slots),
                steps_left=min(steps_left(rules, situation, row) / 5, 2.0) - 1,
            )
            write_row(rows[place, _OUTLOOK_AT:], columns)


@routine
def describe_qi(rules: Rules, step: int, progress: Progress, slots_left: int, rows: Array) -> None:
    """Write the ``QIColumns`` into all of an episode's rows."""
    total_excess = 0.0
    for covariance in progress.covariance:
        total_excess += uncertainty(rules.objective, covariance)
    power = 0.0
    least_reserve = math.inf
    total_reserve = 0.0
    for own in range(len(progress.power)):
        power += progress.power[own]
        least_reserve = min(least_reserve, progress.reserve[own])
        total_reserve += progress.reserve[own]
    has_batteries = rules.radio.battery_energy < math.inf
    columns = QIColumns(
        cost=min(math.log1p(cost(rules.objective, total_excess, power)), HIGHEST),
        spent=min(math.log1p(cost(rules.objective, 0.0, power)), HIGHEST),
        turns_left=max(slots_left, 0) / rules.objective.slots,
        progress=(step - 1) / rules.horizon,
        least_reserve=2 * half_log(least_reserve) if has_batteries else 0.0,
        mean_reserve=2 * half_log(total_reserve / len(progress.reserve)) if has_batteries else 0.0,
    )
    for row in rows:
        write_row(row[_QI_AT:], columns)
