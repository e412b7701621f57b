"""A sensor's action, its bid: 0 for silence, or slot · L + priority, with slots from 0 and priorities from 1."""

from typing import Any

import numpy as np

from ..compiler.jit import lean_kernel, universal
from ..engine.actions import numbers_in
from ..model.types import Array


def bid_for(slot: Any, priority: Any, priorities: int) -> Array:
    """The priority 0 is silence, whatever the slot."""
    return np.where(priority > 0, slot * priorities + priority, 0)


@universal
def slot_and_priority(bid: Any, priorities: int) -> tuple[Any, Any]:
    """Of a bid that is not 0."""
    return (bid - 1) // priorities, (bid - 1) % priorities + 1


@lean_kernel
def _copy_whole(values: Array, largest: int, bids: Array) -> int:
    """Copy flat values. Returns where the first is that is no whole number from 0 to the largest, or else -1."""
    for at in range(len(values)):
        if not 0 <= values[at] <= largest or values[at] != np.int64(values[at]):
            return at
        bids[at] = np.int64(values[at])
    return -1


def read_bids(action: Any, shape: tuple[int, ...], largest: int, bids: Array) -> None:
    """Copy an action of this shape into the flat array ``bids``, or say what is wrong with it."""
    values = numbers_in(action, shape, "a bid for each sensor").ravel()
    wrong = _copy_whole(values, largest, bids)
    if wrong >= 0:
        raise ValueError(
            f"a bid must be a whole number from 0 to {largest}: 0 for silence, or slot · priorities + priority. "
            f"That of sensor {wrong % shape[-1]} is {values[wrong]}"
        )
