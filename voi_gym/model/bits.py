"""Sets of sensors as words of 32 bits, so that a step tests many at once and visits only those that matter."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from .jit import inline, lean_kernel, primitive
from .types import Array, Integer

WORD = 32


def words_for(count: int) -> int:
    return -(-count // WORD)


def to_words(flags: Array) -> Array:
    """(…, M) booleans as (…, words)."""
    padded = np.zeros((*flags.shape[:-1], words_for(flags.shape[-1]) * WORD), bool)
    padded[..., : flags.shape[-1]] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view("<u4").astype(np.int64)


def to_flags(words: Array, count: int) -> Array:
    """The reverse of ``to_words``."""
    return np.unpackbits(words.astype("<u4").view(np.uint8), axis=-1, count=count, bitorder="little").view(bool)


def _word_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = ir.VectorType(ir.IntType(8), WORD)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    flags = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=1)
    raised = builder.icmp_unsigned("!=", flags, ir.Constant(vector, None))
    return builder.zext(builder.bitcast(raised, ir.IntType(WORD)), ir.IntType(64))


@primitive(lambda flags, start: types.int64, _word_at)
def word_at(flags: Array, start: int) -> int:
    """The WORD bytes of 0 and 1 from ``start`` on, as bits. The array must reach that far."""
    return int(to_words(flags[start : start + WORD])[0])


@primitive(lambda word: types.int64, lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1)))
def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


@primitive(lambda word: types.int64, lambda _, builder, __, values: builder.ctpop(values[0]))
def count_bits(word: int) -> int:
    return int(word).bit_count()


@inline
def set_bit(words: Array, index: Integer, value: bool) -> None:
    bit = 1 << (int(index) % WORD)
    words[index // WORD] = words[index // WORD] | bit if value else words[index // WORD] & ~bit


@lean_kernel
def copy_binary(values: Array, flags: Array) -> bool:
    """Copy flat values into flat bytes, and say whether every one was 0 or 1."""
    binary = True
    for at in range(len(values)):
        flags[at] = values[at] == 1
        binary &= (values[at] == 0) | (values[at] == 1)
    return binary
