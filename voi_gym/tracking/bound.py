"""The bound for tracking: each episode is revealed, and then relaxed into a convex problem."""

from functools import partial
from typing import Any

import numpy as np

from ..agents.driver import Driver
from ..agents.episodes import find_convention
from ..engine.silence import check_batteries_only_drain
from ..envs.task import Task
from ..evaluation.scoring import BoundJobs
from ..model.battery import packets_at_first
from ..scenario.compile import compiled
from ..tools.imports import require
from ..tools.machine import check_memory
from .certificate import Episode
from .model import tracking_of
from .readings import clear_out_of_range
from .relaxation import relaxed_cost

_MOST_BELIEFS = 20_000  # QIs times targets


def reveal(task: Task, seed: int, agent: Any = None) -> Episode:
    """What a scheduler could know at best: the track, and each packet's real chance of arriving.

    The model is linearised about the truth, or about the estimates of an agent that plays the episode.
    """
    env: Any = task.make()
    tracking = tracking_of(task.scenario)
    driver = agent and Driver(agent, env, find_convention(agent, task, seed)[0])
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
        each.append((tracking.motion.linearise(before, np.full(len(prior), step))[1], information, in_range))
        observation, *_, info = env.step(driver.act(observation) if driver else np.zeros(decoder.links, np.int8))
        before = info["estimate" if driver else "state"].reshape(len(prior), -1)
    jacobians, informations, reachable = map(np.array, zip(*each, strict=True))
    packets = packets_at_first(simulator.model.radio, power)
    return Episode(prior, jacobians, tracking.process.noise_factor, informations, reachable, power, packets)


def _bound_of(task: Task, seed: int, agent: Any) -> float:
    try:
        return relaxed_cost(compiled(task.scenario).model.objective, reveal(task, seed, agent))
    except np.linalg.LinAlgError:
        raise ValueError("the bound needs a first prior that is not singular; raise initial_covariance") from None


def relaxations(task: Task, seeds: range, agent: Any) -> BoundJobs:
    scenario, size = task.scenario, len(task.scenario.required_variance)
    if (beliefs := task.steps * scenario.num_targets) > _MOST_BELIEFS:
        raise ValueError(f"the bound takes at most {_MOST_BELIEFS:,} QIs times targets, not {beliefs:,}; lower horizon")
    require("clarabel", "bound")
    each = 2000.0 * size**4 + 100 * size**2 * scenario.num_sensors
    check_memory("the bound", task.steps * scenario.num_targets * each, "lower horizon")
    check_batteries_only_drain(scenario, task.steps)
    return BoundJobs([partial(_bound_of, task, seed, agent) for seed in seeds], np.arange(len(seeds)))
