"""Decoding one batch of observations after another, into the same arrays."""

from typing import Any

import numpy as np

from ..engine.link_decoder import LinkDecoder
from ..model.observation import layout_size
from ..model.types import Array, Situation


class SituationBuffer:
    """Holds the arrays of a decoded situation. A view is spared making them, and decoding the same sensors again."""

    def __init__(self, decoder: LinkDecoder) -> None:
        self._decoder = decoder
        self._allocate(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._decoder,)

    def _allocate(self, count: int) -> None:
        self._shape = count, self._decoder.size
        self._situation = self._decoder.new_situation(count)
        self._layouts = np.full((count, layout_size(self._decoder.blocks)), np.nan, np.float32)

    def decode(self, observations: Array) -> Situation:
        """Return the situation of observations (E, size). It is valid until the next call, and must not be changed."""
        if observations.shape != self._shape:
            observations = self._decoder.checked(observations)
            self._allocate(len(observations))
        try:
            self._decoder.decode_into(self._situation, np.ascontiguousarray(observations, np.float32), self._layouts)
        except ValueError:
            self._layouts.fill(np.nan)
            raise
        return self._situation
