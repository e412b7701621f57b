"""A round of Stable-Baselines3's PPO with its stock MlpPolicy, on the plain or the ranked view."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from voi_gym.agents.kit import Array, VectorRankedView

from .agents import NORMALISED_EPSILON, NORMALISED_LIMIT, RANKED_TOP
from .lesson import LOGGED, Learnt, Lesson, against_the_group
from .vec_env import SB3VecEnv


class GroupBaselineBuffer(RolloutBuffer):
    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group_size = group_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = against_the_group(self.advantages, self._group_size)


class _TrainingEnv(SB3VecEnv):
    """Times itself, and ends episodes for good: the score stops at the horizon, so the value must too."""

    seconds = 0.0

    def __init__(self, lesson: Lesson) -> None:
        ranked = lesson.settings.policy == "ranked"
        envs = lesson.environments(copy=not ranked)
        super().__init__(
            TransformReward(VectorRankedView(envs, RANKED_TOP, log_reward=False) if ranked else envs, lesson.scaled)
        )
        self._episode_seeds = lesson.seeds

    def reset(self) -> Array:
        self._seeds = list(self._episode_seeds)
        return self._timed(super().reset)

    def step_wait(self) -> VecEnvStepReturn:
        result = self._timed(super().step_wait)
        for index in np.flatnonzero(result[2]):
            result[3][index]["TimeLimit.truncated"] = False
        return result

    def infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]

    def _timed(self, call: Callable[[], Any]) -> Any:
        started = time.perf_counter()
        result = call()
        self.seconds += time.perf_counter() - started
        return result


class _Report(BaseCallback):
    def __init__(self, report: Callable[[int], None]) -> None:
        super().__init__()
        self._report = report

    def _on_step(self) -> bool:
        self._report(self.num_timesteps)
        return True


def _model(lesson: Lesson, env: VecEnv) -> PPO:
    checkpoint, settings = lesson.checkpoint, lesson.settings
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = PPO(
            "MlpPolicy",
            env,
            learning_rate=lambda left: settings.learning_rate * lesson.share_left((1 - left) * lesson.steps),
            n_steps=settings.n_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.ent_coef * lesson.share_left(0),
            rollout_buffer_class=GroupBaselineBuffer,
            rollout_buffer_kwargs={"group_size": settings.group_size},
            policy_kwargs={"net_arch": [settings.width] * 2},
            seed=lesson.seed,
            device="cpu",
        )
    model.set_logger(Logger(None, []))
    if checkpoint.weights:
        model.policy.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})
    optimizer = model.policy.optimizer.state_dict()
    for name, array in checkpoint.optimizer.items():
        index, key = name.split(".")
        optimizer["state"].setdefault(int(index), {})[key] = torch.tensor(array)
    model.policy.optimizer.load_state_dict(optimizer)
    return model


def learn(lesson: Lesson) -> Learnt:
    torch.set_num_threads(lesson.settings.threads)
    timed, normalize = _TrainingEnv(lesson), lesson.settings.normalize
    normalised = VecNormalize(timed, norm_reward=False, clip_obs=NORMALISED_LIMIT, epsilon=NORMALISED_EPSILON)
    vars(normalised.obs_rms).update({name: array.copy() for name, array in lesson.checkpoint.normalisation.items()})
    model = _model(lesson, normalised if normalize else timed)
    if lesson.steps:
        model.learn(lesson.steps, _Report(lesson.report), log_interval=None)  # type: ignore[arg-type]
    moments = model.policy.optimizer.state_dict()["state"]
    return Learnt(
        {name: value.numpy() for name, value in model.policy.state_dict().items()},
        {f"{index}.{key}": value.numpy() for index, each in moments.items() for key, value in each.items()},
        {name: np.array(value) for name, value in vars(normalised.obs_rms).items() if normalize},
        {name: float(model.logger.name_to_value[f"train/{name}"]) for name in LOGGED if lesson.steps},
        timed.seconds,
    )
