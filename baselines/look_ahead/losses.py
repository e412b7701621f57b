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
    """Return the expected cost if the sensors in ``sent`` are asked of this group.

    The losses of one and of two packets are worked out exactly. More losses count as three of average precision.
    """
    held = precisions[group]
    count = len(sent)
    price = 0.0
    precision = 0.0
    for sensor in sent:
        price += offer.price[sensor]
        precision += offer.precision[sensor]
    none_lost = (1 - loss) ** count
    one_lost = loss * (1 - loss) ** (count - 1)
    two_lost = loss**2 * (1 - loss) ** (count - 2)
    more_lost = 1 - none_lost - count * one_lost - count * (count - 1) / 2 * two_lost
    precisions[group] = precision * max(count - 3, 0) / max(count, 1)
    total = price + more_lost * belief_cost(goal, offer, precisions)
    precisions[group] = precision
    total += none_lost * belief_cost(goal, offer, precisions)
    for first in range(count):
        for second in range(first + 1):
            lost = offer.precision[sent[first]] + (offer.precision[sent[second]] if second < first else 0.0)
            precisions[group] = precision - lost
            total += (two_lost if second < first else one_lost) * belief_cost(goal, offer, precisions)
    precisions[group] = held
    return total


@helper
def _best_moves(goal: Goal, offer: Offer, group: int, ranked: Array, chosen: Array, loss: float, moves: Array) -> None:
    """Write the group's best add, drop and swap into ``moves`` (3, 3), each as (saving, dropped, added)."""
    precisions = np.empty(len(offer.groups.rows))
    add_up(offer, chosen, precisions)
    precisions *= 1 - loss
    sent = np.empty(goal.objective.slots + 1, np.int64)
    spares = np.full(_SPARES + 1, _NONE)
    count = 0
    listed = 1
    for sensor in ranked:
        if offer.group[sensor] == group and chosen[sensor]:
            sent[count] = sensor
            count += 1
        elif offer.group[sensor] == group and offer.reachable[sensor] and listed < len(spares):
            spares[listed] = sensor
            listed += 1
    before = _expected_cost(goal, offer, group, sent[:count], loss, precisions)
    trial = np.empty_like(sent)
    moves.fill(-np.inf)
    for place in range(_NONE, count):  # of the sensor that is dropped
        for added in spares[:listed]:
            if place == _NONE and added == _NONE:
                continue
            size = 0
            for at in range(count):
                if at != place:
                    trial[size] = sent[at]
                    size += 1
            if added != _NONE:
                trial[size] = added
                size += 1
            saving = before - _expected_cost(goal, offer, group, trial[:size], loss, precisions)
            if place == _NONE:
                move = moves[_ADD]
            elif added == _NONE:
                move = moves[_DROP]
            else:
                move = moves[_SWAP]
            if saving > move[0]:
                move[0] = saving
                move[1] = _NONE if place == _NONE else sent[place]
                move[2] = added


@helper
def _descend(goal: Goal, offer: Offer, chosen: Array, loss: float) -> None:
    """Improve ``chosen`` (M,) by the best move, again and again, until no move lowers the expected cost."""
    ranked = np.argsort(offer.price / offer.precision)
    count = len(offer.groups.rows)
    moves = np.empty((count, 3, 3))
    stale = np.ones(count, np.bool_)
    for _ in range(3 * goal.objective.slots):
        for group in range(count):
            if stale[group]:
                _best_moves(goal, offer, group, ranked, chosen, loss, moves[group])
        best = 1e-12
        dropped = _NONE
        added = _NONE
        first_move = _ADD
        if chosen.sum() >= goal.objective.slots:  # with full slots, only drops and swaps are possible
            first_move = _DROP
        for group in range(count):
            for move in moves[group, first_move:]:
                if move[0] > best:
                    best = move[0]
                    dropped = int(move[1])
                    added = int(move[2])
            for other in range(count):  # a slot passes from one group to another
                drop = moves[group, _DROP]
                add = moves[other, _ADD]
                if other != group and drop[0] + add[0] > best:
                    best = drop[0] + add[0]
                    dropped = int(drop[1])
                    added = int(add[2])
        if dropped == added:
            return
        stale.fill(False)
        for sensor in (dropped, added):
            if sensor != _NONE:
                chosen[sensor] = sensor == added
                stale[offer.group[sensor]] = True


@announced("look-ahead's search for lost packets")
@kernel
def hedge(goals: Goals, offers: Offer, loss: float, chosen: Array) -> None:
    """Improve ``chosen`` (rows, M) in place, for packets that are lost with the chance ``loss``."""
    for row in range(len(chosen)):
        _descend(goal_of(goals, row), offer_of(offers, row), chosen[row], loss)
