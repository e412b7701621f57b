"""The lists of candidates in tracking's turn view, and the state of a decision between its turns."""

import math
from typing import NamedTuple

from ..compiler.jit import inline, routine
from ..model.battery import packets_in
from ..model.filter import absorb
from ..model.types import Array, Groups, Objective, Radio, Situation
from .information import information_unit, missing_information, rank_per_watt

EFFICIENT = 9  # a list's first candidates, which give most information per watt
PRECISE = 3  # its further candidates, which are the most precise of the other sensors
CANDIDATES = EFFICIENT + PRECISE


class Rules(NamedTuple):
    """What the turns need to know of the scenario."""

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
    power: Array  # (lists,) the watts of its picks


@inline
def packets_of(rules: Rules, situation: Situation, row: int, sensor: int) -> float:
    """Return how many packets a sensor's battery pays for."""
    return packets_in(rules.radio, situation.power[row, sensor], situation.energy[row, sensor])


@inline
def steps_left(rules: Rules, situation: Situation, row: int) -> int:
    """Return the QIs until the episode ends, with this one."""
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
    progress.picked[own] = progress.strongest[own] = progress.reserve[own] = progress.power[own] = 0.0
    if rules.radio.battery_energy < math.inf:
        steps = steps_left(rules, situation, row)
        unit = information_unit(rules.objective.required, rules.kinds, kind)
        for sensor in range(len(precision)):
            if situation.kind[row, sensor] == kind:
                packets = min(packets_of(rules, situation, row, sensor), steps)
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
def absorb_link(rules: Rules, situation: Situation, row: int, sensor: int, covariance: Array) -> None:
    """Update ``covariance`` in place, as if this sensor's reading had arrived."""
    shared = min(row, len(situation.group_matrix) - 1)
    groups = Groups(situation.group_rows, situation.group_matrix[shared], situation.group_information[shared])
    absorb(rules.objective.required, groups, situation.group[row, sensor], situation.precision[row, sensor], covariance)
