"""The plants' ages in the observation, which holds log10(1 + age)."""

import math

import numpy as np

from ..compiler.jit import inline
from ..model.blocks import Block, Blocks
from ..model.observation import LOG_LIMIT
from ..model.types import Array, Offsets

OLDEST = 10_000  # agents take a plant that is older to have this age


def age_block(plants: int) -> Block:
    """Return the block that has each plant's age. The step expects it first among the problem's own blocks."""
    return Block("age", plants, high=LOG_LIMIT)


@inline
def encode_age(at: Offsets, plant: int, age: int, observation: Array) -> None:
    observation[at.of_problem + plant] = math.log10(1.0 + age)


def decode_ages(blocks: Blocks, observations: Array) -> Array:
    """Return the ages (E · N,) that observations (E, size) show."""
    logarithms = observations[:, blocks["age"]].astype(float).clip(0, 18)
    return np.rint(10.0**logarithms).astype(np.int64).ravel() - 1
