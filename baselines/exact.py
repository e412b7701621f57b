"""The exact schedulers of one QI."""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array, Inexact, Scheduler, Situation, notify

from .search.branching import improve_all
from .search.goal import Goals
from .search.sharing import Solution, share_out
from .search.subsets import hedge_all
from .search.swaps import polish

WORK_LIMIT = 2_000_000  # for one decision: sets on the fronts, and branches
_WORK_WITH_OWN_ROWS = 150_000  # branches times sensors, where each branch must look at every sensor
# The observation is float32, so the posterior that an agent expects can be off by a few parts in 10⁷.
_ROUNDING_MARGIN = 2e-6
_TIE_BREAK = 1e-9  # min-power's cost of a typical packet, in violations


class Searcher(Scheduler):
    """An agent that runs the exact search, and counts the decisions that the work limit cut short."""

    inexact_decisions = 0

    def goals(self, rows: Array, slots: int, **changes: Any) -> Goals:
        return Goals.of_one_interval(self.model.objective._replace(slots=slots, **changes), len(rows))

    def search(
        self, goals: Goals, situation: Situation, prices: Array, chosen: Array | None = None
    ) -> tuple[Solution, Array]:
        """The best set of each row if every packet arrives, starting from ``chosen``, and its cost less its price."""
        rows, loners = len(prices), len(situation.group_rows) - len(self.model.kinds.rows)
        order = np.argsort(np.where(situation.reachable, prices, np.inf), axis=1, kind="stable")
        chosen = np.zeros_like(situation.reachable) if chosen is None else chosen
        finished, left = np.empty(rows, bool), np.empty(rows)
        limit = min(WORK_LIMIT, _WORK_WITH_OWN_ROWS // loners + 2 * loners) if loners else WORK_LIMIT
        improve_all(goals, situation, prices, order, chosen, limit, finished, left)
        if not finished.all():
            polish(goals, situation, prices, np.flatnonzero(~finished), chosen)
            improve_all(goals, situation, prices, order, chosen, 0, np.empty(rows, bool), left)
        return Solution(chosen, left + (prices * chosen).sum(axis=1), finished), left

    def solve(self, situation: Situation, rows: Array, slots: int) -> Solution:
        """The best set of each row by itself."""
        raise NotImplementedError

    def choose(self, situation: Situation) -> Array:
        chosen, _, finished = share_out(self.solve, self.model, situation)
        if cut_short := int(np.sum(~finished.reshape(-1, self.model.site.targets).all(axis=1))):
            self.inexact_decisions += cut_short
            notify("the exact search reached its work limit, and gave the best schedule found by then", Inexact)
        return chosen


class Optimum(Searcher):
    """The minimiser of the current QI's objective, taking every packet to arrive."""

    def solve(self, situation: Situation, rows: Array, slots: int) -> Solution:
        return self.search(self.goals(rows, slots), situation, self.model.objective.price * situation.power)[0]


class MinPower(Searcher):
    """The cheapest set that meets every requirement, or else the cheapest with the least violation."""

    def solve(self, situation: Situation, rows: Array, slots: int) -> Solution:
        required = tuple(limit * (1 - _ROUNDING_MARGIN) for limit in self.model.objective.required)
        strict, free = (
            self.goals(rows, slots, required=required, allowance=1.0, weight=weight) for weight in (1.0, 0.0)
        )
        least, violation = self.search(strict, situation, np.zeros_like(situation.power))
        allowed = violation * (1 + 1e-12)  # the same set, summed in another order, must still pass
        cheapest, _ = self.search(free._replace(allowed=allowed), situation, situation.power, least.chosen)
        costs = violation + _TIE_BREAK * cheapest.costs / self.model.scales.power
        return Solution(cheapest.chosen, costs, least.finished & cheapest.finished)


class Myopic(Searcher):
    """The minimiser of the current QI's expected cost, losses included."""

    def prepare(self) -> None:
        own_rows, kind = self.decoder.instruments.own_rows, self.model.site.kind
        self._pools = np.unique(np.where(own_rows, -1, kind), return_inverse=True)[1].astype(np.int64)

    def hedged(self, goals: Goals, situation: Situation, prices: Array) -> Solution:
        """The exact search on mean precisions gives the start."""
        mean = situation._replace(precision=situation.precision * situation.delivery)
        solution, _ = self.search(goals, mean, prices)
        hedge_all(goals, situation, prices, self._pools, solution.chosen, solution.costs)
        return solution

    def solve(self, situation: Situation, rows: Array, slots: int) -> Solution:
        prices = self.model.objective.price * situation.power
        return self.hedged(self.goals(rows, slots), situation, prices)
