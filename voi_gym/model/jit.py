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
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .cache import compile_cached
from .pipeline import pipeline_options
from .types import Array, Features

F = TypeVar("F", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT
# Fused multiply-add stays off, so that an episode does not depend on the processor that plays it.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _entry(function: F, **options: Any) -> F:
    if COMPILING:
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
    return _entry(function, _nrt=True)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls, without reference counting. It may not allocate."""
    return _entry(function, _nrt=False)


def helper(function: F) -> F:
    """Compile a function that only compiled code calls. It may allocate and return arrays."""
    return cast(F, numba.njit(_nrt=True, forceinline=False, **_OPTIONS, **pipeline_options(True))(function))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls. It may neither allocate nor return arrays."""
    return cast(F, numba.njit(_nrt=False, forceinline=False, **_OPTIONS, **pipeline_options(True))(function))


def inline(function: F) -> F:
    """A routine that is always inlined, so that K is a constant within it."""
    return cast(F, numba.njit(_nrt=False, forceinline=True, **_OPTIONS, **pipeline_options(True))(function))


def in_python(function: F) -> F:
    """The source of a compiled function, to run on NumPy arrays."""
    return cast(F, getattr(function, "py_func", function))


def bind(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's entry point for arguments of exactly these types; it skips the type check of each call."""
    return compiled.compile(tuple(numba.typeof(argument) for argument in arguments)) if COMPILING else compiled


def primitive(result: Callable[..., Any], generate: Callable[..., Any]) -> Callable[[F], F]:
    """Give a Python function its machine code.

    ``result`` takes the arguments' types and gives the result's. ``generate`` is a Numba lowering function.
    """

    def register(function: F) -> F:
        type_callable(function)(lambda _: result)
        lower_builtin(function, types.VarArg(types.Any))(generate)  # type: ignore[attr-defined]
        return function

    return register


def stack_array(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Lowers to an array of the signature's result, with each side as long as the first argument, a tuple."""
    array_type, size = signature.return_type, len(signature.args[0])
    item = context.get_data_type(array_type.dtype)
    array, width = context.make_array(array_type)(context, builder), context.get_abi_sizeof(item)
    context.populate_array(
        array,
        data=cgutils.alloca_once(builder, item, size**array_type.ndim),
        shape=[cgutils.intp_t(size)] * array_type.ndim,
        strides=[cgutils.intp_t(width * size**power) for power in reversed(range(array_type.ndim))],
        itemsize=cgutils.intp_t(width),
        meminfo=None,
    )
    return array._getvalue()


@primitive(lambda features, like: types.Array(like.dtype, 1, "C"), stack_array)
def scratch_vector(features: Features, like: Array) -> Array:
    """An uninitialised (K,) array of the same items as ``like``. It ends with the calling function."""
    return np.empty(len(features))


@primitive(lambda features, like: types.Array(like.dtype, 2, "C"), stack_array)
def scratch_matrix(features: Features, like: Array) -> Array:
    """The same, (K, K)."""
    return np.empty((len(features), len(features)))


def _rows_from(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    assert signature.return_type.layout == "C"
    array = context.make_array(signature.return_type)(context, builder, arguments[0])
    first, count = (context.cast(builder, arguments[at], signature.args[at], types.intp) for at in (1, 2))
    start = builder.gep(
        builder.bitcast(array.data, cgutils.voidptr_t), [builder.mul(first, builder.extract_value(array.strides, 0))]
    )
    array.data, array.shape = builder.bitcast(start, array.data.type), builder.insert_value(array.shape, count, 0)
    array.nitems = functools.reduce(builder.mul, cgutils.unpack_tuple(builder, array.shape))
    return array._getvalue()


@primitive(lambda array, first, count: array, _rows_from)
def rows_from(array: Array, first: int, count: int) -> Array:
    """``array[first : first + count]`` without the tests of a slice. For code that counts no references."""
    return array[first : first + count]


def _rarely(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("noinline")
    builder.function.attributes.add("cold")
    return context.get_dummy_value()


@primitive(lambda: types.none, _rarely)
def rarely() -> None:
    """Keeps the calling routine out of the loops that call it, where it would take the registers."""


def _write_all(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, tuple_type = signature.args
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    for at, (value, source) in enumerate(zip(cgutils.unpack_tuple(builder, arguments[1]), tuple_type, strict=True)):
        builder.store(context.cast(builder, value, source, array_type.dtype), builder.gep(data, [cgutils.intp_t(at)]))
    return context.get_dummy_value()


@primitive(lambda array, values: types.none, _write_all)
def write_all(array: Array, values: tuple[float, ...]) -> None:
    """Store a tuple at the start of a contiguous array. A loop would look each value up through a jump."""
    array[: len(values)] = values
