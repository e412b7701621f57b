"""A run's environments, as PPO sees them, and what becomes of them between rounds."""

import contextlib
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from voi_gym import __version__
from voi_gym.agents.episodes import TRAINING_SEEDS
from voi_gym.envs.ranked import RankedView, VectorRankedView
from voi_gym.envs.task import Task
from voi_gym.envs.view_wrapper import compress_reward
from voi_gym.tools.arrays import Array
from voi_gym.tools.messages import notify
from voi_gym.tools.pool import can_be_pickled

from .agents import ranked_top
from .bidding.environment import SensorEnvs
from .checkpoint import Checkpoint
from .recipes import recipe_for
from .settings import Settings
from .vec_env import SB3VecEnv


@dataclass
class Running:
    """Holds a run's environments between its rounds, in the middle of their episodes. It begins empty."""

    envs: VectorEnv | None = None
    observations: Any = None

    def stored(self) -> dict[str, Array]:
        """Return the environments pickled for a checkpoint, or nothing if a wrapper cannot be pickled."""
        try:
            return {__version__: np.frombuffer(cloudpickle.dumps((self.envs, self.observations)), np.uint8)}
        except Exception:
            return {}

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take the environments from a checkpoint, or say that they will be made anew."""
        try:
            self.envs, self.observations = pickle.loads(checkpoint.environments[__version__].tobytes())
        except Exception:
            notify(
                f"the environments of {checkpoint.env} are made anew at step {checkpoint.steps:,}, so a wrapper's "
                "curriculum starts again. The checkpoint has them only if they can be pickled, and only for the "
                "version of voi-gym that wrote it"
            )


def _one_copy(task: Task, top: int | None) -> gym.Env[Any, Any]:
    if top:
        return RankedView(task.make(), top, log_reward=False)
    return gym.wrappers.FlattenObservation(task.make()) if task.observations_changed_by else task.make()


def _make(task: Task, checkpoint: Checkpoint) -> VectorEnv:
    policy = checkpoint.settings.policy
    count = checkpoint.settings.num_envs
    if policy == "bids":
        return SensorEnvs(task, count)
    top = ranked_top(checkpoint, task.scenario) if policy == "ranked" else None
    if task.wrappers:
        return SyncVectorEnv([partial(_one_copy, task, top)] * count, autoreset_mode=AutoresetMode.SAME_STEP)
    envs = task.make_vec(count, copy=not top)
    return VectorRankedView(envs, top, log_reward=False) if top else envs


def can_use_workers(task: Task) -> bool:
    """Return whether a run's rounds may go to different workers, which needs its environments to be pickled."""
    if not (task.portable and task.wrappers):
        return task.portable
    with contextlib.closing(task.make()) as env:
        env.reset(seed=TRAINING_SEEDS)
        return can_be_pickled(env)


def _scaled(settings: Settings, scale: float, steps: int, reward: Array) -> Array:
    """Scale and compress rewards, so that returns are of order one whatever the costs and the discount are."""
    return max(1 - settings.gamma, 1 / steps) * compress_reward(reward / scale, settings.reward_knee)


def _seeds(checkpoint: Checkpoint) -> list[int]:
    """Return a seed for each environment, the same within each group. They lie above all seeds that are scored."""
    settings = checkpoint.settings
    generator = np.random.default_rng([checkpoint.settings.seed, checkpoint.steps])
    draws = generator.integers(TRAINING_SEEDS, size=settings.num_envs // settings.group_size)
    return np.repeat(TRAINING_SEEDS + draws, settings.group_size).tolist()


class TrainingEnv(SB3VecEnv):
    """The environments of one round. Episodes end for good: the score stops at the horizon, so the value must too.

    Ours hold nothing that outlives an episode, and are made anew. A user's wrappers may, so they go on from where
    ``running`` has them, or else the checkpoint.
    """

    seconds = 0.0  # spent in the environments

    def __init__(self, checkpoint: Checkpoint, task: Task, running: Running) -> None:
        self._running = running = running if task.wrappers else Running()
        if task.wrappers and checkpoint.steps and running.envs is None:
            running.restore(checkpoint)
        if running.envs is None:
            running.envs = _make(task, checkpoint)
        scale = recipe_for(task.scenario).reward_scale(task.scenario, checkpoint.references.get("voi", 1.0))
        scaled = TransformReward(running.envs, partial(_scaled, checkpoint.settings, scale, task.steps))
        super().__init__(running.envs if isinstance(running.envs, SensorEnvs) else scaled)  # that has its own reward
        self._first_seeds = _seeds(checkpoint)

    def reset(self) -> Array:
        if self._running.observations is None:
            self._seeds = list(self._first_seeds)
            self._running.observations = self._timed(super().reset)
        return self._running.observations

    def step_wait(self) -> VecEnvStepReturn:
        self._running.observations, _, dones, infos = result = self._timed(super().step_wait)
        for index in np.flatnonzero(dones):
            infos[index]["TimeLimit.truncated"] = False
        return result

    def infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]

    def _timed(self, call: Callable[[], Any]) -> Any:
        started = time.perf_counter()
        result = call()
        self.seconds += time.perf_counter() - started
        return result
