"""Checking actions before anything is changed."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..compiler.jit import lean_kernel
from ..model.types import Array
from ..tools.messages import brief

COMPILED_TYPES = frozenset(map(np.dtype, (np.int8, np.bool_, np.int64, np.float32, np.float64)))


@lean_kernel
def _copy_binary(values: Array, flags: Array) -> bool:
    """Copy flat values into flat bytes, and say whether every one was 0 or 1."""
    binary = True
    for at in range(len(values)):
        flags[at] = values[at] == 1
        binary &= (values[at] == 0) | (values[at] == 1)
    return binary


def numbers_in(action: Any, shape: tuple[int, ...], meaning: str) -> Array:
    """Return the action as an array of a type that kernels take. ``meaning`` tells a message what it should hold."""
    try:
        values = np.asarray(action)
    except ValueError:
        raise ValueError(f"the action must be an array of shape {shape}, not {brief(action)}") from None
    if values.shape != shape:
        raise ValueError(f"the action must have shape {shape}, {meaning}, not shape {values.shape}")
    if values.dtype in COMPILED_TYPES:
        return values
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the action must hold numbers, {meaning}, not values of type {values.dtype}")
    return values.astype(np.float64)


def read_action(action: Any, shape: tuple[int, ...], flags: Array) -> None:
    """Copy an action of this shape into the flat array ``flags``, or say what is wrong with it."""
    values = numbers_in(action, shape, "a 0 or 1 for each sensor or link")
    if not _copy_binary(values.ravel(), flags):
        where = np.argwhere((values != 0) & (values != 1))[0].tolist()
        raise ValueError(f"the action must hold only 0 and 1, but action{where} is {values[tuple(where)]}")


def action_masks(reachable: Array) -> Array:
    """Return sb3-contrib's masks for a MultiBinary action. Each link has two: whether it may be 0, and may be 1."""
    return np.stack([np.ones_like(reachable), reachable], axis=-1).reshape(*reachable.shape[:-1], -1)


def takes_bits(space: gym.Space[Any], count: int) -> bool:
    """Return whether an action of this space is a 0 or 1 for each of ``count`` links."""
    return space in (gym.spaces.MultiBinary(count), gym.spaces.MultiDiscrete([2] * count))
