"""Exact scheduling: branch and bound over the groups' Pareto fronts.

A branch holds a range of each group's front. Its bound pays the lowest price of each range and enjoys the
highest precision. Where every sensor is a group of its own, this is branch and bound over sensors.
"""

import numpy as np

from voi_gym.agents.kit import Array, Offer, offer_of
from voi_gym.compiler.jit import helper, inline, kernel, routine
from voi_gym.compiler.notice import announced
from voi_gym.compiler.scratch import scratch_matrix
from voi_gym.model.filter import absorb, copy_matrix

from ..heuristics import next_for_worst
from .fronts import EMPTY_SET, Fronts, build_fronts, new_fronts
from .goal import Goal, Goals, add_up, belief_cost, goal_of, set_cost, size_of

# The search starts from the best of four greedy sets. These are their prices of a slot, in mean prices of a packet.
_SURCHARGES = (1e-9, 0.03, 0.3, 1e3)


@routine
def _bound(goal: Goal, offer: Offer, fronts: Fronts, ranges: Array, precisions: Array) -> float:
    """Return a cost that no choice within ``ranges`` (groups, 2) beats. It is exact once each range is one set."""
    spare = goal.objective.slots
    price = 0.0
    for group in range(len(ranges)):
        spare -= fronts.size[fronts.front[ranges[group, 0]]]
    if spare < 0:
        return np.inf
    for group in range(len(ranges)):
        low = ranges[group, 0]
        high = ranges[group, 1]
        fewest = fronts.size[fronts.front[low]]
        most = fronts.size[fronts.front[high - 1]]
        price += fronts.price[fronts.front[low]]  # the cheapest set of a larger count costs more
        precisions[group] = 0.0
        for count in range(fewest, min(most, fewest + spare) + 1):
            last = min(high, fronts.start[group, count + 1]) - 1
            precisions[group] = max(precisions[group], fronts.precision[fronts.front[last]])
    return price + belief_cost(goal, offer, precisions)


@inline
def _split(fronts: Fronts, ranges: Array) -> tuple[int, int]:
    """Return the group with the widest range, and where to cut that. The group is -1 if each range is one set.

    A range that has sets of several sizes is cut between two sizes.
    """
    widest = -1
    width = 1
    for group in range(len(ranges)):
        if ranges[group, 1] - ranges[group, 0] > width:
            widest = group
            width = ranges[group, 1] - ranges[group, 0]
    if widest < 0:
        return -1, 0
    low = ranges[widest, 0]
    high = ranges[widest, 1]
    fewest = fronts.size[fronts.front[low]]
    most = fronts.size[fronts.front[high - 1]]
    if fewest == most:
        return widest, (low + high) // 2
    return widest, fronts.start[widest, (fewest + most + 1) // 2]


@inline
def _mark(fronts: Fronts, ranges: Array, chosen: Array) -> None:
    """Set ``chosen`` (M,) to the sensors of the first set in each range."""
    chosen[:] = False
    for group in range(len(ranges)):
        node = fronts.front[ranges[group, 0]]
        while node != EMPTY_SET:
            chosen[fronts.sensor[node]] = True
            node = fronts.parent[node]


@helper
def _branch_and_bound(goal: Goal, offer: Offer, fronts: Fronts, best: float, chosen: Array) -> bool:
    """Replace ``chosen`` by the best choice that costs less than ``best``. Return whether the search finished."""
    count = len(fronts.start)
    depth = 2
    for group in range(count):
        depth += 2 * int(np.ceil(np.log2(fronts.start[group, -1] - fronts.start[group, 0])))
    stack = np.empty((depth, count, 2), np.int64)
    bounds = np.empty(depth)
    precisions = np.empty(count)
    for group in range(count):
        stack[0, group, 0] = fronts.start[group, 0]
        stack[0, group, 1] = fronts.start[group, -1]
    bounds[0] = _bound(goal, offer, fronts, stack[0], precisions)
    top = 0
    for _ in range(len(fronts.price)):
        while top >= 0 and bounds[top] >= best:
            top -= 1
        if top < 0:
            return True
        group, cut = _split(fronts, stack[top])
        if group < 0:
            best = bounds[top]
            _mark(fronts, stack[top], chosen)
            continue
        for each in range(count):
            stack[top + 1, each, 0] = stack[top, each, 0]
            stack[top + 1, each, 1] = stack[top, each, 1]
        stack[top, group, 0] = stack[top + 1, group, 1] = cut
        for half in (top, top + 1):
            bounds[half] = _bound(goal, offer, fronts, stack[half], precisions)
        if bounds[top] < bounds[top + 1]:  # the more promising half goes first
            bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
            upper = stack[top, group]
            lower = stack[top + 1, group]
            upper[0], upper[1], lower[0], lower[1] = lower[0], lower[1], upper[0], upper[1]
        top += 1
    return False


@routine
def _by_algorithm_1(goal: Goal, offer: Offer, surcharge: float, chosen: Array) -> None:
    """Set ``chosen`` (M,) to what the paper's Algorithm 1 picks, by information for its price plus a surcharge."""
    required = goal.objective.required
    covariance = scratch_matrix(required)
    copy_matrix(required, offer.prior, covariance)
    chosen[:] = False
    for _ in range(goal.objective.slots):
        pick, _ = next_for_worst(required, offer, covariance, surcharge, chosen)
        if pick < 0:
            return
        chosen[pick] = True
        absorb(required, offer.groups, offer.group[pick], offer.precision[pick], covariance)


@helper
def _improve(goal: Goal, offer: Offer, by_price: Array, fronts: Fronts, chosen: Array) -> bool:
    """Replace ``chosen`` (M,) by the best set there is. Return False if the work limit came first.

    ``by_price`` lists the sensors that may be chosen, cheapest first.
    """
    precisions = np.empty(len(offer.groups.rows))
    trial = np.empty(len(chosen), np.bool_)
    best = set_cost(goal, offer, chosen, precisions)
    if goal.objective.slots == 0 or (best == 0 and len(goal.carry) == 0):
        return True
    mean_price = add_up(offer, offer.reachable, precisions) / max(len(by_price), 1)
    least_belief_cost = belief_cost(goal, offer, precisions)
    for surcharge in _SURCHARGES:
        _by_algorithm_1(goal, offer, surcharge * (mean_price or 1.0), trial)
        cost = set_cost(goal, offer, trial, precisions)
        if cost < best:
            best = cost
            for sensor in range(len(chosen)):
                chosen[sensor] = trial[sensor]
    if best <= least_belief_cost:
        return True
    complete = build_fronts(fronts, offer, by_price, best - least_belief_cost)
    return _branch_and_bound(goal, offer, fronts, best, chosen) and complete


@announced("the exact search")
@kernel
def _improve_all(
    goals: Goals, offers: Offer, order: Array, work_limit: int, chosen: Array, finished: Array, belief_costs: Array
) -> None:
    groups = len(offers.groups.rows)
    fronts = new_fronts(groups, goals.objective.slots, work_limit + groups)
    precisions = np.empty(groups)
    for row in range(len(chosen)):
        goal = goal_of(goals, row)
        offer = offer_of(offers, row)
        if not finished[row]:
            finished[row] = _improve(goal, offer, order[row, : size_of(offer.reachable)], fronts, chosen[row])
        add_up(offer, chosen[row], precisions)
        belief_costs[row] = belief_cost(goal, offer, precisions)


def improve(goals: Goals, offers: Offer, chosen: Array, finished: Array, work_limit: int) -> Array:
    """Improve the rows of ``chosen`` that are not yet finished, and mark those that finish.

    Returns each row's cost without the packets' prices.
    """
    order = np.argsort(np.where(offers.reachable, offers.price, np.inf), axis=1, kind="stable")
    belief_costs = np.empty(len(chosen))
    _improve_all(goals, offers, order, work_limit, chosen, finished, belief_costs)
    return belief_costs
