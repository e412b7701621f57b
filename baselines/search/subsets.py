"""Scheduling for packets that may be lost, from tables of all subsets of a few sensors.

A table first holds the cost if exactly a subset arrives. One pass for each sensor then turns it into the expected
cost if that subset is sent. With up to ``EXACT`` reachable sensors, one table covers them all. With more, each pool of
sensors in turn gets a table of its chosen and most promising members, while the other pools count with their mean
precision. A pool is a linear kind, or all the sensors that have rows of their own.
"""

import numpy as np

from voi_gym.agents.kit import Array, Offer, offer_of
from voi_gym.compiler.jit import helper, kernel, routine
from voi_gym.compiler.notice import announced
from voi_gym.model.filter import absorb, absorb_all, copy_matrix

from .goal import Goal, Goals, goal_of, posterior_cost, size_of

EXACT = 12  # the most sensors in one table, which then has 4,096 subsets
_RARE = 1e-3  # losses below this get one round, with fewer spares
_SPARES = 4  # the sensors in a pool's table beside those that are chosen
_SPARES_IF_RARE = 2
_SURCHARGES = (0.0, 10.0, 0.5)  # a slot's price in each round's shortlist, in mean prices
_SIZES = np.array([subset.bit_count() for subset in range(1 << EXACT)])


@routine
def _fill(goal: Goal, offer: Offer, members: Array, covariances: Array, sizes: Array, costs: Array) -> None:
    """Write the expected cost of sending each subset of the members, from the belief in ``covariances[0]``."""
    required = goal.objective.required
    costs[0] = posterior_cost(goal, covariances[0])
    for subset in range(1, len(costs)):
        size = sizes[subset]
        lowest = sizes[(subset & -subset) - 1]
        costs[subset] = 0.0
        if size <= goal.objective.slots:  # the latest subset that is one smaller is this without its lowest member
            copy_matrix(required, covariances[size - 1], covariances[size])
            sensor = members[lowest]
            absorb(required, offer.groups, offer.group[sensor], offer.precision[sensor], covariances[size])
            costs[subset] = posterior_cost(goal, covariances[size])
    for at, sensor in enumerate(members):
        bit = 1 << at
        chance = offer.delivery[sensor]
        for start in range(0, len(costs), 2 * bit):
            for without in range(start, start + bit):
                expected = chance * costs[without + bit] + (1 - chance) * costs[without]
                costs[without + bit] = expected + offer.price[sensor]  # later averaging leaves the price as it is


@routine
def _lowest(values: Array) -> int:
    """Return the index of the first least value. Numba takes far longer to compile ``argmin``."""
    lowest = 0
    for at in range(len(values)):
        if values[at] < values[lowest]:
            lowest = at
    return lowest


@helper
def _shortlist(offer: Offer, own: Array, chosen: Array, covariance: Array, surcharge: float, spares: int) -> Array:
    """Return the members of a pool's table: its chosen sensors, and those that promise most for their price."""
    rank = np.empty(len(own))
    taken = 0
    for sensor in range(len(own)):
        rank[sensor] = np.inf
        if own[sensor]:
            seen = 0.0
            for k in range(len(covariance)):
                seen += offer.groups.information[offer.group[sensor], k] * covariance[k, k]
            worth = seen * offer.precision[sensor] * offer.delivery[sensor] / (offer.price[sensor] + surcharge + 1e-300)
            rank[sensor] = -np.inf if chosen[sensor] else -worth
            taken += chosen[sensor]
    members = np.empty(min(size_of(own), min(taken + spares, EXACT)), np.int64)
    for at in range(len(members)):
        members[at] = _lowest(rank)
        rank[members[at]] = np.inf
    return members


@routine
def _mean_belief(goal: Goal, offer: Offer, chosen: Array, precisions: Array, covariance: Array) -> float:
    """Write the covariance if each chosen sensor gave its mean precision, and return the price of them all."""
    precisions[:] = 0.0
    price = 0.0
    for sensor in range(len(chosen)):
        if chosen[sensor]:
            precisions[offer.group[sensor]] += offer.precision[sensor] * offer.delivery[sensor]
            price += offer.price[sensor]
    absorb_all(goal.objective.required, offer.groups, precisions, offer.prior, covariance)
    return price


@routine
def _best_of_each_count(costs: Array, sizes: Array, slots: int, best: Array, subsets: Array) -> None:
    """For each number of sensors, write the least cost into ``best`` and its subset into ``subsets``."""
    best[:] = np.inf
    for subset in range(len(costs)):
        if sizes[subset] <= slots and costs[subset] < best[sizes[subset]]:
            best[sizes[subset]] = costs[subset]
            subsets[sizes[subset]] = subset


@routine
def _take(members: Array, subset: int, chosen: Array) -> None:
    """Choose the members whose bits are set in ``subset``, and drop the others."""
    for at, sensor in enumerate(members):
        if sensor >= 0:
            chosen[sensor] = (subset >> at) & 1


@routine
def _pass_a_slot(best: Array, subsets: Array, members: Array, counts: Array, chosen: Array) -> bool:
    """Move one slot between the two pools that gain most by it. Return whether any gained."""
    gain = 1e-12
    giver = -1
    taker = -1
    for one in range(len(counts)):
        for other in range(len(counts)):
            if one != other and counts[one] > 0:
                lost = best[one, counts[one] - 1] - best[one, counts[one]]
                won = best[other, counts[other]] - best[other, counts[other] + 1]
                if won - lost > gain:
                    gain = won - lost
                    giver = one
                    taker = other
    if giver < 0:
        return False
    for pool, change in ((giver, -1), (taker, 1)):
        counts[pool] += change
        _take(members[pool], subsets[pool, counts[pool]], chosen)
    return True


@helper
def _hedge(goal: Goal, offer: Offer, pool_of: Array, pools: int, sizes: Array, chosen: Array) -> float:
    """Improve ``chosen`` (M,) in place for lost packets, and return its expected cost."""
    slots = goal.objective.slots
    size = len(offer.prior)
    reachable = size_of(offer.reachable)
    most_lost = total_price = 0.0
    for sensor in range(len(chosen)):
        if offer.reachable[sensor]:
            most_lost = max(most_lost, 1 - offer.delivery[sensor])
            total_price += offer.price[sensor]
    exact = reachable <= EXACT
    rare = most_lost < _RARE
    mean_price = total_price / max(reachable, 1)
    if exact:
        pools = rounds = 1
        spares = EXACT
    elif rare:
        rounds = 1
        spares = _SPARES_IF_RARE
    else:
        rounds = len(_SURCHARGES)
        spares = _SPARES

    table = np.empty(len(sizes))
    covariances = np.empty((EXACT + 1, size, size))
    belief = covariances[0]
    precisions = np.empty(len(offer.groups.rows))
    own = np.empty(len(chosen), np.bool_)
    # For each pool: its table's members, the least cost of each count with that subset, and the count that is taken.
    listed = np.empty((pools, EXACT), np.int64)
    best = np.empty((pools, EXACT + 2))
    subsets = np.empty((pools, EXACT + 2), np.int64)
    counts = np.empty(pools, np.int64)
    for turn in range(rounds):
        surplus = 0.0  # of the expected cost over that of the mean precisions
        for pool in range(pools):
            for sensor in range(len(own)):
                own[sensor] = offer.reachable[sensor] and (exact or pool_of[sensor] == pool)
            _mean_belief(goal, offer, chosen, precisions, belief)
            members = _shortlist(offer, own, chosen, belief, _SURCHARGES[turn] * mean_price, spares)
            for at in range(EXACT):
                listed[pool, at] = members[at] if at < len(members) else -1
            _take(members, 0, chosen)
            price_of_others = _mean_belief(goal, offer, chosen, precisions, belief)
            room = slots - size_of(chosen)
            costs = table[: 1 << len(members)]
            _fill(goal, offer, members, covariances, sizes, costs)
            _best_of_each_count(costs, sizes, slots, best[pool], subsets[pool])
            counts[pool] = _lowest(best[pool, : min(room, EXACT) + 1])
            _take(members, subsets[pool, counts[pool]], chosen)
            mean_cost = _mean_belief(goal, offer, chosen, precisions, belief) + posterior_cost(goal, belief)
            surplus = surplus + price_of_others + best[pool, counts[pool]] - mean_cost
        while not exact and size_of(chosen) == slots and _pass_a_slot(best, subsets, listed, counts, chosen):
            pass
    return _mean_belief(goal, offer, chosen, precisions, belief) + posterior_cost(goal, belief) + surplus


@announced("the search that allows for lost packets")
@kernel
def _hedge_all(
    goals: Goals, offers: Offer, pool_of: Array, pools: int, sizes: Array, chosen: Array, costs: Array
) -> None:
    for row in range(len(chosen)):
        if size_of(chosen[row]):
            costs[row] = _hedge(goal_of(goals, row), offer_of(offers, row), pool_of, pools, sizes, chosen[row])


def hedge(goals: Goals, offers: Offer, pool_of: Array, chosen: Array, costs: Array) -> None:
    """Improve ``chosen`` (rows, M) for losses, and write its expected costs. A row that chose nothing stays so."""
    _hedge_all(goals, offers, pool_of, int(pool_of.max()) + 1, _SIZES, chosen, costs)
