"""Gaussians over a chain of states, in which each is tied to its neighbours alone. Time and memory are linear."""

import numpy as np

from ...model.types import Array

_ROUNDING = 1e-13  # of the diagonal; it keeps a direction that no reading tells of from making the matrix singular


def _factor(diagonal: Array, below: Array) -> Array:
    """Return the Cholesky factor of a block-tridiagonal matrix, in LAPACK's lower banded form."""
    from scipy.linalg import cholesky_banded  # slow to import, and rarely needed

    count, size = diagonal.shape[:2]
    bands = np.zeros((2 * size, count, size))
    for row, column in np.ndindex(size, size):
        bands[size + row - column, :-1, column] = below[:, row, column]
        if row >= column:
            bands[row - column, :, column] = diagonal[:, row, column]
    return cholesky_banded(bands.reshape(2 * size, -1), lower=True)


def _given_the_earlier(factor: Array, size: int) -> Array:
    """Return each state's precision (N, K, K), once the states before it are integrated out."""
    bands = factor.reshape(2 * size, -1, size)
    roots = np.zeros((bands.shape[1], size, size))
    for row, column in zip(*np.tril_indices(size), strict=True):
        roots[:, row, column] = bands[row - column, :, column]
    return roots @ roots.swapaxes(1, 2)


class Chain:
    """The precision matrix of a chain of states, given by its blocks on the diagonal (N, K, K) and below it."""

    def __init__(self, diagonal: Array, below: Array) -> None:
        self._diagonal = diagonal * (1 + _ROUNDING * np.eye(diagonal.shape[1]))
        self._below = below
        self._factor = _factor(self._diagonal, below)

    def solve(self, pull: Array) -> Array:
        """Return the inverse of the matrix times a vector, both of which have the shape (N, K)."""
        from scipy.linalg import cho_solve_banded

        return cho_solve_banded((self._factor, True), pull.ravel(), check_finite=False).reshape(pull.shape)

    def covariances(self) -> Array:
        """Return the blocks (N, K, K) on the diagonal of the inverse, from one pass forward and one backward."""
        size = self._diagonal.shape[1]
        backward = _factor(self._diagonal[::-1], self._below[::-1].swapaxes(1, 2))
        both = _given_the_earlier(self._factor, size) + _given_the_earlier(backward, size)[::-1]
        return np.linalg.inv(both - self._diagonal)
