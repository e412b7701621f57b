"""How agents are compared on arms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..agents.metrics import POWER, SENSORS, UNCERTAINTY
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs, Scoring
from ..evaluation.solvable import MOST_PLANNER_WORK_UNASKED, planner_work
from ..scenario.scenario import Scenario
from .ids import id_with_these_functions
from .solver import check_work

_PACKETS = replace(POWER, heading="packets", meaning=SENSORS.meaning, axis="packets per QI")
_COST = replace(UNCERTAINTY, axis="cost per QI")


class ArmScoring(Scoring):
    metrics = (SENSORS, _PACKETS, _COST)
    yardsticks = ("voi", "planner")
    planner = "planner"
    bound_refusal = ""

    @property
    def sweep_agents(self) -> Sequence[str]:
        return ("voi", "myopic", "planner")

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        planner = ["planner"] if planner_work(scenario) <= 1 else []
        trained = ["ppo"] if id_with_these_functions(scenario.arms or ()) else []
        return ("voi", "random", "round-robin", "max-age", "myopic", *planner, *trained)

    def too_dear(self, yardstick: str, scenario: Scenario) -> bool:
        return yardstick == self.planner and planner_work(scenario) > MOST_PLANNER_WORK_UNASKED

    def bound(self, task: Task, seeds: range, linearised_by: Any, max_packets: float | None) -> BoundJobs:
        """The bound holds on average over the arms' outcomes, so it is the same for all episodes."""
        from .market import least_cost  # slow to import

        if linearised_by is not None:
            raise ValueError("arms are solved exactly, so there is nothing to linearise; leave linearised_by out")
        check_work(task.scenario, task.steps)
        job = partial(least_cost, task.scenario, task.steps, max_packets)
        return BoundJobs([job], np.zeros(len(seeds), np.int64))
