"""One round of Stable-Baselines3's PPO, for every policy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from voi_gym.envs.task import Task
from voi_gym.tools.arrays import Array

from .agents import NORMALISED_EPSILON, NORMALISED_LIMIT
from .checkpoint import Checkpoint
from .environments import Running, TrainingEnv
from .sequential.networks import example_scores, trained_network
from .sequential.policies import input_count
from .sequential.policy import PickingPolicy
from .settings import PICKING

LOGGED = ("entropy_loss", "policy_gradient_loss", "value_loss", "approx_kl", "clip_fraction", "learning_rate")
_LAST_SHARE = 0.02  # of the learning rate and the entropy bonus, below which they do not fall


class GroupBaselineBuffer(RolloutBuffer):
    """Measures each advantage against those of the environments that play the same episode.

    Layout, track and fades do not depend on the actions, so this removes their noise.
    """

    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group_size = group_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._group_size > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._group_size)
            self.advantages = (groups - groups.mean(axis=2, keepdims=True)).reshape(self.advantages.shape)


class _Report(BaseCallback):
    def __init__(self, report: Callable[[int], None]) -> None:
        super().__init__()
        self._report = report

    def _on_step(self) -> bool:
        self._report(self.num_timesteps)
        return True


def _policy(checkpoint: Checkpoint, task: Task) -> tuple[Any, dict[str, Any]]:
    """Return the policy's class or name, and its ``policy_kwargs``."""
    settings = checkpoint.settings
    if settings.policy not in PICKING:
        return "MlpPolicy", {"net_arch": [settings.width] * 2}
    network: Any = settings.network
    if network and checkpoint.weights:
        network = partial(trained_network, network, checkpoint.weights, checkpoint.example_scores)
    options = {"scenario": task.scenario, "features": settings.policy, "network": network, "width": settings.width}
    return PickingPolicy, options | {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}  # SB3's Adam, in one call


def _model(checkpoint: Checkpoint, task: Task, env: VecEnv, steps: int) -> PPO:
    """Make PPO as the checkpoint left it. All of a round's randomness comes from the run's seed and the steps done."""
    settings = checkpoint.settings
    policy, options = _policy(checkpoint, task)

    def share_left(of_round: float) -> float:
        return max(1 - (checkpoint.steps + (1 - of_round) * steps) / settings.steps, _LAST_SHARE)

    model = PPO(
        policy,
        env,
        learning_rate=lambda of_round: settings.learning_rate * share_left(of_round),
        n_steps=settings.n_steps,
        batch_size=settings.n_steps * env.num_envs,
        n_epochs=settings.n_epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        ent_coef=settings.ent_coef * share_left(1),
        rollout_buffer_class=GroupBaselineBuffer,
        rollout_buffer_kwargs={"group_size": settings.group_size},
        policy_kwargs=options,
        seed=int(np.random.SeedSequence([settings.seed, checkpoint.steps]).generate_state(1)[0]),
        device="cpu",
    )
    model.batch_size = settings.batch_size  # set here, as the constructor warns in every round of a shorter last one
    model.set_logger(Logger(None, []))
    if isinstance(model.policy, PickingPolicy):
        model.policy.follow(env)
    if checkpoint.weights:
        model.policy.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})
    optimizer = model.policy.optimizer.state_dict()
    for name, array in checkpoint.optimizer.items():
        index, key = name.split(".")
        optimizer["state"].setdefault(int(index), {})[key] = torch.tensor(array)
    model.policy.optimizer.load_state_dict(optimizer)
    return model


def learn(
    checkpoint: Checkpoint, task: Task, steps: int, running: Running, report: Callable[[int], None]
) -> tuple[Checkpoint, dict[str, float]]:
    """Return the checkpoint after so many more steps, and the figures to log. ``report`` is told the steps done."""
    settings = checkpoint.settings
    env = TrainingEnv(checkpoint, task, running)
    normalised = VecNormalize(env, norm_reward=False, clip_obs=NORMALISED_LIMIT, epsilon=NORMALISED_EPSILON)
    vars(normalised.obs_rms).update({name: array.copy() for name, array in checkpoint.normalisation.items()})
    model = _model(checkpoint, task, normalised if settings.normalize else env, steps)
    if steps:
        deciders = env.num_envs // settings.num_envs  # in an episode; SB3 counts a step for each
        model.learn(steps * deciders, _Report(lambda done: report(done // deciders)), log_interval=None)  # type: ignore[arg-type]
    policy: Any = model.policy
    moments = policy.optimizer.state_dict()["state"]
    scores = example_scores(policy.scorer, input_count(settings.policy, task.scenario)) if settings.network else []
    trained = replace(
        checkpoint,
        weights={name: value.numpy() for name, value in policy.state_dict().items()},
        optimizer={f"{index}.{key}": value.numpy() for index, each in moments.items() for key, value in each.items()},
        normalisation={name: np.array(value) for name, value in vars(normalised.obs_rms).items() if settings.normalize},
        example_scores=scores,
        environments=running.stored() if task.wrappers and steps else {},
    )
    logged = {name: float(model.logger.name_to_value[f"train/{name}"]) for name in LOGGED if steps}
    return trained, {"env_seconds": env.seconds, **logged}
