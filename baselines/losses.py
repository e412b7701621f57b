"""Scheduling for packets that may be lost: a local search on the expected cost.

Each kind's losses are averaged with the other kinds held at their mean precision, which keeps the sums short.
"""

import numpy as np

from voi_gym.model.jit import helper, kernel, routine
from voi_gym.model.types import Array, Kinds, Situation

from .heuristics import Offer, offer_of
from .search import Goal, add_up, belief_cost

_SPARES = 4  # a kind's unchosen sensors that are tried, best per price first
_ADD, _DROP, _SWAP = range(3)
_NONE = -1


@routine
def _expected_cost(
    goal: Goal, kinds: Kinds, offer: Offer, kind: int, sent: Array, loss: float, precisions: Array
) -> float:
    """With sent as this kind's sensors, averaged over losses. More than two count as three average ones."""
    held, count, price, precision = precisions[kind], len(sent), 0.0, 0.0
    for sensor in sent:
        price, precision = price + offer.price[sensor], precision + offer.precision[sensor]
    none, one, two = (1 - loss) ** count, loss * (1 - loss) ** (count - 1), loss**2 * (1 - loss) ** (count - 2)
    more = 1 - none - count * one - count * (count - 1) / 2 * two
    precisions[kind] = precision * max(count - 3, 0) / max(count, 1)
    total = price + more * belief_cost(goal, kinds, offer.prior, precisions)
    precisions[kind] = precision
    total += none * belief_cost(goal, kinds, offer.prior, precisions)
    for first in range(count):
        for second in range(first + 1):
            lost = offer.precision[sent[first]] + (offer.precision[sent[second]] if second < first else 0.0)
            precisions[kind] = precision - lost
            total += (two if second < first else one) * belief_cost(goal, kinds, offer.prior, precisions)
    precisions[kind] = held
    return total


@helper
def _best_moves(
    goal: Goal, kinds: Kinds, offer: Offer, kind: int, ranked: Array, chosen: Array, loss: float, moves: Array
) -> None:
    """Write moves (3, 3): the kind's best add, drop and swap, each as (saving, dropped, added)."""
    precisions = np.empty(len(kinds.rows))
    add_up(offer, chosen, precisions)
    precisions *= 1 - loss
    sent, spares = np.empty(goal.slots + 1, np.int64), np.full(_SPARES + 1, _NONE)
    count, listed = 0, 1
    for sensor in ranked:
        if offer.kind[sensor] == kind and chosen[sensor]:
            sent[count], count = sensor, count + 1
        elif offer.kind[sensor] == kind and offer.reachable[sensor] and listed < len(spares):
            spares[listed], listed = sensor, listed + 1
    before, trial = (_expected_cost(goal, kinds, offer, kind, sent[:count], loss, precisions), np.empty_like(sent))
    moves.fill(-np.inf)
    for place in range(_NONE, count):
        for added in spares[int(place == _NONE) : listed]:
            size = 0
            for at in range(count):
                trial[size], size = sent[at], size + (at != place)
            trial[size], size = added, size + (added != _NONE)
            saving = before - _expected_cost(goal, kinds, offer, kind, trial[:size], loss, precisions)
            move = moves[_ADD if place == _NONE else _DROP if added == _NONE else _SWAP]
            if saving > move[0]:
                move[0], move[1], move[2] = saving, _NONE if place == _NONE else sent[place], added


@helper
def _descend(goal: Goal, kinds: Kinds, offer: Offer, chosen: Array, loss: float) -> None:
    ranked, count = np.argsort(offer.price / offer.precision), len(kinds.rows)
    moves, stale = np.empty((count, 3, 3)), np.ones(count, np.bool_)
    for _ in range(3 * goal.slots):
        for kind in range(count):
            if stale[kind]:
                _best_moves(goal, kinds, offer, kind, ranked, chosen, loss, moves[kind])
        best, dropped, added, full = 1e-12, _NONE, _NONE, chosen.sum() >= goal.slots
        for kind in range(count):
            for move in moves[kind, _DROP if full else _ADD :]:
                if move[0] > best:
                    best, dropped, added = move[0], int(move[1]), int(move[2])
            for other in range(count):  # a slot passes from one kind to another
                drop, add = moves[kind, _DROP], moves[other, _ADD]
                if other != kind and drop[0] + add[0] > best:
                    best, dropped, added = drop[0] + add[0], int(drop[1]), int(add[2])
        if dropped == added:
            return
        stale.fill(False)
        for sensor in (dropped, added):
            if sensor != _NONE:
                chosen[sensor], stale[offer.kind[sensor]] = sensor == added, True


@kernel
def hedge(
    goal: Goal, kinds: Kinds, situation: Situation, prices: Array, carry: Array, loss: float, chosen: Array
) -> None:
    """Improve chosen (N, M) in place for a loss probability."""
    for slot in range(len(chosen)):
        own = Goal(goal.required, goal.slots, goal.weight, goal.allowed, carry[slot], goal.growth)
        _descend(own, kinds, offer_of(situation, slot, prices[slot]), chosen[slot], loss)
