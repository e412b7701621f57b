"""Checking a user's actions on a view, for each kind of action space."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from ..compiler.jit import lean_kernel
from ..engine.actions import COMPILED_TYPES, read_action
from ..model.observation import clamp
from ..model.types import Array
from ..tools.messages import brief


def read_bits(actions: Any, leading: tuple[int, ...], size: int) -> Array:
    """Return actions of ``MultiBinary(size)`` as bytes (E, size)."""
    bits = np.empty((math.prod(leading), size), np.uint8)
    read_action(actions, (*leading, size), bits.ravel())
    return bits


@lean_kernel
def _copy_choices(values: Array, count: int, choices: Array) -> bool:
    """Copy values into integers, and say whether every one was a whole number from 0 to ``count - 1``."""
    for at in range(len(values)):
        if not 0 <= values[at] < count or int(values[at]) != values[at]:
            return False
        choices[at] = int(values[at])
    return True


@lean_kernel
def _copy_clipped(values: Array, clipped: Array) -> bool:
    """Copy values, clipped to ±1, and say whether every one was finite."""
    for at in range(len(values)):
        if not math.isfinite(float(values[at])):
            return False
        clipped[at] = clamp(np.float64(values[at]), 1.0)
    return True


def _outside(space: gym.Space[Any], actions: Any) -> ValueError:
    return ValueError(f"an action must lie in {space}, and {brief(actions)} does not")


def _flat_numbers(actions: Any, size: int, space: gym.Space[Any]) -> Array:
    """Return so many numbers as a flat array of a type that kernels take."""
    values = np.asarray(actions).ravel()
    if len(values) == size and values.dtype in COMPILED_TYPES:
        return values
    if len(values) == size and values.dtype.kind in "biuf":
        return values.astype(float)
    raise _outside(space, actions)


def read_choices(actions: Any, leading: tuple[int, ...], space: gym.spaces.Discrete[Any]) -> Array:
    """Return actions of a ``Discrete`` space as integers (E,)."""
    choices = np.empty(math.prod(leading), np.int64)
    if not _copy_choices(_flat_numbers(actions, len(choices), space), space.n, choices):
        raise _outside(space, actions)
    return choices


def read_values(actions: Any, leading: tuple[int, ...], space: gym.spaces.Box) -> Array:
    """Return actions of a flat ``Box`` from -1 to 1 as (E, size). Values beyond it are clipped."""
    (size,) = space.shape
    values = np.empty((math.prod(leading), size))
    if not _copy_clipped(_flat_numbers(actions, values.size, space), values.ravel()):
        raise _outside(space, actions)
    return values


def all_allowed(space: gym.Space[Any], count: int) -> Array:
    """Return MaskablePPO's masks that rule nothing out, for so many episodes. A bit has two, and a ``Box`` none."""
    size = getattr(space, "n", 0)
    return np.ones((count, 2 * size if isinstance(space, gym.spaces.MultiBinary) else size), bool)
