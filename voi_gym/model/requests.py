"""Actions as the core takes them."""

from .jit import lean_kernel
from .types import Array


@lean_kernel
def copy_binary(values: Array, bits: Array) -> bool:
    """Copy flat values into flat bits, and say whether every one was 0 or 1."""
    binary = True
    for at in range(len(values)):
        bits[at] = values[at] == 1
        binary &= (values[at] == 0) | (values[at] == 1)
    return binary
