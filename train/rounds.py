"""One round of training, as a function from a checkpoint to the next.

A resumed run, or one whose rounds were spread over a cluster, therefore equals one that was never interrupted.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from voi_gym.agents.episodes import VALIDATION_SEEDS, check_length, mean_per_episode, play
from voi_gym.agents.play_rules import play_rules_of
from voi_gym.engine.decoder import decoder_for
from voi_gym.envs.task import Task
from voi_gym.scenario.rules import link_count
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.global_random import generators_borrowed
from voi_gym.tools.machine import check_memory
from voi_gym.tools.messages import notify, option

from .agents import agent_of
from .checkpoint import Checkpoint
from .environments import Running
from .learner import learn
from .recipes import recipe_for
from .sequential.networks import located, own_network
from .sequential.policies import input_count
from .settings import OFFERING_ALL_LINKS, PICKING, Settings


@contextmanager
def _own_generators_and_threads(threads: int) -> Iterator[None]:
    """Set torch's threads, and afterwards restore them and the global generators, which SB3 seeds and draws from."""
    with generators_borrowed():
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            torch.set_num_threads(before)


def wrappers_of(task: Task) -> list[str]:
    """Return the names of a user's wrappers, with any time limit, as a checkpoint records them."""
    return [*task.wrappers, *([f"TimeLimit({task.limit})"] if task.limit else [])]


def _dropping_overflow(task: Task) -> Task:
    """Return the task with ``overflow="drop"``, as a learner often asks for too many sensors."""
    return task if task.scenario.overflow == "drop" else task.changed(overflow="drop")


def _bytes_per_step(scenario: Scenario, policy: str) -> float:
    """Return about how much memory a rollout takes for one step of one environment."""
    links = link_count(vars(scenario))
    if policy in OFFERING_ALL_LINKS:
        return 200.0 * links * min(scenario.max_connections, links)
    if policy in PICKING:
        turns = scenario.max_connections + scenario.num_targets * len(scenario.sensor_kinds)
        return 2000.0 * min(turns, 2 * links)
    if policy == "bids":
        return 400.0 * links
    return 60.0 * links


def check_trainable(task: Task, settings: Settings) -> None:
    """Refuse settings that cannot train on this task, before any work is done."""
    scenario = task.scenario
    check_length(task.steps)
    recipe_for(scenario).check_policy(settings.policy)
    if settings.policy == "bids" and task.wrappers:
        raise ValueError(
            f"the policy bids is rewarded by the sensors' stakes, and would not heed {task.wrappers[0]}; train on "
            "the id without it, or on voi_gym.parallel_env with a library for several agents"
        )
    fix = f"lower {option('num_envs')} or {option('n_steps')}"
    check_memory("a rollout", _bytes_per_step(scenario, settings.policy) * settings.num_envs * settings.n_steps, fix)
    if task.spaces and task.spaces[1] != decoder_for(scenario).action_space():
        raise ValueError(
            f"voi-train needs the environment's own actions, not {task.spaces[1]}; train with Stable-Baselines3"
        )
    if settings.policy != "mlp" and (cause := task.observations_changed_by):
        raise ValueError(
            f"the policy {settings.policy} decodes the observations, but {cause} changes them; "
            f"use {option('policy', 'mlp')}"
        )
    if settings.network:
        with _own_generators_and_threads(settings.threads):
            own_network(located(settings.network), input_count(settings.policy, scenario))


def validation_cost(agent: Any, task: Task, settings: Settings) -> float:
    """Return an agent's mean cost per step on the validation episodes."""
    seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + settings.eval_episodes)
    return float(mean_per_episode(play(agent, _dropping_overflow(task), seeds).trace["cost"]).mean())


def references_for(task: Task, settings: Settings, with_planner: bool) -> dict[str, float]:
    """Return the validation cost of each yardstick that applies.

    None applies if a wrapper changes the observations. Behind other wrappers, only the first does.
    """
    rules = play_rules_of(task.scenario)
    yardsticks = list(dict.fromkeys([*rules.yardsticks, *([rules.planner] if with_planner else [])]))
    if task.observations_changed_by:
        return {}
    if task.wrappers:
        yardsticks = yardsticks[:1]
    references = {}
    with _own_generators_and_threads(settings.threads):
        for name in yardsticks:
            if rules.too_dear(name, task.scenario):
                notify(f"{name} would take long on this scenario, so nothing is compared with it")
                continue
            try:
                references[name] = validation_cost(name, task, settings)
            except ValueError as error:
                if name == yardsticks[0]:
                    raise
                notify(f"{name} could not be played, so nothing is compared with it: {error}")
    return references


def train_round(checkpoint: Checkpoint, task: Task, running: Running, report: Callable[[int], None]) -> Checkpoint:
    """Return the checkpoint after one more round, with its score. The first round only makes the untrained policy."""
    settings = checkpoint.settings
    steps = settings.round_steps(task.steps) if checkpoint.history else 0
    with _own_generators_and_threads(settings.threads):
        started = time.perf_counter()
        trained, logged = learn(checkpoint, _dropping_overflow(task), steps, running, report)
        if not all(np.isfinite(array).all() for array in trained.weights.values()):
            raise ValueError("training diverged; start again with a lower learning rate")
        cost = validation_cost(partial(agent_of, trained), task, settings)
    before = checkpoint.history[-1] if checkpoint.history else {"seconds": 0.0, "env_seconds": 0.0}
    row = {
        "steps": checkpoint.steps + steps,
        "cost": cost,
        "seconds": before["seconds"] + time.perf_counter() - started,
        **logged,
        "env_seconds": before["env_seconds"] + logged["env_seconds"],
    }
    return replace(trained, history=[*checkpoint.history, row])
