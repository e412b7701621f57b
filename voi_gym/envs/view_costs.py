"""The real cost of a user's environment that has a view in it, although that view compresses the reward.

Such an environment is scored with the compression turned off. That is right only if the wrappers around the view add
to its reward, whatever that is. Trial episodes with and without the compression tell whether they do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ..model.types import Array
from .trials import TrialStep, play_trials
from .unwrapping import layers_of
from .view_wrapper import BaseViewWrapper

Make = Callable[[], gym.Env[Any, Any]]
_TOLERANCE = 1e-5  # a wrapper may work in float32


def compressing_view(env: gym.Env[Any, Any]) -> BaseViewWrapper | None:
    """Return the view that compresses an environment's reward, if it has one."""
    views = (layer for layer in layers_of(env) if isinstance(layer, BaseViewWrapper))
    return next((view for view in views if view.log_reward), None)


def uncompressed(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Turn off the compression in an environment's view, and return the environment."""
    if view := compressing_view(env):
        view.log_reward = False
    return env


def _steps(make: Make) -> list[TrialStep]:
    return [step for steps in play_trials(make).values() for step in steps]


def _paid_beneath_the_view(make: Make) -> tuple[list[TrialStep], Array, Array]:
    """Play the trials. Also return, for each step, the sum of the rewards that the view was given, and that it gave.

    A wrapper may repeat steps, and most steps of the turn view play no QI.
    """
    sums = np.zeros(2)
    by_step: list[Array] = []

    def record(view: BaseViewWrapper, reward: Any) -> Any:
        sums[:] += reward, view.compressed(reward)
        return reward

    def end_step(reward: Any) -> Any:
        by_step.append(sums.copy())
        sums.fill(0.0)
        return reward

    def make_recording() -> gym.Env[Any, Any]:
        env = make()
        view = compressing_view(env)
        assert view is not None
        view.env = gym.wrappers.TransformReward(view.env, partial(record, view))
        return gym.wrappers.TransformReward(env, end_step)

    steps = _steps(make_recording)
    plain, compressed = np.transpose(by_step)
    return steps, plain, compressed


def _are_close(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=_TOLERANCE, atol=_TOLERANCE)


def must_be_uncompressed(env_id: str, make: Make) -> bool:
    """Return whether the compression must be turned off to get the real cost. If neither way gives it, refuse."""
    as_it_is, plain, compressed = _paid_beneath_the_view(make)
    without = _steps(lambda: uncompressed(make()))
    paid = np.array([step.reward for step in as_it_is])
    paid_without = np.array([step.reward for step in without])

    shown = tuple(step.observation for step in as_it_is)
    same_observations = data_equivalence(shown, tuple(step.observation for step in without))
    if same_observations and paid.shape == plain.shape and _are_close(paid_without, plain + (paid - compressed)):
        return True
    is_undone = _are_close(paid, plain)
    is_ignored = _are_close(paid, paid_without)  # as by a wrapper that pays info["plain_reward"]
    if is_undone or is_ignored:
        return False
    raise ValueError(
        f"the real cost of {env_id} cannot be told, as its view gives -log(1 + cost), and a wrapper does more with "
        "that than add to it; rank on an id that has log_reward=False, or that lacks the wrapper"
    )
