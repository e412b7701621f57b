"""Each arm with the channel to itself, solved exactly by dynamic programming. The bound and ``planner`` rest on that.

An arm pays a charge for each slot that it takes. Steps count from 0 here.

With a ``temperature`` above 0, each choice is softened, so that the cost is smooth in the charges. The chance of taking
an action in place of those before it then rises in a straight line with what it gains. A softmax would do the same job,
but its exponentials take longer than all the rest.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..solving.mdp import SILENCE
from ..tools.machine import check_memory
from ..tools.messages import option
from .model import arms_of, model_of
from .table import Table

MOST_WORK = 200_000_000  # which takes planner up to two minutes
_RARE = 1e-18  # a state that is less likely adds nothing to the chance of sending


class _Arms(NamedTuple):
    """The G different arms, with the arrays of ``Transitions``."""

    start: Array  # (G,)
    copies: Array  # (G,) how many arms are like each
    reached: Array  # (G, T + 1) how many of its states it can be in before each step
    first: Array
    chance: Array
    next: Array
    mean_cost: Array  # (S · actions,)
    actions: int


@inline
def _cost_to_end(arms: _Arms, state: int, action: int, later: Array) -> float:
    """Return an action's expected cost to the end, from that of each next state. One not allowed is infinite."""
    pair = np.uint64(state * arms.actions + action)  # Numba indexes faster with unsigned numbers
    cost = arms.mean_cost[pair]
    for outcome in range(arms.first[pair], arms.first[pair + np.uint64(1)]):
        cost += arms.chance[outcome] * later[arms.next[outcome]]
    return cost


@inline
def _soft_minimum(kept: float, other: float, temperature: float) -> tuple[float, float]:
    """Return the softened least of two costs, and the chance of taking the other, which is the slope in that one."""
    gain = kept - other
    if abs(gain) < 2 * temperature:
        chance = 0.5 + gain / (4 * temperature)
        return kept - 2 * temperature * chance * chance, chance
    return (other, 1.0) if gain > 0 else (kept, 0.0)


@inline
def _choose(arms: _Arms, state: int, later: Array, charge: float, temperature: float, preferred: Array) -> float:
    """Return a state's least cost to the end. Write the chance that each action is preferred to all before it."""
    least = _cost_to_end(arms, state, SILENCE, later)
    for action in range(1, arms.actions):
        cost = _cost_to_end(arms, state, action, later) + charge
        least, preferred[action] = _soft_minimum(least, cost, temperature)
    return least


@announced("the dynamic programme")
@lean_kernel
def _go_backward(arms: _Arms, charges: Array, temperature: float, to_end: Array, preferred: Array) -> None:
    """Fill the cost to the end from before each step (T + 1, S). Its last row is 0."""
    for arm, start in enumerate(arms.start):
        for step in range(len(charges) - 1, -1, -1):
            here = to_end[step]
            later = to_end[step + 1]
            for state in range(start, start + arms.reached[arm, step]):
                here[np.uint64(state)] = _choose(arms, state, later, charges[step], temperature, preferred)


@inline
def _spread(arms: _Arms, state: int, chance: float, preferred: Array, coming: Array) -> float:
    """Spread a state's chance over those that its actions lead to. Return the part that sends."""
    left = chance
    for action in range(arms.actions - 1, -1, -1):
        taken = left if action == SILENCE else left * preferred[action]
        pair = state * arms.actions + action
        for outcome in range(arms.first[pair], arms.first[pair + 1]):
            coming[arms.next[outcome]] += taken * arms.chance[outcome]
        if action != SILENCE:
            left -= taken
    return chance - left


@announced("the dynamic programme")
@lean_kernel
def _go_forward(
    arms: _Arms, charges: Array, temperature: float, to_end: Array, preferred: Array, chances: Array, sent: Array
) -> None:
    """Add the expected packets of each step to ``sent``. ``chances`` (2, S) is room for those of the states, all 0."""
    for arm, start in enumerate(arms.start):
        chances[0, start] = 1.0
        for step in range(len(charges)):
            present = chances[step % 2]
            coming = chances[(step + 1) % 2]
            later = to_end[step + 1]
            for state in range(start, start + arms.reached[arm, step]):
                if present[state] > _RARE:
                    _choose(arms, state, later, charges[step], temperature, preferred)
                    sent[step] += arms.copies[arm] * _spread(arms, state, present[state], preferred, coming)
                present[state] = 0.0


@announced("the dynamic programme")
@lean_kernel
def _fill_costs(arms: _Arms, to_end: Array, steps: Array, states: Array, costs: Array) -> None:
    for at in range(len(costs)):
        for action in range(costs.shape[1]):
            costs[at, action] = _cost_to_end(arms, states[at], action, to_end[steps[at] + 1])


def work_of_table(table: Table, steps: int) -> int:
    """Return the work of dynamic programming over so many QIs: the outcomes that can come up in each, summed."""
    outcomes = table.first[table.reached[:steps] * table.actions]
    return int(outcomes.sum()) + int(outcomes[-1]) * (steps - len(outcomes))


def work_of(scenario: Scenario, steps: int) -> int:
    """Return the work of all different arms together."""
    return sum(work_of_table(table, steps) for table in arms_of(scenario).tables)


def check_work(scenario: Scenario, steps: int) -> None:
    """Refuse a bound on an episode that would take too long."""
    if (work := work_of(scenario, steps)) > MOST_WORK:
        longest = bisect.bisect(range(1, steps), MOST_WORK, key=lambda fewer: work_of(scenario, fewer))
        raise ValueError(
            f"the bound takes at most {MOST_WORK:,} for the arms' outcomes times the QIs in which they can come up, "
            f"not {work:,}; lower horizon to {longest:,}, cap the states, or use {option('long_run', True)}"
        )


class Solver:
    """Solves a scenario's arms for episodes of so many QIs."""

    def __init__(self, scenario: Scenario, steps: int) -> None:
        model = model_of(scenario)
        transitions = model.transitions
        tables = arms_of(scenario).tables
        check_memory("solving the arms", 8.0 * (steps + 1) * (len(model.depth) + len(tables)), "lower horizon")
        start, copies = np.unique(transitions.start, return_counts=True)
        reached = np.array([table.reached.take(np.arange(steps + 1), mode="clip") for table in tables])
        self._arms = _Arms(
            start=start,
            copies=copies,
            reached=reached,
            first=transitions.first,
            chance=transitions.chance,
            next=transitions.next,
            mean_cost=model.mean_cost.ravel(),
            actions=model.mean_cost.shape[1],
        )
        self._to_end = np.zeros((steps + 1, len(model.depth)))
        self._preferred = np.empty(self._arms.actions)

    def solve(self, charges: Array, temperature: float = 0.0) -> float:
        """Return the arms' least expected cost of an episode in which a slot is charged so much in each QI (T,)."""
        _go_backward(self._arms, charges, temperature, self._to_end, self._preferred)
        return math.fsum(self._arms.copies * self._to_end[0, self._arms.start])

    def packets(self, charges: Array, temperature: float) -> Array:
        """Return the expected packets (T,) in each QI, after ``solve`` with the same charges and a temperature."""
        sent = np.zeros(len(charges))
        chances = np.zeros((2, self._to_end.shape[1]))
        _go_forward(self._arms, charges, temperature, self._to_end, self._preferred, chances, sent)
        return sent

    def savings(self, steps: Array, states: Array) -> Array:
        """Return what each link saves to the end (rows, K) in these steps and states, if its slot is free.

        Later slots are charged as in the last ``solve``. A link that is not allowed saves -inf.
        """
        costs = np.empty((len(states), self._arms.actions))
        _fill_costs(self._arms, self._to_end, steps, states, costs)
        return costs[:, :1] - costs[:, 1:]
