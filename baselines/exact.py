"""The exact schedulers of one QI."""

import numpy as np

from voi_gym.agents.kit import Array, Inexact, Scheduler, Situation, notify, offers_in

from .search.branching import improve
from .search.goal import Goals
from .search.sharing import Solution, share_out
from .search.subsets import hedge
from .search.swaps import polish

WORK_LIMIT = 2_000_000  # for one decision: sets on the fronts, and branches
_WORK_WITH_OWN_ROWS = 150_000  # branches times sensors, where each branch must look at every sensor
# The observation is float32, so the posterior that an agent expects can be off by a few parts in 10⁷.
_ROUNDING_MARGIN = 2e-6  # min-power aims this far below the requirements, as the observation is rounded to float32
_TIE_BREAK = 1e-9  # min-power's cost of a typical packet, in violations


class Optimum(Scheduler):
    """The minimiser of the current QI's objective, taking every packet to arrive.

    The other searching agents change its ``goals``, or how it solves for one target. They all count the decisions
    that the work limit cut short.
    """

    inexact_decisions = 0
    weighs_modes = True

    def goals(self, situation: Situation) -> Goals:
        """What is minimised."""
        return Goals.of_one_interval(self.model.objective, self.model.objective.price * situation.power)

    def search(self, goals: Goals, situation: Situation, chosen: Array | None = None) -> tuple[Solution, Array]:
        """The best set of each row if every packet arrives, starting from ``chosen``, and its cost less its price."""
        offers, loners = offers_in(situation, goals.prices), len(situation.group_rows) - len(self.model.kinds.rows)
        chosen = np.zeros_like(situation.reachable) if chosen is None else chosen
        limit = min(WORK_LIMIT, _WORK_WITH_OWN_ROWS // loners + 2 * loners) if loners else WORK_LIMIT
        left = improve(goals, offers, chosen, finished := np.zeros(len(chosen), bool), limit)
        if not finished.all():
            polish(goals, offers, np.flatnonzero(~finished), chosen)
            left = improve(goals, offers, chosen, np.ones_like(finished), 0)
        return Solution(chosen, left + (goals.prices * chosen).sum(axis=1), finished), left

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        """The best set of each row by itself."""
        return self.search(goals, situation)[0]

    def solution(self, situation: Situation) -> Solution:
        """The best links of each episode, whose targets share the slots and the batteries."""
        solution = share_out(self.solve, self.model, self.goals(situation), situation)
        if cut_short := int(np.sum(~solution.finished.reshape(-1, self.model.site.targets).all(axis=1))):
            self.inexact_decisions += cut_short
            notify("the exact search reached its work limit, and gave the best schedule found by then", Inexact)
        return solution

    def choose(self, situation: Situation) -> Array:
        return self.solution(situation).chosen


class MinPower(Optimum):
    """The cheapest set that meets every requirement, or else the cheapest with the least violation."""

    weighs_modes = False  # it meets the requirements first, whatever the price

    def goals(self, situation: Situation) -> Goals:
        required = tuple(each * (1 - _ROUNDING_MARGIN) for each in self.model.objective.required)
        objective = self.model.objective._replace(required=required, allowance=1.0, weight=1.0)
        return Goals.of_one_interval(objective, np.zeros_like(situation.power))

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        least, violation = self.search(goals, situation)
        allowed = violation * (1 + 1e-12)  # the same set, summed in another order, must still pass
        thrift = goals._replace(objective=goals.objective._replace(weight=0.0), prices=situation.power, allowed=allowed)
        cheapest, _ = self.search(thrift, situation, least.chosen)
        costs = violation + _TIE_BREAK * cheapest.costs / self.model.scales.power
        return Solution(cheapest.chosen, costs, least.finished & cheapest.finished)


class Myopic(Optimum):
    """The minimiser of the current QI's expected cost, losses included."""

    def prepare(self) -> None:
        own_rows, kind = self.decoder.instruments.own_rows, self.model.site.kind
        self._pools = np.unique(np.where(own_rows, -1, kind), return_inverse=True)[1].astype(np.int64)

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        """The exact search on mean precisions gives the start."""
        solution = super().solve(goals, situation._replace(precision=situation.precision * situation.delivery))
        hedge(goals, offers_in(situation, goals.prices), self._pools, solution.chosen, solution.costs)
        return solution
