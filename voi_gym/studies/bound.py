"""A lower bound on the cost of whole episodes."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..agents.driver import Driver
from ..agents.episodes import manner_of
from ..engine.losing import silent_episodes
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..evaluation.board import Leaderboard
from ..evaluation.bootstrap import interval, is_dominated, resampled_means
from ..evaluation.certificate import Episode
from ..evaluation.entries import notices_of
from ..evaluation.plans import LeaderboardPlan, Rows, play_leaderboards
from ..evaluation.protocol import OFFICIAL_SEED, Protocol
from ..evaluation.relaxation import relaxed_cost
from ..evaluation.scoring import Resources
from ..evaluation.slot_prices import Plants, least_cost
from ..evaluation.summary import FLOOR, divide
from ..model.battery import packets_in
from ..model.channel import Channel
from ..model.loops import Loops
from ..model.sensors import clear_out_of_range
from ..model.types import Array, Radio
from ..report.tables import DOMINATED, Table, figure, with_interval
from ..scenario.compile import compiled
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.imports import overrides, require
from ..tools.machine import check_memory
from ..tools.messages import called, printable
from ..tools.pool import Lost, run_jobs
from ..tools.progress import progress_bar

_MOST_BELIEFS = 20_000  # QIs times targets
_ABOVE_FLOOR = "The bound and the agents' costs are counted above the floor, which is the cost with a perfect network."
Problems = tuple[list[Callable[[], float]], Array]  # each gives a bound; and which of them is each seed's


def _packets(radio: Radio, power: Array) -> Array:
    return packets_in(radio, power, radio.battery_energy * (1 + 1e-9))  # a bound must not round a packet away


def reveal(task: Task, seed: int, agent: Any = None) -> Episode:
    """What a scheduler could know at best: the track, and each packet's real chance of arriving.

    The model is linearised about the truth, or about the estimates of an agent that plays the episode.
    """
    env: Any = task.make()
    driver = agent and Driver(agent, env, manner_of(agent, task, seed)[0])
    (observation, _), simulator, scenario = env.reset(seed=seed), env.unwrapped.simulator, task.scenario
    if driver:
        driver.begin([seed])
    decoder, targets, sensors = (
        simulator.decoder,
        simulator.batch.targets,
        np.tile(np.arange(scenario.num_sensors), scenario.num_targets),
    )
    prior, power, usable = targets.prior.copy(), simulator.batch.sensors.power[0].copy(), simulator.usable[0]
    points = decoder.instruments.points(
        sensors, simulator.batch.sensors.x[0, sensors], simulator.batch.sensors.y[0, sensors]
    )
    before, each = targets.state.copy(), []
    for step in range(1, task.steps + 1):
        rows = decoder.instruments.rows(
            sensors, np.repeat(targets.mean if driver else targets.state, scenario.num_sensors, axis=0), points
        )
        chances = simulator.chances()[0]
        weights = (chances / simulator.batch.sensors.variance[0])[sensors]
        information = (weights[:, None, None] * rows.swapaxes(1, 2) @ rows).reshape(len(prior), -1, *prior.shape[1:])
        in_range = np.tile(usable & (chances > 0), (len(prior), 1))
        clear_out_of_range(
            simulator.model.site,
            targets.state,
            np.ascontiguousarray(points[:, :2]).reshape(len(prior), -1, 2),
            in_range,
        )
        each.append((decoder.motion.linearise(before, np.full(len(prior), step))[1], information, in_range))
        observation, *_, info = env.step(driver.act(observation) if driver else np.zeros(decoder.links, np.int8))
        before = info["estimate" if driver else "state"].reshape(len(prior), -1)
    jacobians, informations, reachable = map(np.array, zip(*each, strict=True))
    packets = _packets(simulator.model.radio, power)
    return Episode(prior, jacobians, simulator.model.process.noise_factor, informations, reachable, power, packets)


def _bound_of(task: Task, seed: int, agent: Any) -> float:
    try:
        return relaxed_cost(compiled(task.scenario).model.objective, reveal(task, seed, agent))
    except np.linalg.LinAlgError:
        raise ValueError("the bound needs a first prior that is not singular; raise initial_covariance") from None


def _relaxations(task: Task, seeds: range, agent: Any) -> Problems:
    require("clarabel", "bound")
    scenario, size = task.scenario, len(task.scenario.required_variance)
    each = 2000.0 * size**4 + 100 * size**2 * scenario.num_sensors
    check_memory("the bound", task.steps * scenario.num_targets * each, "lower horizon")
    return [partial(_bound_of, task, seed, agent) for seed in seeds], np.arange(len(seeds))


def _pricings(task: Task, seeds: range, loops: Loops) -> Problems:
    """Each packet's real chance is revealed. Episodes that differ only in their luck have the same bound."""
    model, steps = compiled(task.scenario).model, task.steps
    check_memory("the bound", 16.0 * task.scenario.num_targets * steps * (steps + 4 * len(seeds)), "lower horizon")
    chances, power = silent_episodes(task.scenario, seeds, steps)
    prices, packets = model.objective.price * power, _packets(model.radio, power).clip(max=steps)
    told = np.hstack([chances.reshape(len(seeds), -1), prices, packets])
    _, different, which = np.unique(told, axis=0, return_index=True, return_inverse=True)
    costs, slots = loops.costs_by_age(steps + 1), model.objective.slots
    return [
        partial(least_cost, Plants(costs, chances[at], prices[at], packets[at], slots)) for at in different
    ], which.ravel()


def bounds_of(task: Task, seeds: range, agent: Any, resources: Resources) -> Array:
    scenario, loops = task.scenario, compiled(task.scenario).loops
    if loops and agent is not None:
        raise ValueError("plants are linear, so there is nothing to linearise; leave linearised_by out")
    if task.wrappers:
        raise ValueError(f"the bound rests on our model, which {task.wrappers[0]} may change; use an id without it")
    if scenario.objective == "error":
        raise ValueError(
            "the bound is on the covariance of our filter, and says nothing of an estimator's real error; "
            "use objective='trace' with estimator='ekf'"
        )
    if scenario.channel is not None and overrides(channel := compiled(scenario).channel, Channel.learn):
        raise ValueError(
            f"the bound needs chances that no schedule can change, and the channel {called(channel)} learns from the "
            "packets; bound the same channel without learn"
        )
    if (beliefs := task.steps * scenario.num_targets) > _MOST_BELIEFS:
        raise ValueError(f"the bound takes at most {_MOST_BELIEFS:,} QIs times targets, not {beliefs:,}; lower horizon")
    problems, of_seeds = _pricings(task, seeds, loops) if loops else _relaxations(task, seeds, agent)
    with progress_bar(resources.progress) as bar:
        answers = run_jobs(deque(enumerate(problems)), resources.workers, resources.ray)
        found = dict(bar.track(answers, len(problems), description=f"bounding {task.id}"))
    lost = [each for each in found.values() if isinstance(each, Lost)]
    if lost:
        raise ValueError(f"the bound could not be solved: {lost[0].reason}")
    return np.array([found[at] for at in of_seeds.tolist()])


def _row(bounds: Array, board: Leaderboard) -> list[str]:
    failed = [entry for entry in board.entries.values() if entry.error]
    if failed:
        raise ValueError(f"{failed[0].name} failed: {failed[0].error}")
    costs, floor = [bounds[None], *(entry.costs for entry in board.entries.values())], board.references.get(FLOOR)
    if floor and board.protocol.scenario.get("plants"):
        costs = [(each - floor.costs.mean()).clip(0) for each in costs]
    resamples, best = resampled_means(costs), min(range(1, len(costs)), key=lambda at: costs[at].mean())
    cells = [
        with_interval(own.mean(), interval(drawn, len(bounds), 0.0), is_dominated(own))
        for own, drawn in zip(costs, resamples, strict=True)
    ]
    room = f"{100 * (1 - costs[0].mean() / costs[best].mean()):.0f} %" if costs[best].any() else ""
    if room and (ratios := interval(divide(resamples[0], resamples[best]), len(bounds), 0.0)):
        room += f" ({100 * (1 - ratios[1]):.0f} to {100 * (1 - ratios[0]):.0f})"
    return [printable(board.protocol.env), figure(floor.costs.mean() if floor else None), *cells, room]


def headroom(
    tasks: Sequence[Task], rows: Rows, seed: int, episodes: int, linearised_by: Any, resources: Resources
) -> Table:
    """The floor, the bound and the agents' costs, all on the same episodes."""
    plans = [LeaderboardPlan(rows, task, Protocol.of(task, seed, episodes)) for task in tasks]
    bounds = [bounds_of(each.task, each.protocol.seeds, linearised_by, resources) for each in plans]
    cells = list(map(_row, bounds, boards := play_leaderboards(plans, resources)))
    notes = [
        "The room is the most that any policy could save on the best agent's cost, with a paired interval. "
        + (_ABOVE_FLOOR if tasks[0].scenario.plants else "The bound is a proof for linear models only."),
        *(printable(f"{notice}.") for board in boards for notice in notices_of(board.entries.values())),
        *([DOMINATED] if any("‡" in cell for row in cells for cell in row[1:]) else []),
    ]
    header = ["environment", "floor", "bound", *map(printable, rows), "room"]
    return Table(f"Cost per QI, with 95 % intervals, on seeds {seed} to {seed + episodes - 1}", header, cells, notes, 1)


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

    For plants, it puts a price on the slots instead, and solves each plant exactly. That needs no extra.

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
    return bounds_of(
        task, Protocol.of(task, seed, episodes).seeds, linearised_by, Resources(workers, ray, progress=progress)
    )
