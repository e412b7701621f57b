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

    def attach(self, env: Any) -> None:
        """Set the attributes by which wrappers and libraries know this reward."""
        env.metadata = env.metadata | {"reward": self.name}

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario in which the reward would mean nothing."""

    def values(self, out: Outcome) -> Array:
        """Return the reward of each episode."""
        return out.reward

    def info(self, violated: Array) -> dict[str, Array]:
        """Return further keys of ``info``, given whether each episode has just violated a requirement."""
        return {}


class PowerReward(CostReward):
    """The negative watts. A violation is a cost in ``info``, where constrained learners look for it."""

    name = "power"

    def check(self, scenario: Scenario) -> None:
        check_has_requirements(scenario, "reward='power'")

    def values(self, out: Outcome) -> Array:
        return -out.power

    def info(self, violated: Array) -> dict[str, Array]:
        return {"cost": violated.astype(float)}


class VectorReward(CostReward):
    """The negative uncertainty and the negative watts, before their weights, as MO-Gymnasium takes them."""

    name = "vector"

    def attach(self, env: Any) -> None:
        super().attach(env)
        env.reward_dim = 2
        highest = np.inf if has_negative_costs(env.scenario) else 0.0
        env.reward_space = gym.spaces.Box(-np.inf, highest, (env.reward_dim,), np.float64)

    def values(self, out: Outcome) -> Array:
        return -np.stack([out.uncertainty, out.power], axis=1)


COST = CostReward()
_REWARDS = {each.name: each for each in (COST, PowerReward(), VectorReward())}


def attach_reward(name: str, env: Any) -> CostReward:
    """Return the reward of this name, once a single or a vector environment has been given its attributes."""
    reward = _REWARDS[choice(*_REWARDS)("reward", name)]
    if reward is not COST:
        reward.attach(env)
    return reward


def reward_name(env: Any) -> str:
    """Return the keyword ``reward`` of an environment. Wrappers and vector environments hand its metadata on."""
    return getattr(env, "metadata", {}).get("reward", COST.name)
