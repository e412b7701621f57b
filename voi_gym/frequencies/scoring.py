"""How agents are compared on frequencies, where that differs from conditions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..conditions.scoring import ConditionScoring
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs
from ..scenario.scenario import Scenario
from ..solving.processes import processes_of
from ..tools.messages import option


def _bound(scenario: Scenario, steps: int, max_packets: float | None) -> float:
    return processes_of(scenario).market(steps, max_packets).best_bound()


class FrequencyScoring(ConditionScoring):
    discount = 0.5

    @property
    def sweep_agents(self) -> Sequence[str]:
        return ("voi", "max-age", "myopic", "planner")

    def bound_jobs(self, task: Task, seeds: range, max_packets: float | None) -> BoundJobs:
        if (work := processes_of(task.scenario).market_work(task.steps)) > 1:
            raise ValueError(
                f"the bound would take {work:,.1f} times the most work that it takes on, which grows with the square "
                f"of the horizon; lower horizon, use fewer levels or frequencies, or use {option('long_run', True)}"
            )
        return BoundJobs([partial(_bound, task.scenario, task.steps, max_packets)], np.zeros(len(seeds), np.int64))
