"""The type of an array, and copies that own their memory."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]


def own(value: Any) -> Any:
    """A writable copy of an array, or of nested named tuples of arrays."""
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    return type(value)(*map(own, value)) if hasattr(value, "_fields") else value


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.setflags(write=False)
    return view


def rows_in(array: Array, rows: Array) -> Array:
    """Some rows, to be read only. Rows that are as many as the array has must be all in order, and are not copied."""
    return read_only(array if len(rows) == len(array) else array[rows])


def rounded(values: Array, digits: int = 7) -> Array:
    """To so many digits, which keeps a file short, and makes a fit the same on every machine."""
    return np.reshape([float(f"{value:.{digits}g}") for value in np.ravel(values)], np.shape(values))
