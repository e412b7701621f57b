"""Scheduling for packets that may be lost: a local search on the expected cost.

Each group's losses are averaged with the other groups held at their mean precision, which keeps the sums short.
"""

import numpy as np

from voi_gym.agents.kit import Array, Offer, offer_of
from voi_gym.compiler.jit import helper, kernel, routine
from voi_gym.compiler.notice import announced

from ..search.goal import Goal, Goals, add_up, belief_cost, goal_of

_SPARES = 4  # a group's unchosen sensors that are tried, best per price first
_ADD, _DROP, _SWAP = range(3)
_NONE = -1


@routine
def _expected_cost(goal: Goal, offer: Offer, group: int, sent: Array, loss: float, precisions: Array) -> float:
    """With sent as this group's sensors, averaged over losses. More than two count as three average ones."""
    held, count, price, precision = precisions[group], len(sent), 0.0, 0.0
    for sensor in sent:
        price, precision = price + offer.price[sensor], precision + offer.precision[sensor]
    none, one, two = (1 - loss) ** count, loss * (1 - loss) ** (count - 1), loss**2 * (1 - loss) ** (count - 2)
    more = 1 - none - count * one - count * (count - 1) / 2 * two
    precisions[group] = precision * max(count - 3, 0) / max(count, 1)
    total = price + more * belief_cost(goal, offer, precisions)
    precisions[group] = precision
    total += none * belief_cost(goal, offer, precisions)
    for first in range(count):
        for second in range(first + 1):
            lost = offer.precision[sent[first]] + (offer.precision[sent[second]] if second < first else 0.0)
            precisions[group] = precision - lost
            total += (two if second < first else one) * belief_cost(goal, offer, precisions)
    precisions[group] = held
    return total


@helper
def _best_moves(goal: Goal, offer: Offer, group: int, ranked: Array, chosen: Array, loss: float, moves: Array) -> None:
    """Write moves (3, 3): the group's best add, drop and swap, each as (saving, dropped, added)."""
    precisions = np.empty(len(offer.groups.rows))
    add_up(offer, chosen, precisions)
    precisions *= 1 - loss
    sent, spares = np.empty(goal.objective.slots + 1, np.int64), np.full(_SPARES + 1, _NONE)
    count, listed = 0, 1
    for sensor in ranked:
        if offer.group[sensor] == group and chosen[sensor]:
            sent[count], count = sensor, count + 1
        elif offer.group[sensor] == group and offer.reachable[sensor] and listed < len(spares):
            spares[listed], listed = sensor, listed + 1
    before, trial = _expected_cost(goal, offer, group, sent[:count], loss, precisions), np.empty_like(sent)
    moves.fill(-np.inf)
    for place in range(_NONE, count):
        for added in spares[int(place == _NONE) : listed]:
            size = 0
            for at in range(count):
                trial[size], size = sent[at], size + (at != place)
            trial[size], size = added, size + (added != _NONE)
            saving = before - _expected_cost(goal, offer, group, trial[:size], loss, precisions)
            move = moves[_ADD if place == _NONE else _DROP if added == _NONE else _SWAP]
            if saving > move[0]:
                move[0], move[1], move[2] = saving, _NONE if place == _NONE else sent[place], added


@helper
def _descend(goal: Goal, offer: Offer, chosen: Array, loss: float) -> None:
    ranked, count = np.argsort(offer.price / offer.precision), len(offer.groups.rows)
    moves, stale = np.empty((count, 3, 3)), np.ones(count, np.bool_)
    for _ in range(3 * goal.objective.slots):
        for group in range(count):
            if stale[group]:
                _best_moves(goal, offer, group, ranked, chosen, loss, moves[group])
        best, dropped, added, full = 1e-12, _NONE, _NONE, chosen.sum() >= goal.objective.slots
        for group in range(count):
            for move in moves[group, _DROP if full else _ADD :]:
                if move[0] > best:
                    best, dropped, added = move[0], int(move[1]), int(move[2])
            for other in range(count):  # a slot passes from one group to another
                drop, add = moves[group, _DROP], moves[other, _ADD]
                if other != group and drop[0] + add[0] > best:
                    best, dropped, added = drop[0] + add[0], int(drop[1]), int(add[2])
        if dropped == added:
            return
        stale.fill(False)
        for sensor in (dropped, added):
            if sensor != _NONE:
                chosen[sensor], stale[offer.group[sensor]] = sensor == added, True


@announced("look-ahead's search for lost packets")
@kernel
def hedge(goals: Goals, offers: Offer, loss: float, chosen: Array) -> None:
    """Improve chosen (rows, M) in place for a loss probability."""
    for row in range(len(chosen)):
        _descend(goal_of(goals, row), offer_of(offers, row), chosen[row], loss)
