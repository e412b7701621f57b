"""The floor: a cost that no policy can beat in any step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..agents.episodes import Played, Trace
from ..agents.finding import make_agent
from ..engine.parts import World
from ..engine.simulator import Simulator
from ..envs.task import Task
from ..model.transition import PREDICT
from ..model.types import Array
from ..scenario.compile import compiled


def has_floor(task: Task) -> bool:
    """It rests on the model, and on rows that do not depend on the estimate. A real error can be below any floor."""
    linear = not any(kind.measure for kind in task.scenario.sensor_kinds)
    return linear and not task.wrappers and task.scenario.objective != "error"


def _least_priors(task: Task) -> tuple[Array, Array]:
    """Where an observation shows the covariances, and what it shows there if they are the process noise alone."""
    certain = Simulator(task.scenario, 1, world=World.MODELLED)
    certain.run(PREDICT)
    beliefs = np.arange(certain.model.offsets.progress).reshape(task.scenario.num_targets, -1)
    columns = beliefs[:, len(task.scenario.required_variance) :].ravel()
    return columns, certain.observations[0, columns]


def play_floor(env: Any, seeds: Sequence[int]) -> Played:
    """Each step's optimum with the process noise as prior.

    No prior is smaller, a lost packet never helps, and staying silent keeps every battery full. For plants, it is the
    cost of a perfect network, which delivers every packet for nothing.
    """
    task = Task.of(env)
    trace = Trace(*np.zeros_like(Trace.blank(len(seeds), task.steps)))
    if loops := compiled(task.scenario).loops:
        trace.cost[:] = loops.costs(loops.each.fresh).sum()
        return Played(trace, 0.0, 0)
    envs: Any = task.make_vec(len(seeds))
    optimum: Any = make_agent("optimum", envs)
    columns, least = _least_priors(task)
    observations, _ = envs.reset(seed=seeds)
    for step in range(task.steps):
        observations[:, columns] = least
        costs = optimum.solution(envs.simulator.decoder.situation(observations)).costs
        trace.cost[:, step] = costs.reshape(len(seeds), -1).sum(axis=1)
        observations, *_ = envs.step(np.zeros(envs.action_space.shape, np.int8))
    return Played(trace, 0.0, optimum.inexact_decisions)
