"""Playing a batch of episodes, and recording what the metrics need."""

import contextlib
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.simulator import Simulator
from ..envs.common import SCORING
from ..envs.task import Task
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.machine import check_memory
from .arena import Arena, open_arena
from .driver import Driver, Manner

# Three disjoint ranges, so that no agent is scored on an episode that it was trained or selected on.
VALIDATION_SEEDS = 2**60
TRAINING_SEEDS = 2**62
LONGEST_EPISODE = 1_000_000


class Trace(NamedTuple):
    """Each array is (episodes, steps), with NaN once an episode has ended. Errors are means over the targets."""

    cost: Array
    sensors: Array
    power: Array
    violated: Array
    squared_error: Array
    nees: Array
    drained: Array  # share of the sensors whose battery cannot pay any more
    squared_position_error: Array

    @classmethod
    def blank(cls, episodes: int, steps: int) -> "Trace":
        check_length(steps)
        check_memory(f"the record of {episodes:,} episodes", 200.0 * episodes * steps, "play fewer at once")
        return cls(*np.full((len(cls._fields), episodes, steps), np.nan))


class Played(NamedTuple):
    trace: Trace
    decision_seconds: float
    inexact_decisions: int

    @classmethod
    def joined(cls, parts: Sequence["Played"]) -> "Played":
        trace = Trace(*map(np.concatenate, zip(*(part.trace for part in parts), strict=True)))
        return cls(trace, sum(part.decision_seconds for part in parts), sum(part.inexact_decisions for part in parts))


def check_length(steps: int) -> None:
    if steps > LONGEST_EPISODE:
        raise ValueError(
            f"an episode that is scored may have {LONGEST_EPISODE:,} steps, the limit, not {steps:,}; lower horizon"
        )


def mean_per_episode(values: Array) -> Array:
    return np.nanmean(values, axis=1) if np.isnan(values).any() else values.mean(axis=1)


def _nees(error: Array, covariance: Array) -> Array:
    try:
        weighted = np.linalg.solve(covariance, error[..., None])[..., 0]
    except np.linalg.LinAlgError:
        weighted = (np.linalg.pinv(covariance, hermitian=True) * error[:, None, :]).sum(axis=2)
    return (error * weighted).sum(axis=1)


def _measures(simulator: Simulator, info: dict[str, Array]) -> Array:
    """(fields of ``Trace`` but the cost, episodes)."""
    scenario, size = simulator.scenario, simulator.size
    error = (info["state"] - info["estimate"]).reshape(size * scenario.num_targets, -1)
    squares, drained = np.square(error), np.zeros(size)
    of_targets = (
        squares.sum(axis=1),
        _nees(error, simulator.batch.targets.posterior),
        squares[:, : scenario.position_dimensions].sum(axis=1),
    )
    squared, nees, position = (each.reshape(size, -1).mean(axis=1) for each in of_targets)
    if scenario.battery_energy:
        at_first = simulator.able_with(np.full_like(simulator.batch.sensors.energy, scenario.battery_energy))
        drained = (at_first & ~simulator.usable).mean(axis=1)
    return np.array([info["scheduled"].sum(axis=1), info["power"], info["violated"], squared, nees, drained, position])


@contextlib.contextmanager
def scoring(task: Task, seeds: Sequence[int]) -> Iterator[tuple[Arena, Task]]:
    """The episodes of these seeds, and the task with the scenario that they turn out to have."""
    token = SCORING.set(uuid.uuid4().hex)
    try:
        with contextlib.closing(open_arena(task, seeds)) as arena:
            yield arena, replace(task, scenario=arena.reports()[0][0].scenario) if task.varies else task
    finally:
        SCORING.reset(token)


def decide(driver: Driver, arena: Arena) -> Any:
    """Only our own agents are trusted with the array that the next step changes."""
    if driver.vetted:
        return driver.act(arena.observations)
    observations = arena.observations
    return driver.act(observations.copy() if isinstance(observations, np.ndarray) else observations, arena.masks())


def _play_together(agent: Any, task: Task, seeds: Sequence[int], manner: Manner, steps: int) -> Played:
    trace = Trace.blank(len(seeds), steps)
    seconds: list[float] = []
    with scoring(task, seeds) as (arena, task):
        driver = Driver(agent, task, seeds, manner)
        inexact_before = getattr(driver.agent, "inexact_decisions", 0)
        while (live := arena.live).any() and (step := len(seconds)) < steps:
            started = time.perf_counter()
            actions = decide(driver, arena)
            seconds.append(time.perf_counter() - started)
            values = np.vstack([-arena.step(actions), np.hstack([_measures(*each) for each in arena.reports()])])
            if not np.isfinite(values[:, live]).all():
                raise ValueError("the reward or the filter's numbers overflowed")
            for field, value in zip(trace, values, strict=True):
                field[live, step] = value[live]
    if len(seconds) > 1:
        seconds[0] = sum(seconds[1:]) / (len(seconds) - 1)  # the first decision may include compilation
    return Played(trace, sum(seconds), getattr(driver.agent, "inexact_decisions", 0) - inexact_before)


def play(
    agent: Any, env: Task | Scenario, seeds: Sequence[int], manner: Manner = Manner.BATCH, steps: int | None = None
) -> Played:
    """One episode for each seed, or its first steps. ``agent`` is an agent, or anything that ``make_agent`` takes."""
    task = Task.of(env)
    groups = [seeds] if manner is Manner.BATCH and not task.varies else [[seed] for seed in seeds]
    return Played.joined(
        [_play_together(agent, task, each, manner, min(steps or task.steps, task.steps)) for each in groups]
    )
