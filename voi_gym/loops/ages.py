"""The plants' ages in the observation, which holds log10(1 + age)."""

import math

import numpy as np

from ..compiler.jit import inline, lean_kernel
from ..model.blocks import Block
from ..model.observation import LOG_LIMIT
from ..model.types import Array, Offsets

OLDEST = 10_000  # agents take a plant that is older to have this age
_LONGEST_LOGARITHM = 18.0  # of an age that fits into an integer


def age_block(plants: int) -> Block:
    """Return the block that has each plant's age. The step expects it first among the problem's own blocks."""
    return Block("age", plants, high=LOG_LIMIT)


@inline
def encode_age(at: Offsets, plant: int, age: int, observation: Array) -> None:
    observation[at.of_problem + plant] = math.log10(1.0 + age)


@lean_kernel
def decode_ages(start: int, observations: Array, ages: Array) -> None:
    """Write the ages (E · N,) that observations (E, size) show from the index ``start`` on."""
    for episode in range(len(observations)):
        plants = len(ages) // len(observations)
        for plant in range(plants):
            logarithm = min(max(np.float64(observations[episode, start + plant]), 0.0), _LONGEST_LOGARITHM)
            ages[episode * plants + plant] = round(10.0**logarithm) - 1
