"""Arguments that are handed to a kernel again and again.

Numba converts each array and number of a tuple anew in every call, which for a single environment takes longer than
the step. A pinned tuple is converted once, and the kernel gets its address.
"""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba.core import types
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from ..tools.arrays import Array
from .jit import bind, lean_kernel, primitive

T = TypeVar("T")
_ROOM = 8192  # bytes
_converters: dict[Hashable, Callable[..., None]] = {}


class Pinned(Generic[T]):
    """It keeps the value's arrays alive. Kernels see changes to their contents.

    All values of one family are converted to the types of the first, so that they suit the same bound kernel.
    """

    def __init__(self, value: T, family: Hashable) -> None:
        self.value, self._converted = value, np.empty(_ROOM // 8, np.int64)
        self.address = self._converted.ctypes.data
        if family not in _converters:
            _converters[family] = bind(_convert, value, self._converted)
        _converters[family](value, self._converted)


class _PinnedType(types.Type):
    def __init__(self, inner: types.Type) -> None:
        self.inner = inner
        super().__init__(f"pinned({inner})")


register_model(_PinnedType)(models.OpaqueModel)
typeof_impl.register(Pinned)(lambda pinned, _: _PinnedType(numba.typeof(pinned.value)))


@unbox(_PinnedType)
def _unbox(_: Any, pinned: Any, call: Any) -> NativeValue:
    address = call.pyapi.object_getattr_string(pinned, "address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(pointer)


def _lower_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value, room = arguments[0], context.make_array(signature.args[1])(context, builder, arguments[1])
    assert context.get_abi_sizeof(value.type) <= _ROOM
    builder.store(value, builder.bitcast(room.data, value.type.as_pointer()))
    return context.get_dummy_value()


@primitive(lambda value, room: types.none, _lower_store)
def _store(value: Any, room: Array) -> None:
    """Only compiled code has a form to store."""


@lean_kernel
def _convert(value: Any, room: Array) -> None:
    _store(value, room)


def _lower_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.bitcast(arguments[0], context.get_value_type(signature.return_type).as_pointer()))


@primitive(lambda pinned: pinned.inner, _lower_load)
def unpinned(pinned: Pinned[T]) -> T:
    """The value, for a kernel that counts no references."""
    return pinned.value
