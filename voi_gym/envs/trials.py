"""A few fixed episodes, by which two environments can be compared: in silence, with all links, and at random."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..engine.silence import TRIAL_SEED
from ..tools.global_random import generators_borrowed, seed_generators
from ..tools.messages import collected_notices

_MOST_STEPS = 200  # of each episode
_TOLERANCE = 1e-6  # another processor may round a reward differently

Rewards = dict[str, list[float]]  # of each step, by the episode's name


class TrialStep(NamedTuple):
    observation: Any
    reward: float


def _action_at(space: gym.Space[Any], share: Callable[[Any], Any]) -> Any:
    """Return the action that lies a share of the way from a space's lowest to its highest values.

    ``share`` takes a shape, and returns values from 0 to 1. A space that has no such order is sampled.
    """
    if isinstance(space, gym.spaces.Box) and space.is_bounded():
        return (space.low + share(space.shape) * (space.high - space.low)).astype(space.dtype)
    if isinstance(space, gym.spaces.MultiBinary):
        return (share(space.shape) > 0.5).astype(space.dtype)
    if isinstance(space, gym.spaces.Discrete):
        return space.start + round(float(share(())) * (int(space.n) - 1))
    if isinstance(space, gym.spaces.MultiDiscrete):
        return space.start + np.rint(share(space.shape) * (space.nvec - 1)).astype(space.dtype)
    return space.sample()


def _episode(env: gym.Env[Any, Any], seed: int, share: Callable[[Any], Any]) -> list[TrialStep]:
    """Play until the episode ends or fails. A failure is left for the real episodes to report."""
    steps = []
    seed_generators(seed % 2**32)
    env.action_space.seed(seed)
    with contextlib.suppress(Exception):
        env.reset(seed=seed)
        for _ in range(_MOST_STEPS):
            observation, reward, terminated, truncated, _ = env.step(_action_at(env.action_space, share))
            if not np.isfinite(float(reward)):
                break
            steps.append(TrialStep(observation, float(reward)))
            if terminated or truncated:
                break
    return steps


def play_trials(make: Callable[[], gym.Env[Any, Any]]) -> dict[str, list[TrialStep]]:
    """Make an environment, and return the steps of each trial episode by its name."""
    shares: dict[str, Any] = {"silence": np.zeros, "all links": np.ones, "random": np.random.default_rng(0).random}
    with collected_notices(), generators_borrowed(), contextlib.closing(make()) as env:
        return {name: _episode(env, TRIAL_SEED + at, share) for at, (name, share) in enumerate(shares.items())}


def trial_rewards(make: Callable[[], gym.Env[Any, Any]]) -> Rewards:
    """Make an environment, and return the rewards of the trial episodes."""
    return {name: [step.reward for step in steps] for name, steps in play_trials(make).items()}


def reward_differences(first: Rewards, second: Rewards) -> list[str]:
    """Return a phrase for the first trial episode that both have, and that paid otherwise in them."""
    for name in (name for name in first if name in second):
        same_length = len(first[name]) == len(second[name])
        if not (same_length and np.allclose(first[name], second[name], rtol=_TOLERANCE, atol=0)):
            return [f"the user's code gives other rewards in the trial episode {name!r}"]
    return []
