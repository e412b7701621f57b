"""What a training run can be told, declared once; the flags of ``voi-train`` come from here."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from voi_gym.scenario.toml import importable
from voi_gym.tools import checks as c
from voi_gym.tools.messages import option

OFFERING_ALL_LINKS = ("plants", "modes", "arms")  # the policies that offer the links of all targets in each turn
PICKING = ("sequential", "links", *OFFERING_ALL_LINKS)  # the policies that pick one link after another
POLICIES = (*PICKING, "ranked", "mlp", "bids")


_NETWORK = "a function in a file of its own, given as 'file.py:factory' or imported, as a saved run must find it again"


def _setting(default: Any, check: c.Check, meaning: str) -> Any:
    return field(default=default, metadata={"check": check, "meaning": meaning})


def _network(value: Any) -> str | None:
    return value if value is None else c.function().convert(importable("network", value))


@dataclass(frozen=True)
class Settings:
    policy: str = _setting(
        "sequential",
        c.choice(*POLICIES),
        "sequential; links (the same, with more features); plants (the same, for control loops); modes (the same, for "
        "conditions); arms (the same, for arms); ranked (MlpPolicy on the ranked view); mlp (on the raw observation); "
        "or bids (for sensors that decide for themselves)",
    )
    network: str | None = _setting(
        None,
        c.Check(_NETWORK, _network),
        "your own scorer of candidates, as file.py:factory. Resuming or ranking the run imports that code",
    )
    steps: int = _setting(1_000_000, c.whole(1), "environment steps, rounded up to whole rounds")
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
    width: int = _setting(32, c.whole(1, 4096), "units in each of the two hidden layers")
    reward_knee: float = _setting(2.0, c.POSITIVE, "costs above this many times voi's are compressed for training")
    normalize: bool = _setting(False, c.SWITCH, "normalise observations (ranked and mlp)")
    eval_every: int = _setting(50_000, c.whole(1), "steps in a round, at least an episode; each ends in a checkpoint")
    eval_episodes: int = _setting(200, c.whole(1), "episodes that choose the best checkpoint")
    threads: int = _setting(1, c.whole(1), "torch threads; results depend on it")

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(
                self, setting.name, setting.metadata["check"](option(setting.name), getattr(self, setting.name))
            )
        if self.num_envs % self.group_size:
            raise ValueError(
                f"{option('num_envs')} ({self.num_envs}) must be a multiple of "
                f"{option('group_size')} ({self.group_size})"
            )
        if self.normalize and self.policy not in ("ranked", "mlp"):
            raise ValueError(
                f"{option('normalize')} goes with the policies ranked and mlp; the others scale their own inputs"
            )
        if self.network and self.policy not in PICKING:
            raise ValueError(
                f"{option('network')} scores candidates, so it needs the policy sequential, links, plants or modes, "
                "or with arms the policy arms"
            )

    def round_steps(self, horizon: int) -> int:
        """Return the steps in a round. They are whole rollouts that cover whole episodes, as each round begins new
        ones.
        """
        episodes = max(round(min(self.eval_every, self.steps) / (self.num_envs * horizon)), 1)
        return math.ceil(episodes * horizon / self.n_steps) * self.n_steps * self.num_envs
