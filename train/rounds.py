"""One round of training, as a function from a checkpoint to the next.

A resumed run, or one whose rounds were spread over a cluster, therefore equals one that was never interrupted.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import gymnasium as gym
import numpy as np

from voi_gym.agents.kit import VALIDATION_SEEDS, Task, check_length, check_memory, mean_per_episode, play

from .agents import agent_of
from .checkpoint import Checkpoint
from .lesson import Lesson
from .settings import PICKING, Settings


def wrappers_of(task: Task) -> list[str]:
    return [*task.wrappers, *([f"TimeLimit({task.limit})"] if task.limit else [])]


def _forgiving(task: Task) -> Task:
    """A learner asks for too many sensors."""
    return task if task.scenario.overflow == "drop" else task.changed(overflow="drop")


def check_trainable(task: Task, settings: Settings) -> None:
    scenario, links = task.scenario, task.scenario.num_sensors * task.scenario.num_targets
    check_length(task.steps)
    turns = scenario.max_connections + scenario.num_targets * len(scenario.sensor_kinds)
    each = 2000.0 * min(turns, 2 * links) if settings.policy in PICKING else 60.0 * links
    check_memory("a rollout", each * settings.num_envs * settings.n_steps, "lower --num-envs or --n-steps")
    if task.spaces and task.spaces[1] != gym.spaces.MultiBinary(links):
        raise ValueError(
            f"voi-train needs the environment's own actions, not {task.spaces[1]}; train with Stable-Baselines3"
        )
    if settings.policy != "mlp" and (
        cause := task.observations_changed_by or (task.varies and "its changing scenario")
    ):
        raise ValueError(
            f"the policy {settings.policy} decodes the observations, but {cause} changes them; use --policy mlp"
        )


def validation_cost(agent: Any, task: Task, settings: Settings) -> float:
    seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + settings.eval_episodes)
    return float(mean_per_episode(play(agent, _forgiving(task), seeds).trace.cost).mean())


def references_for(task: Task, settings: Settings) -> dict[str, float]:
    """The yardsticks that hold: ``voi`` needs the observations as they are, and ``optimum`` all else too."""
    names = [] if task.observations_changed_by else ["voi"] if task.wrappers else ["voi", "optimum"]
    return {name: validation_cost(name, task, settings) for name in names}


def train_round(checkpoint: Checkpoint, task: Task, report: Callable[[int], None] | None = None) -> Checkpoint:
    """The checkpoint one round later, scored."""
    started, settings = time.perf_counter(), checkpoint.settings
    lesson = Lesson(checkpoint, _forgiving(task), report or (lambda _: None))
    learner = import_module(
        ".sequential.ppo" if settings.policy in PICKING else ".stock", __package__
    )  # torch is slow to load
    learnt = learner.learn(lesson)
    trained = replace(
        checkpoint, weights=learnt.weights, optimizer=learnt.optimizer, normalisation=learnt.normalisation
    )
    if not all(np.isfinite(array).all() for array in trained.weights.values()):
        raise ValueError("training diverged; start again with a lower --learning-rate")
    before = checkpoint.history[-1] if checkpoint.history else {"seconds": 0.0, "env_seconds": 0.0}
    row = {
        "steps": checkpoint.steps + lesson.steps,
        "cost": validation_cost(partial(agent_of, trained), task, settings),
        "seconds": before["seconds"] + time.perf_counter() - started,
        "env_seconds": before["env_seconds"] + learnt.env_seconds,
        **learnt.logged,
    }
    return replace(trained, history=[*checkpoint.history, row])
