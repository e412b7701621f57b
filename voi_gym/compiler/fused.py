"""A multiplication and an addition with one rounding. Python has this as ``math.fma`` only from version 3.13."""

from fractions import Fraction
from typing import Any

from numba import types
from numba.extending import intrinsic, overload


def multiply_add(first: float, second: float, addend: float) -> float:
    """Return ``first * second + addend``, rounded once. Every processor gives the same result."""
    return float(Fraction(first) * Fraction(second) + Fraction(addend))


@intrinsic
def _fma(typing_context: Any, first: Any, second: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@overload(multiply_add, strict=False)  # the annotations would count as a difference
def _compiled(first: Any, second: Any, addend: Any) -> Any:
    return lambda first, second, addend: _fma(first, second, addend)
