"""Putting a batch back as it was, when a user's part fails in the middle of a step."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..model.types import Array, Batch
from .parts.part import Part


def _arrays(value: Any) -> list[Array]:
    return [value] if isinstance(value, np.ndarray) else [array for each in value for array in _arrays(each)]


class Rollback:
    def __init__(self, batch: Batch, parts: Sequence[Part]) -> None:
        self._pairs, self._parts = [(array, np.empty_like(array)) for array in _arrays(batch)], parts
        self._open = False

    @contextmanager
    def guard(self, generators: Iterable[np.random.Generator]) -> Iterator[None]:
        """The outermost of several guards puts the batch back. Each puts back its own generators."""
        outermost, self._open = not self._open, True
        drawn = [(each.bit_generator, each.bit_generator.state) for each in generators]
        pairs, parts = (self._pairs, self._parts) if outermost else ((), ())
        kept = [{name: array.copy() for name, array in part.arrays().items()} for part in parts]
        for array, spare in pairs:
            spare[:] = array
        try:
            yield
        except BaseException:
            for array, spare in pairs:
                array[:] = spare
            for part, arrays in zip(parts, kept, strict=True):
                part.load(arrays)
            for generator, state in drawn:
                generator.state = state
            raise
        finally:
            self._open = not outermost
