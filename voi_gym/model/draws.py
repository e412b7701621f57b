"""The random streams as whole arrays, for the parts that are written in NumPy."""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler.jit import inline, lean_kernel
from .random import Stream, branch, normal, uniform
from .types import Array, Integer

_CALLS = 2**40  # the labels of later calls lie beyond those of any array's elements


@inline
def stream_of(key: Stream, purpose: Integer, step: int, call: int) -> Stream:
    """Return the random stream of one call for one purpose in a QI. Each value drawn then takes a branch of it."""
    stream = branch(branch(key, purpose), step)
    return branch(stream, _CALLS + call) if call else stream


@lean_kernel
def _fill(keys: Array, purpose: Integer, steps: Array, call: int, gaussian: bool, values: Array) -> None:
    """Fill each row of ``values`` with uniform or Gaussian draws from that row's key and step."""
    for row in range(len(keys)):
        stream = stream_of(keys[row], purpose, steps[row], call)
        for at in range(values.shape[1]):
            values[row, at] = normal(branch(stream, at))[0] if gaussian else uniform(branch(stream, at))[0]


@inline
def packet_draw(key: Stream, purpose: Integer, step: int, sensor: int) -> float:
    """Return a uniform value for a link in a QI, which is the same whatever else is sent. The key is its target's."""
    return uniform(branch(branch(branch(key, purpose), step), sensor))[0]


@lean_kernel
def draw_for_packets(keys: Array, purpose: Integer, steps: Array, sensors: Array, values: Array) -> None:
    """Fill ``values`` with a ``packet_draw`` for each packet."""
    for at in range(len(keys)):
        values[at] = packet_draw(keys[at], purpose, steps[at], sensors[at])


class Random:
    """Random numbers with a row for each member of a batch. Each call gives new ones.

    A row depends on its episode's seed and QI alone, and not on the rest of the batch.
    """

    def __init__(self, keys: Array, purpose: Integer, steps: Array) -> None:
        self._keys = keys
        self._purpose = purpose
        self._steps = steps.copy()
        self._calls = 0

    def _draw(self, shape: Sequence[int] | int, gaussian: bool) -> Array:
        rows, *rest = shape = list(shape) if isinstance(shape, tuple) else np.atleast_1d(shape).tolist()
        if rows != len(self._keys):
            raise ValueError(f"random numbers need a row for each of the batch's {len(self._keys)}, not shape {shape}")
        values = np.empty((rows, math.prod(rest)))
        _fill(self._keys, self._purpose, self._steps, self._calls, gaussian, values)
        self._calls += 1
        return values.reshape(shape)

    def uniform(self, shape: Sequence[int] | int) -> Array:
        """Return numbers between 0 and 1. The shape begins with the size of the batch."""
        return self._draw(shape, False)

    def normal(self, shape: Sequence[int] | int) -> Array:
        """Return standard normal numbers. The shape begins with the size of the batch."""
        return self._draw(shape, True)
