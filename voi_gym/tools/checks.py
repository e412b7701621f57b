"""Checks for parameter values. Each says what it allows, and returns the value in its stored form."""

import math
import numbers
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .messages import brief

ROUNDING = 1e-6  # of a chance or a sum of them, which may have been worked out in float32
_SINGLE_ROUNDING = 1e-4  # after some products in float32


@dataclass(frozen=True)
class Check:
    allowed: str
    convert: Callable[[Any], Any]  # raises ValueError or TypeError for a value that is not allowed

    def __call__(self, name: str, value: Any) -> Any:
        try:
            return self.convert(value)
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise ValueError(f"{name} must be {self.allowed}, not {brief(value)}") from None


def _need(condition: Any) -> None:
    if not condition:
        raise ValueError


def as_lists(value: Any) -> Any:
    """Any kind of array as plain lists: a matrix, a sparse one, a tensor or a data frame. All else stays as it is."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not hasattr(value, "__array__"):
        return value
    array = np.real_if_close(np.asarray(value))
    return (array.astype(float) if array.dtype == bool else array).tolist()


def flattened(value: Any) -> Any:
    """A two-dimensional array of one row or column as a flat list. All else stays as it is.

    MATLAB has no other form for a list, so that is how ``scipy.io.loadmat`` gives one.
    """
    shape = getattr(value, "shape", ())
    if len(shape) == 2 and 1 in shape:
        return [entry for row in as_lists(value) for entry in row]
    return value


def squeezed(value: Any) -> Any:
    """As ``flattened``, but a 1 × 1 array becomes its number."""
    return flattened(value)[0] if getattr(value, "shape", ()) == (1, 1) else flattened(value)


def _real(value: Any) -> float:
    _need(isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value))
    return float(value)


def number(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Check:
    def convert(value: Any) -> float:
        value = squeezed(value)
        _need(low < _real(value) < high if strict else low <= _real(value) <= high)
        return float(value)

    if high < math.inf:
        span = f"a number above {low:g} and below {high:g}" if strict else f"a number from {low:g} to {high:g}"
    elif low > -math.inf:
        span = f"a finite number above {low:g}" if strict else f"a finite number of at least {low:g}"
    else:
        span = "a finite number"
    return Check(span, convert)


def worked_out(low: float, high: float) -> Check:
    """Check a number that users work out, as in ``1 - p - q``. One that rounding has put outside moves to the limit."""
    exact = number(low, high)

    def convert(value: Any) -> float:
        given = _real(squeezed(value))
        nearest = min(max(given, low), high)
        _need(abs(given - nearest) <= ROUNDING)
        return float(nearest)

    return Check(exact.allowed, convert)


def whole(low: int, high: int | None = None) -> Check:
    def convert(value: Any) -> int:
        value = squeezed(value)
        _need(_real(value).is_integer() and low <= value <= (math.inf if high is None else high))
        return int(value)

    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    return Check(f"a whole number {span}", convert)


def choice(*options: str) -> Check:
    return Check(" or ".join(map(repr, options)), lambda value: options[options.index(value)])


def values(each: Check, length: int | None = None) -> Check:
    def convert(value: Any) -> tuple[float, ...]:
        value = flattened(value)
        _need(len(value) > 0 and length in (None, len(value)))
        return tuple(each.convert(entry) for entry in value)

    return Check(f"a list of {length or 'K'} values, each {each.allowed}", convert)


FINITE, POSITIVE, NOT_NEGATIVE = number(), number(0, strict=True), number(0)
CHANCE = worked_out(0, 1)
POINT = values(FINITE, 2)


def _matrix(value: Any) -> tuple[tuple[float, ...], ...]:
    rows = tuple(values(FINITE).convert(row) for row in as_lists(value))
    _need(len({len(row) for row in rows}) == 1)
    return rows


MATRIX = Check("a list of rows of finite numbers, all of one length", _matrix)


def _without_rounding(matrix: Any) -> Any:
    """The nearest covariance to one that was worked out in float32. That rounds by the size of the largest entries."""
    deviations = np.sqrt(np.diag(matrix))
    scales = np.outer(deviations, deviations)
    correlations = matrix / np.where(scales > 0, scales, 1)
    sizes, directions = np.linalg.eigh((correlations + correlations.T) / 2)
    nearest = (directions * sizes.clip(0)) @ directions.T * scales
    change = np.abs(nearest - matrix)
    _need(change.max() <= _SINGLE_ROUNDING * scales.max() and np.all(change <= 0.01 * scales))
    return nearest


def covariance(*, definite: bool) -> Check:
    def convert(value: Any) -> tuple[tuple[float, ...], ...]:
        value = flattened(value)
        matrix = np.diag(values(FINITE).convert(value)) if np.ndim(value) == 1 else np.array(_matrix(value))
        _need(matrix.shape[0] == matrix.shape[1] and np.all(np.diag(matrix) >= 0))
        rounding = 1e-12 * np.abs(matrix).max()
        is_symmetric = np.allclose(matrix, matrix.T, rtol=1e-9, atol=rounding)
        if not is_symmetric or np.linalg.eigvalsh((matrix + matrix.T) / 2)[0] < -rounding:
            matrix = _without_rounding(matrix)
        matrix = (matrix + matrix.T) / 2
        if definite:
            np.linalg.cholesky(matrix)
        return _matrix(matrix)

    kind = "positive definite" if definite else "positive semi-definite"
    return Check(f"a list of variances, or a symmetric {kind} matrix", convert)


def _variance_range(value: Any) -> tuple[float, ...]:
    value = squeezed(value)
    span = values(POSITIVE, 2).convert((value, value) if np.ndim(value) == 0 else value)
    _need(span[0] <= span[1])
    return span


VARIANCE_RANGE = Check("a positive number, or a range [low, high] of them", _variance_range)


def _path(value: Any) -> str:
    _need(os.fspath(value))
    return os.path.abspath(os.path.expanduser(value))


PATH = Check("the path of a file", _path)


def _paths(value: Any) -> str | tuple[str, ...]:
    _need(value)
    return tuple(map(_path, value)) if isinstance(value, list | tuple) else _path(value)


PATHS = Check("the path of a file, or a list of them", _paths)


def _columns(value: Any) -> tuple[tuple[str, str | int], ...]:
    _need(not isinstance(value, str))
    pairs = dict(value).items()
    _need(all(isinstance(key, str) for key, _ in pairs))
    return tuple(sorted((key, at if isinstance(at, str) else whole(1).convert(at)) for key, at in pairs))


COLUMNS = Check('a table such as { "time (us)" = "timestamp", "x (mm)" = 3 }, with columns counted from 1', _columns)


def _ids(value: Any) -> tuple[str, ...]:
    ids = value if isinstance(value, list | tuple) else [value]
    _need(ids and all(isinstance(each, str | numbers.Integral) for each in ids) and len(set(map(str, ids))) == len(ids))
    return tuple(map(str, ids))


IDS = Check("an id, or a list of different ones", _ids)


def _flag(value: Any) -> bool:
    _need(isinstance(value, bool | np.bool_))
    return bool(value)


FLAG = Check("true or false", _flag)


def _switch(value: Any) -> bool:
    _need(value is None or (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)))
    return bool(value)


# For a function's argument, where Python's users also write 0, 1 or None. Text such as "no" would count as true.
SWITCH = Check("True or False", _switch)


def _chain(value: Any) -> tuple[float, ...]:
    chances = values(CHANCE, 2).convert(value)
    _need(sum(chances) > 0)
    return chances


CHAIN = Check("two chances from 0 to 1, (to_blocked, to_clear), that are not both 0", _chain)


def function(*built_in: str) -> Check:
    def convert(value: Any) -> Any:
        if callable(value) or value in built_in:
            return value
        _need(isinstance(value, str) and ":" in value)
        source, _, name = value.rpartition(":")
        return f"{_path(source)}:{name}" if source.endswith(".py") else value

    return Check(", ".join([*map(repr, built_in), "a function, 'module:function' or 'file.py:function'"]), convert)


def own_part(base: type, also: str, *built_in: str) -> Check:
    """``also`` says what else is allowed. What text names is checked when it is loaded."""
    code = function(*built_in)
    allowed = f"{also} or a subclass of voi_gym.{base.__name__}, an object of one, or 'file.py:name'"
    return Check(allowed, lambda value: value if isinstance(value, base) else code.convert(value))


def or_chances(other: Check) -> Check:
    """Also allows a chance, or a list of them."""

    def convert(value: Any) -> Any:
        value = squeezed(value)
        if isinstance(value, list | tuple | np.ndarray):
            return values(CHANCE).convert(value)
        return (CHANCE if isinstance(value, numbers.Real) else other).convert(value)

    return Check(f"a chance from 0 to 1, a list of them, {other.allowed}", convert)


def _rician_factor(value: Any) -> float:
    return number(-300, 60).convert(-300 if squeezed(value) == -math.inf else value)


RICIAN_FACTOR = Check("a number from -300 (Rayleigh fading) to 60", _rician_factor)
