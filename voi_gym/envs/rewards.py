"""What the keyword ``reward`` chooses. Each reward is worked out from the outcome of a step, and changes no episode."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array, Outcome
from ..scenario.rules import check_has_requirements, has_negative_costs
from ..scenario.scenario import Scenario
from ..tools.checks import choice


class CostReward:
    """The negative cost. This is the default, and the base of the other rewards."""

    name = "cost"
    pays_the_cost = True
    has_constraint = False  # whether ``info`` has a "cost"

    def attach(self, env: Any) -> None:
        """Set the attributes by which wrappers and libraries know this reward."""
        env.metadata = env.metadata | {"reward": self.name}

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario in which the reward would mean nothing."""

    def values(self, out: Outcome) -> Array:
        """Return the reward of each episode."""
        return out.reward

    def info(self, out: Outcome) -> dict[str, Array]:
        """Return further keys of ``info``."""
        return {}

    def blank_info(self, count: int) -> dict[str, Array]:
        """Return those keys for so many episodes that have played no QI, as at a reset."""
        return {"cost": np.zeros(count)} if self.has_constraint else {}


class PacketsReward(CostReward):
    """The negative cost. The QI's packets are a second cost in ``info``, where constrained learners look for it."""

    name = "packets"
    has_constraint = True

    def info(self, out: Outcome) -> dict[str, Array]:
        return {"cost": out.scheduled.sum(axis=1, dtype=float)}


class PowerReward(CostReward):
    """The negative watts. A violation is a cost in ``info``, where constrained learners look for it."""

    name = "power"
    pays_the_cost = False
    has_constraint = True

    def check(self, scenario: Scenario) -> None:
        check_has_requirements(scenario, "reward='power'")

    def values(self, out: Outcome) -> Array:
        return -out.power

    def info(self, out: Outcome) -> dict[str, Array]:
        return {"cost": out.violated.astype(float)}


class VectorReward(CostReward):
    """The negative uncertainty and the negative watts, before their weights, as MO-Gymnasium takes them."""

    name = "vector"
    pays_the_cost = False

    def attach(self, env: Any) -> None:
        super().attach(env)
        env.reward_dim = 2
        highest = np.inf if has_negative_costs(env.scenario) else 0.0
        env.reward_space = gym.spaces.Box(-np.inf, highest, (env.reward_dim,), np.float64)

    def values(self, out: Outcome) -> Array:
        return -np.stack([out.uncertainty, out.power], axis=1)


COST = CostReward()
_REWARDS = {each.name: each for each in (COST, PacketsReward(), PowerReward(), VectorReward())}


def attach_reward(name: str, env: Any) -> CostReward:
    """Return the reward of this name, once a single or a vector environment has been given its attributes."""
    reward = _REWARDS[choice(*_REWARDS)("reward", name)]
    if reward is not COST:
        reward.attach(env)
    return reward


def reward_of(env: Any) -> CostReward:
    """Return what an environment's keyword ``reward`` chose. Wrappers and vector environments hand its metadata on."""
    return _REWARDS[getattr(env, "metadata", {}).get("reward", COST.name)]
