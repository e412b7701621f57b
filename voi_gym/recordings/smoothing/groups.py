"""Sums and medians of values that are numbered by their group."""

import numpy as np

from ...model.types import Array


def outer(vectors: Array) -> Array:
    """(P, 2, 2) from (P, 2): the terms that sum to a covariance."""
    return vectors[:, :, None] * vectors[:, None]


def sums(group: Array, values: Array, count: int) -> Array:
    """(count, …) from values (P, …)."""
    columns = [np.bincount(group, column, count) for column in values.reshape(len(values), -1).T]
    return np.stack(columns, axis=1).reshape(count, *values.shape[1:])


def middles(group: Array, values: Array) -> Array:
    """For each group that occurs, in ascending order: where its median value is."""
    counts = np.bincount(group)
    return np.lexsort((values, group))[(np.cumsum(counts) - counts + (counts - 1) // 2)[counts > 0]]


def medians(group: Array, values: Array, count: int) -> Array:
    """(count,), with NaN for an empty group."""
    found, at = np.full(count, np.nan), middles(group, values)
    found[group[at]] = values[at]
    return found


def numbered(*keys: Array) -> Array:
    """Groups from 0, without empty ones, in ascending order of the keys. These are whole numbers from 0."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        combined = np.unique(combined * (int(key.max()) + 1) + key.astype(np.int64), return_inverse=True)[1]
    return combined
