"""A local search, for decisions that are too large for the exact one."""

import numpy as np

from voi_gym.agents.kit import Array, Offer, offer_of
from voi_gym.compiler.jit import helper, kernel
from voi_gym.compiler.notice import announced

from .goal import Goal, Goals, goal_of, set_cost, size_of


@helper
def _descend(goal: Goal, offer: Offer, chosen: Array, swaps: bool) -> float:
    """Improve ``chosen`` by the best move while that pays, and return its cost.

    A move adds a sensor. With ``swaps``, it may also drop one, or do both.
    """
    precisions = np.empty(len(offer.groups.rows))
    count = len(chosen)
    best = set_cost(goal, offer, chosen, precisions)
    while True:
        leaving = -1
        coming = -1
        size = size_of(chosen)
        for dropped in range(-1, count):  # -1 stands for no sensor, here and in ``added``
            if dropped < 0 and size >= goal.objective.slots:
                continue
            if dropped >= 0 and not (swaps and chosen[dropped]):
                continue
            for added in range(-1, count):
                if added == dropped or (added >= 0 and (chosen[added] or not offer.reachable[added])):
                    continue
                _exchange(chosen, dropped, added)
                cost = set_cost(goal, offer, chosen, precisions)
                _exchange(chosen, added, dropped)
                if cost < best:
                    best = cost
                    leaving = dropped
                    coming = added
        if leaving == coming:
            return best
        _exchange(chosen, leaving, coming)


@helper
def _exchange(chosen: Array, dropped: int, added: int) -> None:
    """Drop one sensor and add another. Either may be -1, for none."""
    if dropped >= 0:
        chosen[dropped] = False
    if added >= 0:
        chosen[added] = True


@announced("the local search")
@kernel
def polish(goals: Goals, offers: Offer, rows: Array, chosen: Array) -> None:
    """Improve these rows of chosen (rows, M) by swaps, from where they are and from the greedy set."""
    for row in rows:
        offer = offer_of(offers, row)
        greedy = np.zeros_like(chosen[row])
        own = goal_of(goals, row)
        _descend(own, offer, greedy, False)
        if _descend(own, offer, greedy, True) < _descend(own, offer, chosen[row], True):
            for sensor in range(len(greedy)):
                chosen[row, sensor] = greedy[sensor]
