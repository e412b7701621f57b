"""Sums and medians of values that are numbered by their group."""

import numpy as np

from ...model.types import Array


def outer(vectors: Array) -> Array:
    """Return the outer product (P, 2, 2) of each vector (P, 2) with itself."""
    return vectors[:, :, None] * vectors[:, None]


def sums(group: Array, values: Array, count: int) -> Array:
    """Return the sum (count, …) of the values (P, …) in each group."""
    columns = [np.bincount(group, column, count) for column in values.reshape(len(values), -1).T]
    return np.stack(columns, axis=1).reshape(count, *values.shape[1:])


def middles(group: Array, values: Array) -> Array:
    """Return the index of the median value of each group that occurs, in the order of the groups."""
    counts = np.bincount(group)
    return np.lexsort((values, group))[(np.cumsum(counts) - counts + (counts - 1) // 2)[counts > 0]]


def medians(group: Array, values: Array, count: int) -> Array:
    """Return the median (count,) of each group, with NaN for an empty one."""
    found = np.full(count, np.nan)
    at = middles(group, values)
    found[group[at]] = values[at]
    return found


def numbered(*keys: Array) -> Array:
    """Number the different combinations of some keys from 0, in ascending order. Keys are whole numbers from 0."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        combined = np.unique(combined * (int(key.max()) + 1) + key.astype(np.int64), return_inverse=True)[1]
    return combined
