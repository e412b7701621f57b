"""Sharing the slots and the batteries among targets: solve each for each number of slots, then share those out."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, Model, Situation, packets_left, rows_of
from voi_gym.compiler.jit import kernel

from ..dealing import within_batteries
from .goal import Goals

_MOST_BRANCHES = 200  # for an episode whose targets compete for a battery's last packets


class Solution(NamedTuple):
    """The links that a search chose for each target, and what they cost."""

    chosen: Array  # (rows, M)
    costs: Array  # (rows,)
    finished: Array  # (rows,) whether no limit cut the search short


Solver = Callable[[Goals, Situation], Solution]  # solves each row by itself


@kernel
def _allot(costs: Array, slots: int, allotted: Array) -> None:
    """Write how many slots each target gets into ``allotted`` (E, N), so that the total cost is least.

    ``costs`` (E, N, counts) has each target's cost with each number of slots. The method is dynamic programming.
    """
    targets = costs.shape[1]
    least = np.zeros(slots + 1)
    taken = np.empty((targets, slots + 1), np.int64)
    for episode in range(len(costs)):
        least.fill(0.0)
        for target in range(targets):
            for total in range(slots, -1, -1):
                best = np.inf
                taken[target, total] = 0
                for own in range(min(total + 1, costs.shape[2])):
                    if least[total - own] + costs[episode, target, own] < best:
                        best = least[total - own] + costs[episode, target, own]
                        taken[target, total] = own
                least[total] = best
        left = slots
        for target in range(targets - 1, -1, -1):
            allotted[episode, target] = taken[target, left]
            left -= taken[target, left]


def _share_slots(solve: Solver, model: Model, goals: Goals, situation: Situation) -> Solution:
    """Solve each target alone. Where they then want too many slots, solve them for fewer, and share the slots out."""
    targets = model.site.targets
    slots = model.objective.slots
    chosen, costs, finished = solve(goals.of_rows(slice(None), min(slots, situation.reachable.shape[1])), situation)
    rows = np.flatnonzero(np.repeat(chosen.reshape(-1, targets * chosen.shape[1]).sum(axis=1) > slots, targets))
    if len(rows):
        sets = [chosen[rows]]
        table = [costs[rows]]
        for count in range(sets[0].sum(axis=1).max() - 1, -1, -1):
            sets.append(sets[-1].copy())
            table.append(table[-1].copy())
            if len(over := np.flatnonzero(sets[-1].sum(axis=1) > count)):
                own = rows[over]
                sets[-1][over], table[-1][over], done = solve(goals.of_rows(own, count), rows_of(situation, own))
                finished[own] &= done
        by_count = np.stack(table[::-1], axis=1)
        allotted = np.empty((len(rows) // targets, targets), np.int64)
        _allot(by_count.reshape(*allotted.shape, -1), slots, allotted)
        picks = np.arange(len(rows)), allotted.ravel()
        chosen[rows] = np.stack(sets[::-1], axis=1)[picks]
        costs[rows] = by_count[picks]
    return Solution(chosen, costs, finished)


def _share_batteries(solve: Solver, model: Model, goals: Goals, situation: Situation, first: Solution) -> Solution:
    """Correct one episode's solution, in which several targets overdraw a battery together.

    One of them must do without that sensor. Each possibility is a branch, and the cheapest branch is followed first.
    """
    spare = packets_left(model, situation)[0]
    seen = set[bytes]()
    waiting = [(first.costs.sum(), 0, situation.reachable, first)]
    while True:
        _, _, reachable, best = heapq.heappop(waiting)
        overdrawn = np.flatnonzero(best.chosen.sum(axis=0) > spare)
        if not len(overdrawn) or len(seen) > _MOST_BRANCHES:
            return Solution(
                within_batteries(model, situation, best.chosen), best.costs, best.finished & (not len(overdrawn))
            )
        for target in np.flatnonzero(best.chosen[:, overdrawn[0]])[: spare[overdrawn[0]] + 1]:
            fewer = reachable.copy()
            fewer[target, overdrawn[0]] = False
            if fewer.tobytes() not in seen:
                seen.add(fewer.tobytes())
                found = _share_slots(solve, model, goals, situation._replace(reachable=fewer))
                heapq.heappush(waiting, (found.costs.sum(), len(seen), fewer, found))


def share_out(solve: Solver, model: Model, goals: Goals, situation: Situation) -> Solution:
    """Return the best links for each episode. The result is exact if that of ``solve`` is."""
    targets = model.site.targets
    solution = _share_slots(solve, model, goals, situation)
    if targets > 1 and np.isfinite(model.radio.battery_energy):
        uses = solution.chosen.reshape(-1, targets, solution.chosen.shape[1]).sum(axis=1)
        for episode in np.flatnonzero((uses > packets_left(model, situation)).any(axis=1)):
            rows = np.arange(episode * targets, (episode + 1) * targets)
            own = goals.of_rows(rows, model.objective.slots)
            first = Solution(*(each[rows] for each in solution))
            found = _share_batteries(solve, model, own, rows_of(situation, rows), first)
            for whole, part in zip(solution, found, strict=True):
                whole[rows] = part
    return solution
