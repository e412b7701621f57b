"""How agents are compared with conditions, where that differs from the same plants on the paper's radio."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..agents.metrics import POWER
from ..engine.silence import started
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs, Floor
from ..evaluation.solvable import MOST_PLANNER_WORK_UNASKED, planner_work
from ..loops.metrics import METRICS
from ..loops.model import loops_of
from ..loops.scoring import LoopScoring
from ..scenario.scenario import Scenario
from ..tools.messages import collected_notices
from .model import chains_of
from .senders import senders_of


def _takes_energy(scenario: Any) -> bool:
    """For a scenario's parameters, or for the tables that results record of them."""
    conditions = scenario["conditions"]
    entries = conditions if isinstance(conditions, list | tuple) else [conditions]
    return any(np.any((each if isinstance(each, dict) else vars(each))["energy"]) for each in entries)


UNITS = replace(
    POWER,
    heading="units",
    meaning="The units of energy that they take together.",
    matters=_takes_energy,
    axis="units of energy per QI",
    panel="units of energy",
)


class ConditionScoring(LoopScoring):
    metrics = tuple(UNITS if each is POWER else each for each in METRICS)
    yardsticks = ("voi", "planner")
    planner = "planner"
    discount = 0.95
    counts_above_floor = False  # it changes with the conditions

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        planner = ["planner"] if planner_work(scenario) <= 1 else []
        return ("voi", "random", "round-robin", "max-age", "myopic", "whittle", *planner, "ppo")

    def too_dear(self, yardstick: str, scenario: Scenario) -> bool:
        return yardstick == self.planner and planner_work(scenario) > MOST_PLANNER_WORK_UNASKED

    def floor(self, task: Task, seeds: Sequence[int]) -> Floor:
        """Return the cost with a perfect network, which delivers every packet for nothing, in these conditions."""
        chains = chains_of(task.scenario)
        by_age = loops_of(task.scenario).costs_by_age(min(chains.lag.max(), task.steps) + 1)
        plants = np.arange(task.scenario.num_targets)
        ages = np.zeros((len(seeds), len(plants)), np.int64)
        costs = np.empty((len(seeds), task.steps))
        with collected_notices():
            simulator = started(task.scenario, seeds)
            out = simulator.new_outcome()
            for step in range(task.steps):
                simulator.step(out)
                conditions = simulator.extra_info["condition"].reshape(*ages.shape, -1)[..., 0]
                ages = np.minimum(chains.lag[plants, conditions], ages + 1)
                costs[:, step] = (chains.weight[plants, conditions] * by_age[plants, ages]).sum(axis=1)
        return Floor(costs)

    def bound_jobs(self, task: Task, seeds: range, max_packets: float | None) -> BoundJobs:
        """The bound holds on average over the conditions and the harvests, so it is the same for all episodes."""
        from ..loops.market import least_cost  # slow to import

        senders = senders_of(task.scenario, task.steps)
        job = partial(least_cost, senders, task.scenario.max_connections, max_packets)
        return BoundJobs([job], np.zeros(len(seeds), np.int64))
