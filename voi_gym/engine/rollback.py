"""Putting a batch back as it was, when a user's part fails in the middle of a step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from ..model.blocks import Blocks
from ..model.types import Array, Batch
from .parts.part import Part


def _arrays(value: Any) -> list[Array]:
    return [value] if isinstance(value, np.ndarray) else [array for each in value for array in _arrays(each)]


def _with_spares(value: Any) -> list[tuple[Array, Array]]:
    return [(array, np.empty_like(array)) for array in _arrays(value)]


class Rollback:
    """Keeps spare copies of a batch's arrays, and restores them if a block of code raises."""

    def __init__(self, blocks: Blocks, batch: Batch, own_state: Any, parts: Sequence[Part]) -> None:
        shown = [batch.observation[:, columns] for columns in blocks.changing()]
        changing = batch.step, shown, batch.targets, batch.uplink
        batteries = (batch.sensors.energy, batch.sensors.usable) if "charge" in blocks else ()
        self._stepping = _with_spares((changing, batteries, own_state))
        self._starting = _with_spares((batch, own_state))
        self._parts = parts
        self._in_step = False

    @contextmanager
    def _keeping(self, pairs: Sequence[tuple[Array, Array]]) -> Iterator[None]:
        kept = [{name: array.copy() for name, array in part.arrays().items()} for part in self._parts]
        for array, spare in pairs:
            spare[:] = array
        try:
            yield
        except BaseException:
            for array, spare in pairs:
                array[:] = spare
            for part, arrays in zip(self._parts, kept, strict=True):
                part.load(arrays)
            raise

    @contextmanager
    def step_transaction(self) -> Iterator[None]:
        """Undo what the block's step changed if it raises. Within another such block, the outer one does that."""
        inner = self._in_step
        self._in_step = True
        try:
            with nullcontext() if inner else self._keeping(self._stepping):
                yield
        finally:
            self._in_step = inner

    @contextmanager
    def reset_transaction(self, generators: Sequence[np.random.Generator]) -> Iterator[None]:
        """Undo what the block's reset changed if it raises, including the draws from these generators."""
        states = [each.bit_generator.state for each in generators]
        try:
            with self._keeping(self._starting):
                yield
        except BaseException:
            for generator, state in zip(generators, states, strict=True):
                generator.bit_generator.state = state
            raise
