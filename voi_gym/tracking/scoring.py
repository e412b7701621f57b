"""How agents are compared at tracking."""

from collections.abc import Sequence
from typing import Any

from ..agents.metrics import DRAINED, LIFETIME, MRMSE, NEES, POSITION_RMSE, POWER, RMSE, SENSORS, UNCERTAINTY, VIOLATED
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs, Floor, Scoring
from ..scenario.scenario import Scenario
from ..tools.messages import option
from .floor import least_priors_floor

SHIPPED = (
    *("voi", "cost-greedy", "confidence-greedy", "random", "bcs"),
    *("voi-per-watt", "optimum", "min-power", "look-ahead"),
    *("round-robin", "max-age", "greedy", "myopic", "planner", "ppo"),
)


class TrackingScoring(Scoring):
    metrics = (SENSORS, POWER, VIOLATED, RMSE, MRMSE, POSITION_RMSE, NEES, LIFETIME, DRAINED, UNCERTAINTY)
    planner = "planner"
    discount = 0.5
    bound_refusal = ""

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        """Return all shipped agents. ``ppo`` was trained with four features, and is left out where it cannot play."""
        return [name for name in SHIPPED if name != "ppo" or len(scenario.required_variance) == 4]

    def has_floor(self, scenario: Scenario) -> bool:
        """Return whether all sensors are linear. The floor needs information that does not depend on the estimate."""
        return not any(kind.measure for kind in scenario.sensor_kinds)

    def floor(self, task: Task, seeds: Sequence[int]) -> Floor:
        return least_priors_floor(task, seeds)

    def bound(self, task: Task, seeds: range, linearised_by: Any, max_packets: float | None) -> BoundJobs:
        from .bound import relaxations  # slow to import

        if max_packets is not None:
            raise ValueError(f"the bound takes {option('max_packets')} only where each sensor has its own state")
        return relaxations(task, seeds, linearised_by)
