"""The flat observation as a list of named blocks, each of which is a run of values with one meaning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .types import Array


class Block(NamedTuple):
    """A run of values in the observation. A bound is one number for all of them, or one for each."""

    name: str
    size: int
    low: float | Sequence[float] = 0.0
    high: float | Sequence[float] = 1.0
    fixed: bool = False  # whether the values stay the same for a whole episode


class Blocks:
    """The blocks of an observation, in their order. ``observations[:, blocks[name]]`` gives the values of one."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._slices: dict[str, slice] = {}
        self.size = 0
        for block in blocks:
            self._slices[block.name] = slice(self.size, self.size + block.size)
            self.size += block.size

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __contains__(self, name: str) -> bool:
        return name in self._slices

    def sizes(self) -> list[tuple[str, int]]:
        """Return the name and the size of each block."""
        return [(block.name, block.size) for block in self._blocks]

    def bounds(self) -> tuple[Array, Array]:
        """Return the least and the greatest value at each index of the observation."""
        low = np.empty(self.size, np.float32)
        high = np.empty(self.size, np.float32)
        for block in self._blocks:
            low[self[block.name]] = block.low
            high[self[block.name]] = block.high
        return low, high

    def changing(self) -> list[slice]:
        """Return the parts of the observation that a step may change. Neighbouring blocks share a slice."""
        slices: list[slice] = []
        for own in (self[block.name] for block in self._blocks if not block.fixed):
            follows_last = slices and slices[-1].stop == own.start
            start = slices.pop().start if follows_last else own.start
            slices.append(slice(start, own.stop))
        return slices
