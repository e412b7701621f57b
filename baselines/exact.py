"""The exact schedulers of one QI.

Each finds the best of all sets of links for the present QI, and ignores the later ones. ``optimum`` minimises the cost
if every packet arrives, and ``myopic`` the expected cost with losses. ``min-power`` finds the cheapest set that meets
the requirements. The folder ``search`` has the method, which is branch and bound.
"""

import numpy as np

from voi_gym.agents.kit import Array, Inexact, Scheduler, Situation, notify, offers_in

from .search.branching import improve
from .search.goal import Goals
from .search.sharing import Solution, share_out
from .search.subsets import hedge
from .search.swaps import polish

WORK_LIMIT = 2_000_000  # for one decision: sets on the fronts, and branches
_WORK_IF_NONLINEAR = 150_000  # branches times sensors, where each branch must look at every sensor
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
        """Return what the search minimises for each target."""
        return Goals.of_one_interval(self.model.objective, self.model.objective.price * situation.power)

    def search(self, goals: Goals, situation: Situation, chosen: Array | None = None) -> tuple[Solution, Array]:
        """Find each row's best set if every packet arrives, starting from ``chosen``.

        Returns the solution, and its costs without the packets' prices.
        """
        offers = offers_in(situation, goals.prices)
        nonlinear = len(situation.group_rows) - len(self.model.kinds.rows)  # how many such sensors
        chosen = np.zeros_like(situation.reachable) if chosen is None else chosen
        limit = WORK_LIMIT
        if nonlinear:
            limit = min(WORK_LIMIT, _WORK_IF_NONLINEAR // nonlinear + 2 * nonlinear)
        finished = np.zeros(len(chosen), bool)
        belief_costs = improve(goals, offers, chosen, finished, limit)
        if not finished.all():
            polish(goals, offers, np.flatnonzero(~finished), chosen)
            belief_costs = improve(goals, offers, chosen, np.ones_like(finished), 0)
        return Solution(chosen, belief_costs + (goals.prices * chosen).sum(axis=1), finished), belief_costs

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        """Return the best set of each row, as if its target had all the slots to itself."""
        return self.search(goals, situation)[0]

    def solution(self, situation: Situation) -> Solution:
        """Return the best links of each episode, whose targets share the slots and the batteries."""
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
        without_uncertainty = goals.objective._replace(weight=0.0)
        for_least_power = goals._replace(objective=without_uncertainty, prices=situation.power, allowed=allowed)
        cheapest, _ = self.search(for_least_power, situation, least.chosen)
        costs = violation + _TIE_BREAK * cheapest.costs / self.model.scales.power
        return Solution(cheapest.chosen, costs, least.finished & cheapest.finished)


class Myopic(Optimum):
    """The minimiser of the current QI's expected cost, losses included."""

    def prepare(self) -> None:
        own_rows = self.decoder.instruments.own_rows
        kind = self.model.site.kind
        self._pools = np.unique(np.where(own_rows, -1, kind), return_inverse=True)[1].astype(np.int64)

    def solve(self, goals: Goals, situation: Situation) -> Solution:
        """Search exactly with each precision scaled by its chance, and improve that set for the real losses."""
        solution = super().solve(goals, situation._replace(precision=situation.precision * situation.delivery))
        hedge(goals, offers_in(situation, goals.prices), self._pools, solution.chosen, solution.costs)
        return solution
