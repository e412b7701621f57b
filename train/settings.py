"""What a training run can be told, declared once; the flags of ``voi-train`` come from here."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from voi_gym.contention.push import PUSH_ID
from voi_gym.envs.registry import DEFAULT_ID
from voi_gym.scenario.radio import has_channel
from voi_gym.scenario.rules import objective_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.scenario.toml import importable
from voi_gym.tools import checks as c
from voi_gym.tools.messages import option

PICKING = ("sequential", "links", "plants")  # the policies that pick one link after another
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
        "sequential; links (the same, with more features); plants (the same, for control loops); ranked (MlpPolicy on "
        "the ranked view); mlp (on the raw observation); or bids (for sensors that decide for themselves)",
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
                f"{option('network')} scores candidates, so it needs the policy sequential, links or plants"
            )

    def round_steps(self, horizon: int) -> int:
        """Whole rollouts that cover whole episodes, since each round begins new ones."""
        episodes = max(round(min(self.eval_every, self.steps) / (self.num_envs * horizon)), 1)
        return math.ceil(episodes * horizon / self.n_steps) * self.n_steps * self.num_envs


def closest_id(scenario: Scenario) -> str:
    """The registered environment that poses the most similar problem to a learner."""
    if scenario.priorities:
        return PUSH_ID
    if scenario.plants:
        return "VoISchedLoops-v0"
    if scenario.num_targets > 1:
        return "VoISchedFleet-v0"
    if any(kind.measure for kind in scenario.sensor_kinds):
        return "VoISchedRange-v0"
    if has_channel(vars(scenario)):
        return "VoISchedBursty-v0"
    if scenario.battery_energy is not None:
        return "VoISchedBattery-v0"
    if scenario.outage_probability > 0.03:
        return "VoISchedLossy-v0"
    if np.mean(np.diag(scenario.process_noise) / scenario.required_variance) < 0.5:
        return "VoISchedSlow-v0"
    return "VoISchedLarge-v0" if scenario.num_sensors > 300 else DEFAULT_ID


_FOR_POLICY: dict[str, dict[str, Any]] = {
    "ranked": {"width": 64, "batch_size": 1024, "n_epochs": 4, "learning_rate": 2e-3, "ent_coef": 0.0},
    "mlp": {"width": 64, "batch_size": 1024, "n_epochs": 4, "learning_rate": 1e-3, "ent_coef": 0.0},
}
# Where a choice matters for longer, so must the discount and the rollouts.
_FOR_PROBLEM: dict[str, dict[str, Any]] = {
    "VoISchedFleet-v0": {"policy": "links", "gamma": 0.9, "gae_lambda": 0.8, "group_size": 8},
    "VoISchedLoops-v0": {"policy": "plants", "gamma": 0.9, "gae_lambda": 0.8, "group_size": 8},
    "VoISchedRange-v0": {"policy": "links", "gamma": 0.8, "gae_lambda": 0.7},
    "VoISchedBursty-v0": {"policy": "links", "group_size": 8},
    "VoISchedSlow-v0": {"gamma": 0.9, "gae_lambda": 0.8},
    "VoISchedBattery-v0": {
        "gamma": 0.99,
        "gae_lambda": 0.9,
        "n_steps": 100,
        "num_envs": 128,
        "group_size": 8,
        "reward_knee": 1.0,
    },
}
# Its reward is about the present QI alone. A step is one for each sensor, so a short rollout is large enough.
_FOR_BIDS = {"policy": "bids", "gamma": 0.0, "group_size": 1, "n_steps": 4, "n_epochs": 1, "batch_size": 2048}
# Where only the present QI matters, many large steps on fresh data learn soonest.
_FOR_THE_PRESENT = {"n_steps": 10, "n_epochs": 1, "batch_size": 128, "learning_rate": 0.012}


def settings_for(scenario: Scenario, **given: Any) -> Settings:
    """The given settings, with the rest chosen to suit the policy and the scenario."""
    if given.get("network") and "width" in given:
        raise ValueError(f"{option('width')} shapes our own network; leave it out with {option('network')}")
    suited = _FOR_POLICY.get(given.get("policy", ""), {}) | _FOR_PROBLEM.get(closest_id(scenario), {})
    if not objective_of(scenario).has_requirements and not scenario.plants:
        suited["policy"] = "links"
    if closest_id(scenario) == DEFAULT_ID and (suited | given).get("policy", "sequential") == "sequential":
        suited |= _FOR_THE_PRESENT
    if scenario.battery_energy is not None:
        suited |= _FOR_PROBLEM["VoISchedBattery-v0"]
    if scenario.priorities:
        suited = dict(_FOR_BIDS)
    if isinstance(given.get("num_envs"), int):
        suited["group_size"] = math.gcd(given["num_envs"], suited.get("group_size", Settings.group_size))
    return Settings(**suited | given)
