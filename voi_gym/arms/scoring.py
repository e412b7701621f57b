"""How agents are compared on arms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..agents.metrics import POWER, SENSORS, UNCERTAINTY
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs, Scoring
from ..scenario.scenario import Scenario
from .ids import id_with_these_functions
from .solver import MOST_WORK, check_work, work_of

_MOST_WORK_UNASKED = 50_000_000  # for planner as a yardstick, which then takes up to some twenty seconds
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
        planner = ["planner"] if work_of(scenario, scenario.horizon) <= MOST_WORK else []
        trained = ["ppo"] if id_with_these_functions(scenario.arms or ()) else []
        return ("voi", "random", "round-robin", "max-age", "myopic", *planner, *trained)

    def too_dear(self, yardstick: str, scenario: Scenario) -> bool:
        return yardstick == self.planner and work_of(scenario, scenario.horizon) > _MOST_WORK_UNASKED

    def bound(self, task: Task, seeds: range, linearised_by: Any) -> BoundJobs:
        """The bound holds on average over the arms' outcomes, so it is the same for all episodes."""
        from .market import least_cost  # slow to import

        if linearised_by is not None:
            raise ValueError("arms are solved exactly, so there is nothing to linearise; leave linearised_by out")
        check_work(task.scenario, task.steps, "the bound")
        return BoundJobs([partial(least_cost, task.scenario, task.steps)], np.zeros(len(seeds), np.int64))
