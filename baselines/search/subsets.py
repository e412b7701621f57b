"""Scheduling for packets that may be lost, from tables of all subsets of a few sensors.

A table first holds the cost if exactly a subset arrives. One pass for each sensor then turns it into the expected
cost if that subset is sent. With up to ``EXACT`` reachable sensors, one table covers them all. With more, each pool of
sensors in turn gets a table of its chosen and most promising members, while the other pools count with their mean
precision. A pool is a linear kind, or all the sensors that have rows of their own.
"""

import numpy as np

from voi_gym.agents.kit import (
    Array,
    Offer,
    Situation,
    absorb,
    absorb_all,
    copy_matrix,
    helper,
    kernel,
    offer_of,
    routine,
)

from .goal import Goal, Goals, goal_of, posterior_cost

EXACT = 12
_RARE = 1e-3  # losses below this get one round, with fewer spares
_SURCHARGES = (0.0, 10.0, 0.5)  # a slot's price in each round's shortlist, in mean prices


@routine
def _fill(goal: Goal, offer: Offer, members: Array, covariances: Array, sizes: Array, costs: Array) -> None:
    """costs (2^members) of sending each subset that fits the slots, from the belief in covariances[0]."""
    required = goal.objective.required
    costs[0] = posterior_cost(goal, covariances[0])
    for subset in range(1, len(costs)):
        size, lowest, costs[subset] = sizes[subset], sizes[(subset & -subset) - 1], 0.0
        if size <= goal.objective.slots:  # the latest subset that is one smaller is this without its lowest member
            copy_matrix(required, covariances[size - 1], covariances[size])
            absorb(
                required,
                offer.groups,
                offer.group[members[lowest]],
                offer.precision[members[lowest]],
                covariances[size],
            )
            costs[subset] = posterior_cost(goal, covariances[size])
    for at, sensor in enumerate(members):
        bit, chance = 1 << at, offer.delivery[sensor]
        for start in range(0, len(costs), 2 * bit):
            for without in range(start, start + bit):
                # Prices are added in the same pass: the averaging of later sensors leaves them as they are.
                costs[without + bit] = (
                    chance * costs[without + bit] + (1 - chance) * costs[without] + offer.price[sensor]
                )


@helper
def _shortlist(offer: Offer, own: Array, chosen: Array, covariance: Array, surcharge: float, spares: int) -> Array:
    """The pool's chosen sensors, then those that promise most for their price."""
    appeal, taken, count = np.full(len(own), -1.0), 0, 0
    for sensor in range(len(own)):
        if own[sensor]:
            seen = 0.0
            for k in range(len(covariance)):
                seen += offer.groups.information[offer.group[sensor], k] * covariance[k, k]
            worth = seen * offer.precision[sensor] * offer.delivery[sensor] / (offer.price[sensor] + surcharge + 1e-300)
            appeal[sensor], taken, count = np.inf if chosen[sensor] else worth, taken + chosen[sensor], count + 1
    members = np.empty(min(count, taken + spares, EXACT), np.int64)
    for at in range(len(members)):
        members[at] = appeal.argmax()
        appeal[members[at]] = -1.0
    return members


@routine
def _mean_belief(goal: Goal, offer: Offer, chosen: Array, precisions: Array, covariance: Array) -> float:
    """Write the belief if chosen (M) gave its mean precision. Returns its price."""
    precisions.fill(0.0)
    price = 0.0
    for sensor in range(len(chosen)):
        if chosen[sensor]:
            precisions[offer.group[sensor]] += offer.precision[sensor] * offer.delivery[sensor]
            price += offer.price[sensor]
    absorb_all(goal.objective.required, offer.groups, precisions, offer.prior, covariance)
    return price


@routine
def _take(members: Array, subset: int, chosen: Array) -> None:
    for at, sensor in enumerate(members):
        if sensor >= 0:
            chosen[sensor] = (subset >> at) & 1


@routine
def _pass_a_slot(best: Array, subsets: Array, members: Array, counts: Array, chosen: Array) -> bool:
    """Move one slot between the two pools that gain most by it. best and subsets are (pools, count)."""
    gain, giver, taker = 1e-12, -1, -1
    for one in range(len(counts)):
        for other in range(len(counts)):
            if one != other and counts[one] > 0:
                lost = best[one, counts[one] - 1] - best[one, counts[one]]
                won = best[other, counts[other]] - best[other, counts[other] + 1]
                if won - lost > gain:
                    gain, giver, taker = won - lost, one, other
    for pool, change in ((giver, -1), (taker, 1)):
        if giver >= 0:
            counts[pool] += change
            _take(members[pool], subsets[pool, counts[pool]], chosen)
    return giver >= 0


@helper
def _hedge(goal: Goal, offer: Offer, pools: Array, sizes: Array, table: Array, chosen: Array) -> float:
    """Improve chosen (M) in place, and return its expected cost."""
    size, count, slots, reachable, worst, mean_price = (
        len(offer.prior),
        pools.max() + 1,
        goal.objective.slots,
        0,
        0.0,
        0.0,
    )
    for sensor in range(len(chosen)):
        if offer.reachable[sensor]:
            reachable, worst, mean_price = (
                reachable + 1,
                max(worst, 1 - offer.delivery[sensor]),
                mean_price + offer.price[sensor],
            )
    exact, mean_price = reachable <= EXACT, mean_price / max(reachable, 1)
    covariances, precisions, own = (
        np.empty((EXACT + 1, size, size)),
        np.empty(len(offer.groups.rows)),
        np.empty_like(chosen),
    )
    best, subsets = np.empty((count, EXACT + 2)), np.zeros((count, EXACT + 2), np.int64)
    listed, counts, surplus = np.empty((count, EXACT), np.int64), np.zeros(count, np.int64), 0.0
    for turn in range(1 if exact or worst < _RARE else len(_SURCHARGES)):
        best.fill(np.inf)
        listed.fill(-1)
        for pool in range(1 if exact else count):
            for sensor in range(len(own)):
                own[sensor] = offer.reachable[sensor] and (exact or pools[sensor] == pool)
            _mean_belief(goal, offer, chosen, precisions, covariances[0])
            spares = EXACT if exact else 2 if worst < _RARE else 4
            members = _shortlist(offer, own, chosen, covariances[0], _SURCHARGES[turn] * mean_price, spares)
            _take(members, 0, chosen)
            others, room = _mean_belief(goal, offer, chosen, precisions, covariances[0]), slots - chosen.sum()
            _fill(goal, offer, members, covariances, sizes, table[: 1 << len(members)])
            for subset in range(1 << len(members)):
                if sizes[subset] <= slots and table[subset] < best[pool, sizes[subset]]:
                    best[pool, sizes[subset]], subsets[pool, sizes[subset]] = table[subset], subset
            for at, sensor in enumerate(members):
                listed[pool, at] = sensor
            counts[pool] = best[pool, : min(room, EXACT) + 1].argmin()
            _take(members, subsets[pool, counts[pool]], chosen)
            mean_cost = _mean_belief(goal, offer, chosen, precisions, covariances[0]) + posterior_cost(
                goal, covariances[0]
            )
            surplus = (surplus if pool else 0.0) + others + best[pool, counts[pool]] - mean_cost
        while not exact and chosen.sum() == slots and _pass_a_slot(best, subsets, listed, counts, chosen):
            pass
    return (
        _mean_belief(goal, offer, chosen, precisions, covariances[0]) + posterior_cost(goal, covariances[0]) + surplus
    )


@kernel
def hedge_all(goals: Goals, situation: Situation, prices: Array, pools: Array, chosen: Array, costs: Array) -> None:
    """Improve chosen (rows, M) for losses, and write its expected costs. Silence that is best without losses stays."""
    sizes, table = np.zeros(1 << EXACT, np.int64), np.empty(1 << EXACT)
    for subset in range(1, len(sizes)):
        sizes[subset] = sizes[subset >> 1] + (subset & 1)
    for row in range(len(chosen)):
        if chosen[row].sum():
            own = goal_of(goals, row)
            costs[row] = _hedge(own, offer_of(situation, row, prices[row]), pools, sizes, table, chosen[row])
