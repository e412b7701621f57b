"""What the views' compiled code shares: writing a row of values, and sorting."""

import math

from ..compiler.jit import inline, routine
from ..model.types import Array


@inline
def write_row(row: Array, values: tuple[float, ...]) -> None:
    """Copy values into the beginning of a row."""
    for at, value in enumerate(values):
        row[at] = value


@inline
def _comes_before(keys: Array, ties: Array, one: int, other: int) -> bool:
    if keys[one] != keys[other]:
        return keys[one] > keys[other]
    if ties[one] != ties[other]:
        return ties[one] > ties[other]
    return one < other


@routine
def sort_highest_first(keys: Array, ties: Array, order: Array) -> None:
    """Fill ``order`` with the indices from the highest key to the lowest. Of equal keys, ``ties`` decides likewise.

    Indices whose key is -inf come last, in no particular order.

    This is Shell's sort. Numba's ``argsort`` takes no second key, and calling NumPy's takes longer than sorting.
    """
    count = 0  # of those that need sorting
    for index in range(len(order)):
        if keys[index] == -math.inf:
            order[len(order) - 1 - (index - count)] = index
        else:
            order[count] = index
            count += 1
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for start in range(gap, count):
            index = order[start]
            at = start
            while at >= gap and _comes_before(keys, ties, index, order[at - gap]):
                order[at] = order[at - gap]
                at -= gap
            order[at] = index
