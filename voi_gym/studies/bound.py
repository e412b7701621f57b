"""A lower bound on the cost of whole episodes."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..envs.parameter_warnings import warn_if_ignored
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..evaluation.criterion import checked_rate
from ..evaluation.protocol import OFFICIAL_SEED, Protocol
from ..evaluation.runner import Resources
from ..evaluation.scoring import BoundJobs, scoring_of
from ..evaluation.solvable import check_follows_the_model
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..solving.processes import processes_of
from ..tools.checks import SWITCH
from ..tools.files import PathLike
from ..tools.messages import notify, option
from ..tools.pool import Lost, Runner, run_here, worker_pool
from ..tools.progress import progress_bar


def _solved(jobs: Sequence[Callable[[], float]], run: Runner, task: Task, progress: bool) -> Array:
    with progress_bar(progress) as bar:
        found = dict(bar.track(run(deque(enumerate(jobs))), len(jobs), description=f"bounding {task.id}"))
    lost = [each for each in found.values() if isinstance(each, Lost)]
    if lost:
        raise ValueError(f"the bound could not be solved: {lost[0].reason}")
    return np.array([found[at] for at in range(len(jobs))])


def _long_run_bound(scenario: Scenario, seed: int, max_packets: float | None) -> float:
    from ..solving.long_run import LongRun  # slow to import

    return LongRun(processes_of(scenario, seed), max_packets).bound


def _long_run_jobs(task: Task, seeds: range, agent: Any, max_packets: float | None) -> BoundJobs:
    """Return one job for all seeds, or one for each if their sensors differ."""
    differs = processes_of(task.scenario, seeds[0]).differs_by_seed
    if agent is not None:
        raise ValueError(f"the long run is solved exactly; leave {option('linearised_by')} out")
    jobs = [partial(_long_run_bound, task.scenario, seed, max_packets) for seed in (seeds if differs else seeds[:1])]
    return BoundJobs(jobs, np.arange(len(seeds)) % len(jobs))


def bounds_of(
    task: Task, seeds: range, agent: Any, resources: Resources, max_packets: float | None = None, long_run: bool = False
) -> Array:
    """Return the bound of each episode. ``agent`` is the one at whose estimates a nonlinear model is linearised."""
    scoring = scoring_of(task.scenario)
    if scoring.bound_refusal:
        raise ValueError(scoring.bound_refusal)
    check_follows_the_model(task, "the bound")
    max_packets = checked_rate(max_packets)
    jobs, of_seeds = (_long_run_jobs if long_run else scoring.bound)(task, seeds, agent, max_packets)
    with worker_pool(resources.workers, resources.ray) as run:
        found = _solved(jobs, run, task, resources.progress)
    unverified = run is not run_here and (task.runs_users_code or agent is not None)
    if unverified and not math.isclose(jobs[0](), found[0], rel_tol=1e-6):
        notify("worker processes give another bound, as they import your modules anew; it was solved in this one alone")
        found = _solved(jobs, run_here, task, resources.progress)
    return found[of_seeds]


def lower_bound(
    env: str = DEFAULT_ID,
    *,
    scenario: Scenario | PathLike | None = None,
    episodes: int = 20,
    seed: int = OFFICIAL_SEED,
    long_run: bool = False,
    max_packets: float | None = None,
    linearised_by: Any = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Array:
    """For each episode, a mean cost that no policy can beat on average over the losses.

    It reveals the track and allows fractions of packets. Each value is proven to lie below the least cost of that
    easier problem, and within 0.01 % of it, or else it is refused. It bounds the real problem for linear models only,
    as an extended Kalman filter's Jacobians depend on the estimate. This needs the ``bound`` extra.

    For plants, it puts a price on the slots instead, and solves each plant exactly. That needs no extra. With
    ``conditions``, the bound holds on average over those and the harvests too, and is the same for all episodes. So
    it is with ``arms``, over their outcomes.

    Args:
        env: A registered id.
        scenario: A ``Scenario`` or a TOML file, as for ``gym.make``.
        episodes: How many seeds.
        seed: The first seed.
        long_run: Bound the mean cost of an endless episode, to five digits. This is for arms, plants and sources.
        max_packets: Bound the policies that send at most so many packets in a QI on average, likewise. Wherever the
            slots do not bind, the bound is then their optimum.
        linearised_by: An agent at whose estimates the Jacobians are taken. The default is the truth. With
            ``planner``, an episode's bound moves by at most 0.004 % on ``VoISched-v0``, and 0.9 % on Range.
        workers: Local processes; 1 solves in this one. The default is one for each core.
        ray: The address of a Ray cluster to solve on.
        progress: Show a progress bar, if the output goes to a terminal or a notebook.
        **parameters: Any parameter of ``Scenario``.
    """
    task = task_for(env, scenario, **parameters)
    warn_if_ignored(task.scenario)
    seeds = Protocol.of(task, seed, episodes).seeds
    resources = Resources(workers, ray, progress=progress)
    return bounds_of(task, seeds, linearised_by, resources, max_packets, SWITCH("long_run", long_run))
