"""The floor for tracking: a cost that no policy can beat in any step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..agents.finding import make_agent
from ..engine.simulator import simulator_for
from ..engine.world import World
from ..envs.task import Task
from ..evaluation.scoring import Floor
from ..model.phases import PREDICT
from ..model.types import Array


def _least_priors(task: Task) -> tuple[Array, Array]:
    """Where an observation shows the covariances, and what it shows there if they are the process noise alone."""
    certain = simulator_for(task.scenario, 1, world=World.MODELLED)
    certain.run(PREDICT)
    beliefs = np.arange(certain.blocks.size)[certain.blocks["belief"]].reshape(task.scenario.num_targets, -1)
    columns = beliefs[:, len(task.scenario.required_variance) :].ravel()
    return columns, certain.observations[0, columns]


def least_priors_floor(task: Task, seeds: Sequence[int]) -> Floor:
    """Each step's optimum with the process noise as prior.

    No prior is smaller, a lost packet never helps, and staying silent keeps every battery full.
    """
    envs: Any = task.make_vec(len(seeds))
    optimum: Any = make_agent("optimum", envs)
    columns, least = _least_priors(task)
    costs = np.empty((len(seeds), task.steps))
    observations, _ = envs.reset(seed=seeds)
    for step in range(task.steps):
        observations[:, columns] = least
        of_targets = optimum.solution(envs.simulator.decoder.situation(observations)).costs
        costs[:, step] = of_targets.reshape(len(seeds), -1).sum(axis=1)
        observations, *_ = envs.step(np.zeros(envs.action_space.shape, np.int8))
    return Floor(costs, optimum.inexact_decisions)
