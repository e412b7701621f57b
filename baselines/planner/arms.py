"""The planner for arms. Each is solved over its own states."""

from functools import lru_cache, partial

from voi_gym.agents.kit import Array, Scenario, Situation
from voi_gym.arms.solver import Solver
from voi_gym.solving.processes import Processes, processes_of

from .priced import Plan, PricedPlanner, prices_in


@lru_cache(4)  # a scenario may hold large tables
def _prices(scenario: Scenario, max_packets: float | None) -> tuple[Array, float]:
    return prices_in(processes_of(scenario).market(scenario.horizon, max_packets))


def _savings(solver: Solver, steps: int, situation: Situation) -> Array:
    return solver.savings(situation.step.clip(max=steps) - 1, situation.condition)


class ArmPlanner(PricedPlanner):
    def plan_episode(self, processes: Processes) -> Plan:
        steps = self.scenario.horizon
        (charges,), price = _prices(self.scenario, self.max_packets)
        solver = Solver(self.scenario, steps)
        solver.solve(charges)
        return Plan(partial(_savings, solver, steps), price)
