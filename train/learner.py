"""One round of PPO, as a function from a checkpoint to the next.

A round draws all its randomness from the seed and the steps done. A resumed run, or one whose rounds were
spread over a cluster, therefore equals one that was never interrupted.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from voi_gym.envs.ranked import VectorRankedView, compress_reward
from voi_gym.envs.vector import VoISchedVectorEnv
from voi_gym.evaluation.episodes import TRAINING_SEEDS, VALIDATION_SEEDS, play
from voi_gym.model.types import Array
from voi_gym.scenario.scenario import Scenario, forgiving

from .agents import NORMALISED_EPSILON, NORMALISED_LIMIT, RANKED_TOP, agent_of
from .checkpoint import Checkpoint
from .sequential.policy import SequenceActions, SequentialPolicy
from .settings import Settings
from .vec_env import SB3VecEnv

_LOGGED = ("entropy_loss", "policy_gradient_loss", "value_loss", "approx_kl", "clip_fraction", "learning_rate")


class GroupBaselineBuffer(RolloutBuffer):
    """Measures each advantage against those of the environments that play the same episode.

    Layout, track and fades do not depend on the actions, so this removes their noise and adds no bias.
    """

    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group_size = group_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._group_size > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._group_size)
            self.advantages = (groups - groups.mean(axis=2, keepdims=True)).reshape(self.advantages.shape)


class _TrainingEnv(SB3VecEnv):
    """Times itself, and ends episodes for good: the score stops at the horizon, so the value must too."""

    seconds = 0.0

    def reset(self) -> Array:
        return self._timed(super().reset)

    def step_wait(self) -> VecEnvStepReturn:
        result = self._timed(super().step_wait)
        for slot in np.flatnonzero(result[2]):
            result[3][slot]["TimeLimit.truncated"] = False
        return result

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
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


def validation_cost(agent: Any, scenario: Scenario, settings: Settings) -> float:
    seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + settings.eval_episodes)
    return float(play(agent, forgiving(scenario), seeds).trace.cost.mean())


def training_seeds(settings: Settings, steps_done: int) -> list[int]:
    """A seed for each environment of a round, repeated within each group."""
    draws = np.random.default_rng([settings.seed, steps_done]).integers(
        TRAINING_SEEDS, size=settings.num_envs // settings.group_size
    )
    return np.repeat(TRAINING_SEEDS + draws, settings.group_size).tolist()


def _training_env(checkpoint: Checkpoint, scenario: Scenario) -> _TrainingEnv:
    settings, scale = checkpoint.settings, checkpoint.references["voi"] or 1.0
    envs: VectorEnv = VoISchedVectorEnv(settings.num_envs, forgiving(scenario), AutoresetMode.SAME_STEP)
    if settings.policy == "sequential":
        envs = SequenceActions(envs)
    elif settings.policy == "ranked":
        envs = VectorRankedView(envs, RANKED_TOP, log_reward=False)
    # Returns come out of order one, whatever the scenario's costs and the discount.
    per_step = max(1 - settings.gamma, 1 / scenario.horizon)
    return _TrainingEnv(
        TransformReward(envs, lambda reward: per_step * compress_reward(reward / scale, settings.reward_knee))
    )


def _model(checkpoint: Checkpoint, scenario: Scenario, env: VecEnv, round_steps: int) -> PPO:
    settings, sequential = checkpoint.settings, checkpoint.settings.policy == "sequential"

    def share_left(left_of_round: float) -> float:
        return max(1 - (checkpoint.steps + (1 - left_of_round) * round_steps) / settings.steps, 0.02)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = PPO(
            SequentialPolicy if sequential else "MlpPolicy",
            env,
            learning_rate=lambda left: settings.learning_rate * share_left(left),
            n_steps=settings.n_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.n_epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.ent_coef * share_left(1),
            rollout_buffer_class=GroupBaselineBuffer,
            rollout_buffer_kwargs={"group_size": settings.group_size},
            policy_kwargs={"scenario": scenario, "width": settings.width}
            if sequential
            else {"net_arch": [settings.width] * 2},
            seed=int(np.random.SeedSequence([settings.seed, checkpoint.steps]).generate_state(1)[0]),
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


def train_round(checkpoint: Checkpoint, scenario: Scenario, report: Callable[[int], None] | None = None) -> Checkpoint:
    """The checkpoint one round later, scored. The first round only makes and scores the untrained policy."""
    started, settings = time.perf_counter(), checkpoint.settings
    torch.set_num_threads(settings.threads)
    round_steps = settings.round_steps(scenario.horizon) if checkpoint.history else 0
    timed = _training_env(checkpoint, scenario)
    normalised = VecNormalize(timed, norm_reward=False, clip_obs=NORMALISED_LIMIT, epsilon=NORMALISED_EPSILON)
    vars(normalised.obs_rms).update({name: array.copy() for name, array in checkpoint.normalisation.items()})
    model = _model(checkpoint, scenario, normalised if settings.normalize else timed, round_steps)
    timed._seeds = list(training_seeds(settings, checkpoint.steps))
    if round_steps:
        model.learn(round_steps, _Report(report) if report else None, log_interval=None)  # type: ignore[arg-type]

    moments = model.policy.optimizer.state_dict()["state"]
    trained = replace(
        checkpoint,
        weights={name: value.numpy() for name, value in model.policy.state_dict().items()},
        optimizer={f"{index}.{key}": value.numpy() for index, each in moments.items() for key, value in each.items()},
        normalisation={name: np.array(value) for name, value in vars(normalised.obs_rms).items() if settings.normalize},
    )
    if not all(np.isfinite(array).all() for array in trained.weights.values()):
        raise ValueError("training diverged; start again with a lower --learning-rate")
    before = checkpoint.history[-1] if checkpoint.history else {"seconds": 0.0, "env_seconds": 0.0}
    row = {
        "steps": checkpoint.steps + round_steps,
        "cost": validation_cost(agent_of(trained, scenario), scenario, settings),
        "seconds": before["seconds"] + time.perf_counter() - started,
        "env_seconds": before["env_seconds"] + timed.seconds,
        **{name: float(model.logger.name_to_value[f"train/{name}"]) for name in _LOGGED if round_steps},
    }
    return replace(trained, history=[*checkpoint.history, row])
