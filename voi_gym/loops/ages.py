"""The plants' ages in the observation, which holds log10(1 + age)."""

import math

import numpy as np

from ..compiler.jit import inline
from ..model.types import Array, Offsets

OLDEST = 10_000  # agents take a plant that is older to have this age


@inline
def encode_age(at: Offsets, plant: int, age: int, observation: Array) -> None:
    observation[at.age + plant] = math.log10(1.0 + age)


def decode_ages(at: Offsets, observations: Array) -> Array:
    """(B · N,) from (B, size)."""
    logarithms = observations[:, at.age : at.power].astype(float).clip(0, 18)
    return np.rint(10.0**logarithms).astype(np.int64).ravel() - 1
