"""How the model is compiled.

Kernels learn the state dimension K from the *type* of a K-tuple, usually the required variances. Numba
therefore compiles once per K, unrolls the small loops, and serves every other size from the same code.
With ``NUMBA_DISABLE_JIT=1``, all of it runs as plain Python, slowly.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import compile_cached
from .internals import known_options
from .pipeline import pipeline_options
from .scratch import ON_STACK

F = TypeVar("F", bound=Callable[..., Any])

_COMPILING = not numba.config.DISABLE_JIT
# Fused multiply-add stays off, so that an episode does not depend on the processor that plays it.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_ALLOCATING = known_options(_nrt=True)
_NOT_ALLOCATING = known_options(_nrt=not ON_STACK)  # scratch arrays that are not on the stack are allocated


def _entry(function: F, **options: Any) -> F:
    if _COMPILING:
        return cast(F, compile_cached(function, **pipeline_options(False), **_OPTIONS, **options))

    @functools.wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # the random numbers rely on integers that wrap around
            return function(*arguments)

    return cast(F, quietly)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate arrays, but must write its results into arguments.

    Numba runs Python code to return an array, and crashes if a Ctrl-C arrives there.
    """
    return _entry(function, **_ALLOCATING)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls, without reference counting. It may not allocate."""
    return _entry(function, **_NOT_ALLOCATING)


def _inner(function: F, inlined: bool, **options: Any) -> F:
    options |= known_options(forceinline=inlined) | pipeline_options(True)
    return cast(F, numba.njit(**_OPTIONS, **options)(function))


def helper(function: F) -> F:
    """Compile a function that only compiled code calls. It may allocate and return arrays."""
    return _inner(function, inlined=False, **_ALLOCATING)


def routine(function: F) -> F:
    """Compile a function that only compiled code calls. It may neither allocate nor return arrays."""
    return _inner(function, inlined=False, **_NOT_ALLOCATING)


def inline(function: F) -> F:
    """A routine that is always inlined into its callers."""
    return _inner(function, inlined=True, **_NOT_ALLOCATING)


def universal(function: F) -> F:
    """A routine that stays a Python function too, and may there take NumPy arrays for numbers."""
    return cast(F, register_jitable(**_OPTIONS, **_NOT_ALLOCATING, **known_options(forceinline=True))(function))


_entry_points: dict[tuple[Any, int], Callable[..., Any]] = {}


def _type_of(argument: Any) -> Any:
    """Return Numba's type of an argument. An array counts as writable, so that a read-only one needs no other code."""
    found = numba.typeof(argument)
    return found.copy(readonly=False) if isinstance(argument, np.ndarray) else found


def bind(compiled: Any, features: int, *arguments: Any) -> Callable[..., Any]:
    """A kernel's entry point for K features; it skips the type check of each call.

    For that K, every call must have arguments of exactly the types that these have.
    """
    if not hasattr(compiled, "compile"):  # it is plain Python, or Numba has moved this undocumented method
        return compiled
    if (compiled, features) not in _entry_points:
        entry_point = compiled.compile(tuple(map(_type_of, arguments)))
        _entry_points[compiled, features] = entry_point if callable(entry_point) else compiled
    return _entry_points[compiled, features]


def call_bound(compiled: Any, features: int, *arguments: Any) -> Any:
    """Call a kernel through ``bind``. Numba takes microseconds to check the type of each named tuple."""
    entry_point = _entry_points.get((compiled, features)) or bind(compiled, features, *arguments)
    return entry_point(*arguments)
