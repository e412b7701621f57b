"""Small arrays on the stack, which cost nothing to make. They end with the function that asks for them.

If Numba lacks a name that this needs, they are ordinary arrays, which are slower.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from ..tools.arrays import Array
from .internals import has_internals, numba_internal

ON_STACK = has_internals(
    "base:BaseContext.get_data_type",
    "base:BaseContext.make_array",
    "base:BaseContext.populate_array",
    "cgutils:alloca_once",
    "cgutils:intp_t",
    "cgutils:ValueStructProxy._getvalue",
)


def scratch_vector(features: tuple[float, ...]) -> Array:
    """An uninitialised (K,) array, for any tuple of K values."""
    return np.empty(len(features))


def scratch_matrix(features: tuple[float, ...]) -> Array:
    """An uninitialised (K, K) array, for any tuple of K values."""
    return np.empty((len(features), len(features)))


def _on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """What compiled code does in place of the two functions above."""
    cgutils = numba_internal("cgutils")
    array_type, size = signature.return_type, len(signature.args[0])
    array = context.make_array(array_type)(context, builder)
    context.populate_array(
        array,
        data=cgutils.alloca_once(builder, context.get_data_type(types.float64), size**array_type.ndim),
        shape=[cgutils.intp_t(size)] * array_type.ndim,
        strides=[cgutils.intp_t(8 * size**power) for power in reversed(range(array_type.ndim))],
        itemsize=cgutils.intp_t(8),
        meminfo=None,
    )
    return array._getvalue()


if ON_STACK:
    type_callable(scratch_vector)(lambda _: lambda features: types.Array(types.float64, 1, "C"))
    type_callable(scratch_matrix)(lambda _: lambda features: types.Array(types.float64, 2, "C"))
    lower_builtin(scratch_vector, types.BaseTuple)(_on_stack)
    lower_builtin(scratch_matrix, types.BaseTuple)(_on_stack)
else:
    register_jitable(scratch_vector)
    register_jitable(scratch_matrix)
