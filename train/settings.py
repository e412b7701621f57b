"""What a training run can be told, declared once; the flags of ``voi-train`` come from here."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from voi_gym.scenario import checks as c

POLICIES = ("sequential", "ranked", "mlp")


def _setting(default: Any, check: c.Check, meaning: str) -> Any:
    return field(default=default, metadata={"check": check, "meaning": meaning})


@dataclass(frozen=True)
class Settings:
    policy: str = _setting(
        "sequential", c.choice(*POLICIES), "sequential; ranked (MlpPolicy on the ranked view); or mlp (on the raw one)"
    )
    steps: int = _setting(2_000_000, c.whole(1), "environment steps, rounded up to whole rounds")
    seed: int = _setting(0, c.whole(0, 2**32 - 1), "training seed")
    num_envs: int = _setting(256, c.whole(1), "environments stepped together")
    group_size: int = _setting(4, c.whole(1), "environments that play the same episode, as each other's baseline")
    n_steps: int = _setting(20, c.whole(2), "steps of each environment between updates")
    batch_size: int = _setting(256, c.whole(2), "steps in a minibatch")
    n_epochs: int = _setting(2, c.whole(1), "passes over each rollout")
    learning_rate: float = _setting(3e-3, c.POSITIVE, "Adam's step at the start; it falls linearly")
    gamma: float = _setting(0.5, c.number(0, 1), "discount")
    gae_lambda: float = _setting(0.5, c.number(0, 1), "GAE's λ")
    clip_range: float = _setting(0.2, c.POSITIVE, "PPO's clip range")
    ent_coef: float = _setting(0.01, c.NOT_NEGATIVE, "weight of the entropy bonus; it falls linearly")
    width: int = _setting(48, c.whole(1), "units in each of the two hidden layers")
    reward_knee: float = _setting(2.0, c.POSITIVE, "costs above this many times voi's are compressed for training")
    normalize: bool = _setting(False, c.Check("true or false", bool), "normalise observations (ranked and mlp)")
    eval_every: int = _setting(50_000, c.whole(1), "steps in a round, at least an episode; each ends in a checkpoint")
    eval_episodes: int = _setting(200, c.whole(1), "episodes that choose the best checkpoint")
    threads: int = _setting(1, c.whole(1), "torch threads; results depend on it")

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, setting.metadata["check"](flag(setting.name), getattr(self, setting.name)))
        if self.num_envs % self.group_size:
            raise ValueError(f"--num-envs ({self.num_envs}) must be a multiple of --group-size ({self.group_size})")
        if self.normalize and self.policy == "sequential":
            raise ValueError("--normalize goes with --policy ranked or mlp; the sequential policy scales its own inputs")

    def round_steps(self, horizon: int) -> int:
        """Whole rollouts that cover whole episodes, since each round begins new ones."""
        episodes = max(round(min(self.eval_every, self.steps) / (self.num_envs * horizon)), 1)
        return math.ceil(episodes * horizon / self.n_steps) * self.n_steps * self.num_envs


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
