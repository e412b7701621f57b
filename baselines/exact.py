"""The exact schedulers of one step."""

import math
from typing import Any

import numpy as np

from voi_gym.agents.finding import Scheduler
from voi_gym.model.jit import kernel
from voi_gym.model.types import Array, Features, Kinds, Situation
from voi_gym.tools.messages import notify

from .fronts import new_fronts
from .heuristics import offer_of
from .search import WORK_LIMIT, Goal, add_up, belief_cost, improve

# The observation is float32, so the posterior that an agent expects can be off by a few parts in 10⁷.
_ROUNDING_MARGIN = 2e-6


@kernel
def _improve_all(
    goal: Goal,
    kinds: Kinds,
    situation: Situation,
    prices: Array,
    order: Array,
    allowed: Array,
    carry: Array,
    chosen: Array,
    work_limit: int,
    finished: Array,
    left: Array,
) -> None:
    fronts = new_fronts(len(kinds.rows), goal.slots, work_limit + len(kinds.rows))
    precisions = np.empty(len(kinds.rows))
    for slot in range(len(chosen)):
        offer = offer_of(situation, slot, prices[slot])
        own = Goal(goal.required, goal.slots, goal.weight, allowed[slot], carry[slot], goal.growth)
        finished[slot] = improve(own, kinds, offer, order[slot, : offer.reachable.sum()], fronts, chosen[slot])
        add_up(offer, chosen[slot], precisions)
        left[slot] = belief_cost(own, kinds, offer.prior, precisions)


class Searcher(Scheduler):
    """An agent that runs the exact search, and counts the decisions that the work limit cut short."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.inexact_decisions = 0

    def _goal(self, weight: float, required: Features | None = None) -> Goal:
        objective = self._model.objective
        return Goal(required or objective.required, objective.slots, weight, math.inf, np.empty(0), np.empty(0))

    def _search(
        self,
        goal: Goal,
        situation: Situation,
        prices: Array,
        chosen: Array,
        allowed: Array | None = None,
        carry: Array | None = None,
    ) -> tuple[Array, Array]:
        """Improve chosen (N, M) in place. Returns which searches finished, and the belief costs left."""
        order = np.argsort(np.where(situation.reachable, prices, np.inf), axis=1, kind="stable")
        allowed = np.full(len(chosen), math.inf) if allowed is None else allowed
        carry = np.empty((len(chosen), 0)) if carry is None else carry
        kinds, finished, left = self._model.kinds, np.empty(len(chosen), bool), np.empty(len(chosen))
        _improve_all(goal, kinds, situation, prices, order, allowed, carry, chosen, WORK_LIMIT, finished, left)
        return finished, left

    def _account(self, finished: Array) -> None:
        if not finished.all():
            self.inexact_decisions += int(np.sum(~finished))
            notify("the exact search reached its work limit, and gave the best schedule found by then")


class Optimum(Searcher):
    """The minimiser of the current step's objective, taking every packet to arrive."""

    def _choose(self, situation: Situation) -> Array:
        alpha, chosen = self._model.objective.power_weight, np.zeros_like(situation.reachable)
        finished, _ = self._search(self._goal(1 - alpha), situation, alpha * situation.power, chosen)
        self._account(finished)
        return chosen


class MinPower(Searcher):
    """The cheapest set that meets every requirement, or else the cheapest with the least violation."""

    def _choose(self, situation: Situation) -> Array:
        required = tuple(limit * (1 - _ROUNDING_MARGIN) for limit in self._model.objective.required)
        chosen = np.zeros_like(situation.reachable)
        least_known, least = self._search(self._goal(1.0, required), situation, np.zeros_like(situation.power), chosen)
        allowed = least * (1 + 1e-12)  # the same set, summed in another order, must still pass
        cheapest_known, _ = self._search(self._goal(0.0, required), situation, situation.power, chosen, allowed)
        self._account(least_known & cheapest_known)
        return chosen
