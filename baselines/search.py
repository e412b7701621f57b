"""Exact scheduling: branch and bound over the kinds' Pareto fronts.

A branch holds a range of each kind's front. Its bound pays the lowest price of each range and enjoys the
highest precision. Where every sensor is a kind of its own, this is branch and bound over sensors.
"""

from typing import NamedTuple

import numpy as np

from voi_gym.model.filter import absorb_all
from voi_gym.model.jit import helper, inline, routine, scratch_matrix
from voi_gym.model.objective import violation
from voi_gym.model.types import Array, Features, Kinds

from .fronts import EMPTY_SET, Fronts, build_fronts
from .heuristics import Offer, algorithm_1

WORK_LIMIT = 2_000_000  # for one decision: sets on the fronts, and branches
_SURCHARGES = (1e-9, 0.03, 0.3, 1e3)  # a slot's price in the greedy starts, in mean sensor prices


class Goal(NamedTuple):
    """Minimise Σ price + weight · violation - Σ_k carry_k / (Ψ_kk + growth_k), with violation ≤ allowed."""

    required: Features
    slots: int
    weight: float
    allowed: float
    carry: Array  # (K,) what information is worth at the next QI; empty for one step's objective
    growth: Array  # (K,) what a variance gains until then


@routine
def belief_cost(goal: Goal, kinds: Kinds, prior: Array, precisions: Array) -> float:
    """The goal without the prices, given each kind's summed precision. It never rises with a precision."""
    posterior = scratch_matrix(goal.required)
    absorb_all(goal.required, kinds, precisions, prior, posterior)
    total = violation(goal.required, posterior)
    if total > goal.allowed:
        return np.inf
    total *= goal.weight
    for k in range(len(goal.carry)):
        total -= goal.carry[k] / (posterior[k, k] + goal.growth[k])
    return total


@routine
def add_up(offer: Offer, chosen: Array, precisions: Array) -> float:
    """The price of chosen (M). Writes each kind's summed precision."""
    precisions.fill(0.0)
    price = 0.0
    for sensor in range(len(chosen)):
        if chosen[sensor]:
            precisions[offer.kind[sensor]] += offer.precision[sensor]
            price += offer.price[sensor]
    return price


@routine
def set_cost(goal: Goal, kinds: Kinds, offer: Offer, chosen: Array, precisions: Array) -> float:
    price = add_up(offer, chosen, precisions)
    return price + belief_cost(goal, kinds, offer.prior, precisions)


@routine
def _bound(goal: Goal, kinds: Kinds, prior: Array, fronts: Fronts, ranges: Array, precisions: Array) -> float:
    """No choice within ranges (kinds, 2) costs less. It is the cost itself once each range is one set."""
    spare, price = goal.slots, 0.0
    for kind in range(len(ranges)):
        spare -= fronts.size[fronts.front[ranges[kind, 0]]]
    if spare < 0:
        return np.inf
    for kind in range(len(ranges)):
        low, high = ranges[kind, 0], ranges[kind, 1]
        fewest, most = fronts.size[fronts.front[low]], fronts.size[fronts.front[high - 1]]
        price += fronts.price[fronts.front[low]]  # the cheapest set of a larger count costs more
        precisions[kind] = 0.0
        for count in range(fewest, min(most, fewest + spare) + 1):
            last = min(high, fronts.start[kind, count + 1]) - 1
            precisions[kind] = max(precisions[kind], fronts.precision[fronts.front[last]])
    return price + belief_cost(goal, kinds, prior, precisions)


@inline
def _split(fronts: Fronts, ranges: Array) -> tuple[int, int]:
    """The kind with the widest range and where to cut it, between counts if it has several; -1 at a leaf."""
    widest, width = -1, 1
    for kind in range(len(ranges)):
        if ranges[kind, 1] - ranges[kind, 0] > width:
            widest, width = kind, ranges[kind, 1] - ranges[kind, 0]
    if widest < 0:
        return -1, 0
    low, high = ranges[widest, 0], ranges[widest, 1]
    fewest, most = fronts.size[fronts.front[low]], fronts.size[fronts.front[high - 1]]
    return widest, (low + high) // 2 if fewest == most else fronts.start[widest, (fewest + most + 1) // 2]


@inline
def _mark(fronts: Fronts, ranges: Array, chosen: Array) -> None:
    chosen.fill(False)
    for kind in range(len(ranges)):
        node = fronts.front[ranges[kind, 0]]
        while node != EMPTY_SET:
            chosen[fronts.sensor[node]] = True
            node = fronts.parent[node]


@helper
def _branch_and_bound(goal: Goal, kinds: Kinds, prior: Array, fronts: Fronts, best: float, chosen: Array) -> bool:
    count, depth = len(fronts.start), 2
    for kind in range(count):
        depth += 2 * int(np.ceil(np.log2(fronts.start[kind, -1] - fronts.start[kind, 0])))
    stack, bounds, precisions = np.empty((depth, count, 2), np.int64), np.empty(depth), np.empty(count)
    for kind in range(count):
        stack[0, kind, 0], stack[0, kind, 1] = fronts.start[kind, 0], fronts.start[kind, -1]
    bounds[0], top = _bound(goal, kinds, prior, fronts, stack[0], precisions), 0
    for _ in range(len(fronts.price)):
        while top >= 0 and bounds[top] >= best:
            top -= 1
        if top < 0:
            return True
        kind, cut = _split(fronts, stack[top])
        if kind < 0:
            best = bounds[top]
            _mark(fronts, stack[top], chosen)
            continue
        for each in range(count):
            stack[top + 1, each, 0], stack[top + 1, each, 1] = stack[top, each, 0], stack[top, each, 1]
        stack[top, kind, 0] = stack[top + 1, kind, 1] = cut
        for half in (top, top + 1):
            bounds[half] = _bound(goal, kinds, prior, fronts, stack[half], precisions)
        if bounds[top] < bounds[top + 1]:  # the more promising half goes first
            bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
            for end in range(2):
                stack[top, kind, end], stack[top + 1, kind, end] = (stack[top + 1, kind, end], stack[top, kind, end])
        top += 1
    return False


@helper
def improve(goal: Goal, kinds: Kinds, offer: Offer, by_price: Array, fronts: Fronts, chosen: Array) -> bool:
    """Replace chosen (M) by the best set there is. False if the work limit came first.

    by_price lists the sensors that may be chosen, cheapest first.
    """
    precisions, trial = np.empty(len(kinds.rows)), np.empty_like(chosen)
    best = set_cost(goal, kinds, offer, chosen, precisions)
    mean_price = add_up(offer, offer.reachable, precisions) / max(len(by_price), 1)
    least_belief_cost = belief_cost(goal, kinds, offer.prior, precisions)
    for surcharge in _SURCHARGES:
        algorithm_1(goal.required, goal.slots, kinds, offer, surcharge * (mean_price or 1.0), trial)
        cost = set_cost(goal, kinds, offer, trial, precisions)
        if cost < best:
            best = cost
            for sensor in range(len(chosen)):
                chosen[sensor] = trial[sensor]
    if best <= least_belief_cost:
        return True
    complete = build_fronts(fronts, offer, by_price, best - least_belief_cost)
    return _branch_and_bound(goal, kinds, offer.prior, fronts, best, chosen) and complete
