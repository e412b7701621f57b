"""The bound for plants: the channel is revealed, and the slots get prices."""

import math
from functools import partial

import numpy as np

from ..engine.silence import check_batteries_only_drain, silent_episodes
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs
from ..model.battery import packets_at_first
from ..model.types import Array
from ..scenario.compile import compiled
from ..tools.machine import check_memory
from ..tools.messages import option
from .market import least_cost
from .model import loops_of
from .sender import plain_sender

_MOST_WORK = 400_000_000  # which takes hours


def _bound_of(costs: Array, chances: Array, prices: Array, packets: Array, slots: int, most: float | None) -> float:
    """Return the bound of one episode. Each array has a row for each plant, and ``most`` limits the mean packets."""
    return least_cost(list(map(plain_sender, costs, chances, prices, packets)), slots, most)


def priced_slots(task: Task, seeds: range, max_packets: float | None) -> BoundJobs:
    """Return the jobs that bound these episodes, with each packet's real chance revealed in advance.

    Episodes with the same chances, prices and batteries have the same bound, and share a job.
    """
    model = compiled(task.scenario).model
    steps = task.steps
    if (work := task.scenario.num_targets * steps**2) > _MOST_WORK:
        raise ValueError(
            f"the bound takes at most {_MOST_WORK:,} plants times QIs squared, not {work:,}; lower horizon to "
            f"{math.isqrt(_MOST_WORK // task.scenario.num_targets):,}, or use {option('long_run', True)}"
        )
    check_memory("the bound", 16.0 * task.scenario.num_targets * steps * (steps + 4 * len(seeds)), "lower horizon")
    check_batteries_only_drain(task.scenario, steps)
    chances, power = silent_episodes(task.scenario, seeds, steps)
    prices = model.objective.price * power
    packets = packets_at_first(model.radio, power).clip(max=steps)
    revealed = np.hstack([chances.reshape(len(seeds), -1), prices, packets])
    _, different, of_seeds = np.unique(revealed, axis=0, return_index=True, return_inverse=True)
    costs = loops_of(task.scenario).costs_by_age(steps + 1)
    slots = model.objective.slots
    jobs = [partial(_bound_of, costs, chances[at].T, prices[at], packets[at], slots, max_packets) for at in different]
    return BoundJobs(jobs, of_seeds.ravel())
