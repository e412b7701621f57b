"""Checking what a user's channel or estimator returns, and keeping it between calls."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model.types import Array
from ...tools.arrays import rows_in
from ...tools.messages import brief


def checked_array(what: str, value: Any, shape: tuple[int, ...] | None = None, *, broadcast: bool = False) -> Array:
    """Return what a user's code gave as a finite array of this shape. ``what`` names it in a refusal."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):  # ragged lists, or a tensor that has a gradient
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must be a NumPy array of real numbers, not {brief(value)}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # much quicker than all() on a small array
        raise ValueError(f"{what} must be finite, but holds {array[~np.isfinite(array)][0]}")
    if shape in (None, array.shape):
        return array
    try:
        if broadcast:
            return np.broadcast_to(array, shape)  # type: ignore[arg-type]
    except ValueError:
        pass
    raise ValueError(f"{what} must {'broadcast to' if broadcast else 'have'} the shape {shape}, not {array.shape}")


class UserArrays:
    """Holds the state of a user's channel or estimator for a batch: None, an array, or a dict of arrays.

    The first value that is put in fixes which of these it is, and the shapes.

    Args:
        prefix: Begins the names under which the arrays are saved.
        shape: What each array's shape begins with. The first is the number of rows.
    """

    def __init__(self, prefix: str, shape: tuple[int, ...]) -> None:
        self._prefix = prefix
        self._shape = shape
        self._kept: dict[str, Array] = {}  # a lone array has the name ""

    def arrays(self) -> dict[str, Array]:
        return {self._prefix + name: array for name, array in self._kept.items()}

    def load(self, arrays: Mapping[str, Array]) -> None:
        self._kept = {name.removeprefix(self._prefix): np.array(array) for name, array in arrays.items()}

    def get(self, rows: Array) -> Any:
        """Return a copy of these rows, which the user may change."""
        return _as_given({name: array.take(rows, axis=0) for name, array in self._kept.items()})

    def view(self, rows: Array) -> Any:
        """Return these rows as read-only arrays, without a copy where that is possible."""
        return _as_given({name: rows_in(array, rows) for name, array in self._kept.items()})

    def _checked(self, what: str, value: Any, count: int) -> dict[str, Array]:
        """Return the arrays in a user's value, after checking that they have ``count`` rows."""
        named = {} if value is None else value if isinstance(value, Mapping) else {"": value}
        if named is value and not all(name and isinstance(name, str) for name in named):
            raise ValueError(f"{what} must have names as its keys, not {brief(list(named))}")
        arrays = {}
        leading = (count, *self._shape[1:])
        for name, each in named.items():
            array = checked_array(about := f"{name!r} in {what}" if name else what, each)
            further = array.shape[len(leading) :]
            fits = array.shape == leading + further
            arrays[name] = array if fits else checked_array(about, array, leading + further, broadcast=not further)
        return arrays

    def put(self, what: str, value: Any, rows: Array, *, first: bool = False) -> None:
        """Check a user's value, and store it in these rows. ``what`` names it in a refusal."""
        arrays = self._checked(what, value, len(rows))
        if first and not self._kept:
            self._kept = {
                name: np.zeros((self._shape[0], *array.shape[1:]), array.dtype) for name, array in arrays.items()
            }
        given, wanted = ({name: each.shape[1:] for name, each in group.items()} for group in (arrays, self._kept))
        if given != wanted:
            raise ValueError(
                f"{what} must keep the form that begin gave it, which is {_form(wanted)}, not {_form(given)}"
            )
        for name, array in arrays.items():
            if not np.can_cast(array.dtype, self._kept[name].dtype, "same_kind"):
                raise ValueError(
                    f"{what} holds {array.dtype} values, where begin gave {self._kept[name].dtype}; "
                    "give floats there too"
                )
        self.store(arrays, rows)

    def store(self, arrays: Mapping[str, Array], rows: Array) -> None:
        """Store arrays in these rows without a check. They must have the names and shapes of the first value."""
        where = slice(None) if len(rows) == self._shape[0] else rows
        for name, array in arrays.items():
            self._kept[name][where] = array


def _as_given(arrays: dict[str, Array]) -> Any:
    return arrays.get("", arrays or None)


def _form(shapes: Mapping[str, tuple[int, ...]]) -> str:
    each = [f"{name or 'an array'} of shape {('E', *shape)}".replace("'E'", "E") for name, shape in shapes.items()]
    return ", ".join(each) or "None"
