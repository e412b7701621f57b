"""How agents are compared at polling plants."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..agents.metrics import Metric
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs, Floor, Scoring
from ..scenario.scenario import Scenario
from .metrics import METRICS
from .model import loops_of


class LoopScoring(Scoring):
    metrics: Sequence[Metric] = METRICS
    planner = "whittle"
    counts_above_floor = True
    bound_refusal = ""

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        """Return the shipped agents, except those that weigh the sensors of one target against each other."""
        return ("voi", "random", "optimum", "round-robin", "max-age", "greedy", "myopic", "whittle", "ppo")

    def has_floor(self, scenario: Scenario) -> bool:
        return True

    def floor(self, task: Task, seeds: Sequence[int]) -> Floor:
        """Return the cost with a perfect network, which delivers every packet for nothing."""
        cost = loops_of(task.scenario).costs_by_age(1).sum()
        return Floor(np.full((len(seeds), task.steps), cost))

    def bound(self, task: Task, seeds: range, linearised_by: Any, max_packets: float | None) -> BoundJobs:
        if linearised_by is not None:
            raise ValueError("plants are linear, so there is nothing to linearise; leave linearised_by out")
        return self.bound_jobs(task, seeds, max_packets)

    def bound_jobs(self, task: Task, seeds: range, max_packets: float | None) -> BoundJobs:
        """Return the jobs that put prices on the slots of these episodes."""
        from .bound import priced_slots  # slow to import

        return priced_slots(task, seeds, max_packets)
