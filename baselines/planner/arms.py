"""The planner for arms. Each is solved over its own states."""

from functools import lru_cache

from voi_gym.agents.kit import Array, Scenario, Situation
from voi_gym.arms.solver import Solver

from .priced import PricedPlanner, charges_in


@lru_cache(4)  # a scenario may hold large tables
def _charges(scenario: Scenario) -> Array:
    """Return what an arm is charged for a slot in each QI."""
    from voi_gym.arms.market import market_of  # slow to import

    (charges,) = charges_in(market_of(scenario, scenario.horizon, "planner"))
    return charges


class ArmPlanner(PricedPlanner):
    needs_beliefs = False

    def prepare(self) -> None:
        self._solver = Solver(self.scenario, self.scenario.horizon, "planner")
        self._solver.solve(_charges(self.scenario))

    def savings(self, situation: Situation) -> Array:
        return self._solver.savings(situation.step.clip(max=self.scenario.horizon) - 1, situation.condition)
