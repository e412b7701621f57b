"""What a search minimises for one target."""

import math
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array, Offer
from voi_gym.compiler.jit import helper, routine
from voi_gym.compiler.scratch import scratch_matrix
from voi_gym.model.filter import absorb_all
from voi_gym.model.objective import excess, uncertainty
from voi_gym.model.types import Objective


class Goal(NamedTuple):
    """What a search minimises: the packets' prices, plus weight · uncertainty, plus what the posterior will cost later.

    The uncertainty must be at most ``allowed``. The later cost is
    Σ_h ahead_h · excess(Ψ_kk + h · growth_k) - Σ_k carry_k / (Ψ_kk + growth_k), for h from 1.
    """

    objective: Objective  # its price is not used
    allowed: float
    carry: Array  # (K,) what information is worth at the next QI; empty for one QI's objective
    growth: Array  # (K,) what a variance gains in a QI
    ahead: Array  # the weights of the QIs to come, if the target goes unserved


class Goals(NamedTuple):
    """A goal for each row of a situation, and its links' prices."""

    objective: Objective
    prices: Array  # (rows, M)
    allowed: Array  # (rows,)
    carry: Array  # (rows, K or 0)
    growth: Array
    ahead: Array  # (rows, QIs)

    @classmethod
    def of_one_interval(cls, objective: Objective, prices: Array) -> "Goals":
        """Return the goals of the present QI alone."""
        rows = len(prices)
        return cls(objective, prices, np.full(rows, math.inf), np.empty((rows, 0)), np.empty(0), np.empty((rows, 0)))

    def of_rows(self, rows: Array | slice, slots: int) -> "Goals":
        """Return the goals of some rows, with so many slots for each."""
        objective = self.objective._replace(slots=slots)
        return Goals(objective, self.prices[rows], self.allowed[rows], self.carry[rows], self.growth, self.ahead[rows])


@helper
def goal_of(goals: Goals, row: int) -> Goal:
    """Return the goal of one row."""
    return Goal(goals.objective, goals.allowed[row], goals.carry[row], goals.growth, goals.ahead[row])


@routine
def size_of(chosen: Array) -> int:
    """Count the booleans that are set. Numba takes far longer to compile ``sum``."""
    size = 0
    for sensor in range(len(chosen)):
        size += chosen[sensor]
    return size


@routine
def posterior_cost(goal: Goal, posterior: Array) -> float:
    """Return a goal's value without the prices. It never rises as the posterior shrinks."""
    total = uncertainty(goal.objective, posterior)
    if total > goal.allowed:
        return np.inf
    total *= goal.objective.weight
    for k in range(len(goal.carry)):
        total -= goal.carry[k] / (posterior[k, k] + goal.growth[k])
        for steps in range(len(goal.ahead)):
            total += goal.ahead[steps] * excess(goal.objective, k, posterior[k, k] + (steps + 1) * goal.growth[k])
    return total


@routine
def belief_cost(goal: Goal, offer: Offer, precisions: Array) -> float:
    """Return a goal's value without the prices, if each group's readings have this summed precision."""
    posterior = scratch_matrix(goal.objective.required)
    absorb_all(goal.objective.required, offer.groups, precisions, offer.prior, posterior)
    return posterior_cost(goal, posterior)


@routine
def add_up(offer: Offer, chosen: Array, precisions: Array) -> float:
    """Return the price of ``chosen`` (M,), and write each group's summed precision into ``precisions``."""
    precisions[:] = 0.0
    price = 0.0
    for sensor in range(len(chosen)):
        if chosen[sensor]:
            precisions[offer.group[sensor]] += offer.precision[sensor]
            price += offer.price[sensor]
    return price


@routine
def set_cost(goal: Goal, offer: Offer, chosen: Array, precisions: Array) -> float:
    """Return a goal's value for the sensors in ``chosen`` (M,). ``precisions`` is overwritten."""
    price = add_up(offer, chosen, precisions)
    return price + belief_cost(goal, offer, precisions)
