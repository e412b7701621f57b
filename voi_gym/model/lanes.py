"""Four numbers that the processor treats as one, so that four targets go through the filter at once.

``Lanes`` has the arithmetic of a float, so each equation is written once, for floats and lanes alike. Each lane is
rounded exactly as a float would be. Without the compiler there is one lane, and it is a plain float.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from .jit import COMPILING, inline, primitive, stack_array
from .types import Array, Features

Lanes = Any  # to a type checker
Block = tuple[int, int, int, int]  # the row of each lane; a row may stand twice

WIDTH = 4 if COMPILING else 1
_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _joined(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _joined(builder, [context.cast(builder, value, source, types.float64)] * 4)


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A lowering function that makes lanes of all arguments first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, source, _LANES) for value, source in pairs))

    return generate


def _binary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda left, right: _LANES if _LANES in (left, right) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(_on_lanes(emit))


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda value: _LANES if value == _LANES else None)
    lower_builtin(function, _LanesType)(_on_lanes(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), name)
        return builder.call(declared, [value])

    return emit


def _select(builder: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", value, limit), then, otherwise)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _instruction))
_binary(max, lambda builder, left, right: _select(builder, right, left, right, left))
_binary(min, lambda builder, left, right: _select(builder, left, right, right, left))
_unary(operator.neg, ir.IRBuilder.fneg)
_unary(math.sqrt, _llvm("llvm.sqrt.v4f64"))
_unary(math.log, _llvm("llvm.log.v4f64"))


@primitive(lambda value, limit, then, otherwise: _LANES, _on_lanes(_select))
def if_above(value: Lanes, limit: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Lanes cannot branch, so both alternatives are worked out, and each lane takes its own."""
    return then if value > limit else otherwise


def _compare(builder: Any, value: Any, limit: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", value, limit), ir.IntType(4)), ir.IntType(64))


@primitive(lambda value, limit: types.int64, _on_lanes(_compare))
def lanes_at_most(value: Lanes, limit: Lanes) -> int:
    """A bit for each lane that does not exceed the limit."""
    return int(value <= limit)


EVERY_LANE = 2**WIDTH - 1


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    array_type, block_type, item_type = signature.args[:3]
    assert array_type.layout == "C"
    array = context.make_array(array_type)(context, builder, arguments[0])
    start = builder.gep(array.data, [context.cast(builder, arguments[2], item_type, types.intp)])
    stride = builder.extract_value(array.strides, 0)
    rows = [
        context.cast(builder, row, block_type.dtype, types.intp) for row in cgutils.unpack_tuple(builder, arguments[1])
    ]
    bytes_ = builder.bitcast(start, cgutils.voidptr_t)
    return [builder.bitcast(builder.gep(bytes_, [builder.mul(row, stride)]), start.type) for row in rows]


def _gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _joined(builder, [builder.load(each) for each in _addresses(context, builder, signature, arguments)])


def _scatter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
        value = builder.extract_element(arguments[3], cgutils.int32_t(lane))
        builder.store(context.cast(builder, value, types.float64, signature.args[0].dtype), address)
    return context.get_dummy_value()


def _window(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer()), align=8)


@primitive(lambda array, block, item: _LANES, _gather)
def gather(array: Array, block: Block, item: int) -> Lanes:
    """From each lane's row of a contiguous array, the item at this flat index."""
    return array[block[0] :].flat[item]


@primitive(lambda array, block, item, value: types.none, _scatter)
def scatter(array: Array, block: Block, item: int, value: Lanes) -> None:
    """The reverse of ``gather``."""
    array[block[0] :].flat[item] = value


@primitive(lambda values, start: _LANES, _window)
def window(values: Array, start: int) -> Lanes:
    """The WIDTH values from ``start`` on."""
    return values[start]


@primitive(lambda features: types.Array(_LANES, 1, "C"), stack_array)
def lanes_vector(features: Features) -> Array:
    """An uninitialised (K,) array of lanes. It ends with the calling function."""
    return np.empty(len(features))


@inline
def block_at(rows: Array, at: int, stop: int) -> Block:
    """The rows from position ``at`` on. The last one before ``stop`` fills the lanes that are left over."""
    return rows[at], rows[min(at + 1, stop - 1)], rows[min(at + 2, stop - 1)], rows[min(at + 3, stop - 1)]


@inline
def load_vector(features: Features, array: Array, block: Block, vector: Array) -> None:
    for k in range(len(features)):
        vector[k] = gather(array, block, k)


@inline
def store_vector(features: Features, vector: Array, array: Array, block: Block) -> None:
    for k in range(len(features)):
        scatter(array, block, k, vector[k])


@inline
def load_matrix(features: Features, array: Array, block: Block, matrix: Array) -> None:
    for i in range(len(features)):
        for j in range(len(features)):
            matrix[i, j] = gather(array, block, i * len(features) + j)


@inline
def store_matrix(features: Features, matrix: Array, array: Array, block: Block) -> None:
    for i in range(len(features)):
        for j in range(len(features)):
            scatter(array, block, i * len(features) + j, matrix[i, j])
