"""What both learners are given for one round of training, and what they return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from voi_gym.agents.kit import TRAINING_SEEDS, Array, Task, compress_reward

from .checkpoint import Checkpoint
from .settings import Settings

LOGGED = ("entropy_loss", "policy_gradient_loss", "value_loss", "approx_kl", "clip_fraction", "learning_rate")


class Learnt(NamedTuple):
    weights: dict[str, Array]
    optimizer: dict[str, Array]
    normalisation: dict[str, Array]
    logged: dict[str, float]
    env_seconds: float


@dataclass(frozen=True)
class Lesson:
    """All of a round's randomness comes from the run's seed and the steps done."""

    checkpoint: Checkpoint
    task: Task
    report: Callable[[int], None]  # takes the steps of this round so far

    @property
    def settings(self) -> Settings:
        return self.checkpoint.settings

    @property
    def steps(self) -> int:
        """The first round only makes the untrained policy."""
        return self.settings.round_steps(self.task.steps) if self.checkpoint.history else 0

    @property
    def seed(self) -> int:
        return int(np.random.SeedSequence([self.settings.seed, self.checkpoint.steps]).generate_state(1)[0])

    @property
    def seeds(self) -> list[int]:
        """One for each environment, repeated within each group. They lie above all that are scored."""
        generator = np.random.default_rng([self.settings.seed, self.checkpoint.steps])
        draws = generator.integers(TRAINING_SEEDS, size=self.settings.num_envs // self.settings.group_size)
        return np.repeat(TRAINING_SEEDS + draws, self.settings.group_size).tolist()

    def environments(self, copy: bool) -> VectorEnv:
        return self.task.make_vec(self.settings.num_envs, copy=copy)

    def share_left(self, steps: float) -> float:
        """Of the whole run, after so many steps of this round."""
        return max(1 - (self.checkpoint.steps + steps) / self.settings.steps, 0.02)

    def scaled(self, reward: Any) -> Any:
        """Returns come out of order one, whatever the scenario's costs and the discount."""
        per_step, scale = (
            max(1 - self.settings.gamma, 1 / self.task.steps),
            abs(self.checkpoint.references.get("voi", 1.0)),
        )
        return per_step * compress_reward(reward / (scale or 1.0), self.settings.reward_knee)


def against_the_group(advantages: Array, size: int) -> Array:
    """Measure each advantage (steps, envs) against those of the environments that play the same episode.

    Layout, track and fades do not depend on the actions, so this removes their noise and adds no bias.
    """
    groups = advantages.reshape(len(advantages), -1, size)
    return (groups - groups.mean(axis=2, keepdims=True)).reshape(advantages.shape) if size > 1 else advantages
