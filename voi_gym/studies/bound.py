"""A lower bound on the cost of whole episodes."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..envs.parameter_warnings import warn_if_ignored
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..evaluation.board import Leaderboard
from ..evaluation.bootstrap import interval, is_dominated, resampled_means
from ..evaluation.entries import notices_of
from ..evaluation.plans import LeaderboardPlan, play_leaderboards
from ..evaluation.players import rows_for
from ..evaluation.protocol import OFFICIAL_SEED, Protocol
from ..evaluation.runner import Resources
from ..evaluation.scoring import scoring_of
from ..evaluation.summary import FLOOR, divide, least_allowed
from ..model.channel import Channel
from ..model.types import Array
from ..report.presentation import presentation_of
from ..report.tables import DOMINATED_WITHOUT_MEDIAN, Table, figure, with_interval
from ..scenario.compile import compiled
from ..scenario.rules import has_negative_costs, objective_of
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.imports import overrides
from ..tools.messages import called, notify, printable
from ..tools.pool import Lost, Runner, run_here, worker_pool
from ..tools.progress import progress_bar

_ROUNDING = 1e-9  # by which an agent that meets the bound may seem to be below it
_ROOM = "The room is the most that any policy could save on the best agent's cost, with a paired interval."
_LUCK = "§ A room below 0 is luck: the bound holds on average, and a few episodes can cost less. Play more of them."


def _solved(jobs: Sequence[Callable[[], float]], run: Runner, task: Task, progress: bool) -> Array:
    with progress_bar(progress) as bar:
        found = dict(bar.track(run(deque(enumerate(jobs))), len(jobs), description=f"bounding {task.id}"))
    lost = [each for each in found.values() if isinstance(each, Lost)]
    if lost:
        raise ValueError(f"the bound could not be solved: {lost[0].reason}")
    return np.array([found[at] for at in range(len(jobs))])


def bounds_of(task: Task, seeds: range, agent: Any, resources: Resources) -> Array:
    scenario, scoring = task.scenario, scoring_of(task.scenario)
    if scoring.bound_refusal:
        raise ValueError(scoring.bound_refusal)
    if task.wrappers:
        raise ValueError(f"the bound rests on our model, which {task.wrappers[0]} may change; use an id without it")
    if not objective_of(scenario).follows_covariance:
        raise ValueError(
            "the bound is on the covariance of our filter, and says nothing of an estimator's real error; "
            "use objective='trace' with estimator='ekf'"
        )
    if scenario.channel is not None and overrides(channel := compiled(scenario).channel, Channel.learn):
        raise ValueError(
            f"the bound needs chances that no schedule can change, and the channel {called(channel)} learns from the "
            "packets; bound the same channel without learn"
        )
    jobs, of_seeds = scoring.bound(task, seeds, agent)
    with worker_pool(resources.workers, resources.ray) as run:
        found = _solved(jobs, run, task, resources.progress)
    unverified = run is not run_here and (task.runs_users_code or agent is not None)
    if unverified and not math.isclose(jobs[0](), found[0], rel_tol=1e-6):
        notify("worker processes give another bound, as they import your modules anew; it was solved in this one alone")
        found = _solved(jobs, run_here, task, resources.progress)
    return found[of_seeds]


def _room(bounds: Array, best: Array, of_bounds: Array, of_best: Array) -> str:
    """Return the cell for the share of the best agent's cost that lies above the bound. ``of_`` marks resamples."""
    if not best.any():
        return ""
    share = 1 - bounds.mean() / best.mean()
    cell = f"{100 * share:z.0f} %"
    ratios = interval(divide(of_bounds, of_best), bounds.shape[1], 0.0)
    if ratios:
        cell += f" ({100 * (1 - ratios[1]):z.0f} to {100 * (1 - ratios[0]):z.0f})"
    is_negative = share < -_ROUNDING or "-" in cell
    return f"{cell} §" if is_negative else cell


def _room_as_cost(bounds: Array, best: Array, of_bounds: Array, of_best: Array) -> str:
    """Return the cell for the best agent's cost less the bound. A share of a negative cost would mean nothing."""
    room = best.mean() - bounds.mean()
    room = 0.0 if abs(room) < _ROUNDING * abs(bounds.mean()) else room
    limits = interval(of_best - of_bounds, bounds.shape[1]) if room else None
    is_negative = min(room, *(limits or [0.0])) < 0
    return with_interval(room, limits, dominated=False) + " §" * is_negative


def _row(bounds: Array, board: Leaderboard) -> list[str]:
    failed = [entry for entry in board.entries.values() if entry.error]
    if failed:
        raise ValueError(f"{failed[0].name} failed: {failed[0].error}")
    costs = [bounds[None], *(entry.costs for entry in board.entries.values())]
    floor = board.references.get(FLOOR)
    if floor and board.protocol.scoring.counts_above_floor:
        costs = [(each - floor.costs.mean()).clip(0) for each in costs]
    resamples = resampled_means(costs)
    cells = [
        with_interval(own.mean(), interval(drawn, len(bounds), least_allowed(own)), is_dominated(own))
        for own, drawn in zip(costs, resamples, strict=True)
    ]
    best = min(range(1, len(costs)), key=lambda at: costs[at].mean())
    cell_of_room = _room_as_cost if has_negative_costs(board.protocol.scenario) else _room
    room = cell_of_room(costs[0], costs[best], resamples[0], resamples[best])
    return [printable(board.protocol.env), figure(floor.costs.mean() if floor else None), *cells, room]


def headroom(
    tasks: Sequence[Task], agents: Any, seed: int, episodes: int, linearised_by: Any, resources: Resources
) -> Table:
    """Return the table of the floor, the bound and the agents' costs, all on the same episodes."""
    plans = [LeaderboardPlan(rows_for(agents, task), task, Protocol.of(task, seed, episodes)) for task in tasks]
    bounds = [bounds_of(each.task, each.protocol.seeds, linearised_by, resources) for each in plans]
    boards = play_leaderboards(plans, resources)
    cells = list(map(_row, bounds, boards))
    of_problems = dict.fromkeys(presentation_of(task.scenario).bound_note for task in tasks)
    notes = [" ".join([_ROOM, *of_problems])]
    notes += [printable(f"{notice}.") for board in boards for notice in notices_of(board.played)]
    if any("‡" in cell for row in cells for cell in row[1:]):
        notes.append(DOMINATED_WITHOUT_MEDIAN)
    if any("§" in row[-1] for row in cells):
        notes.append(_LUCK)
    header = ["environment", "floor", "bound", *map(printable, plans[0].rows), "room"]
    if not any(FLOOR in board.references for board in boards):
        for row in (header, *cells):
            del row[1]
    shown = "Cost per QI above the floor" if scoring_of(tasks[0].scenario).counts_above_floor else "Cost per QI"
    return Table(f"{shown}, with 95 % intervals, on seeds {seed} to {seed + episodes - 1}", header, cells, notes, 1)


def lower_bound(
    env: str = DEFAULT_ID,
    *,
    scenario: Scenario | PathLike | None = None,
    episodes: int = 20,
    seed: int = OFFICIAL_SEED,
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
        linearised_by: An agent at whose estimates the Jacobians are taken. The default is the truth.
        workers: Local processes; 1 solves in this one. The default is one for each core.
        ray: The address of a Ray cluster to solve on.
        progress: Show a progress bar, if the output goes to a terminal or a notebook.
        **parameters: Any parameter of ``Scenario``.
    """
    task = task_for(env, scenario, **parameters)
    warn_if_ignored(task.scenario)
    return bounds_of(
        task, Protocol.of(task, seed, episodes).seeds, linearised_by, Resources(workers, ray, progress=progress)
    )
