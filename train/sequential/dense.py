"""Dense layers without torch. Unlike BLAS, they give a row the same bits in a batch of any size."""

import numpy as np

from voi_gym.agents.kit import Array, inline, lean_kernel, rows_from, scratch_vector

_BLOCK = (0.0,) * 32  # outputs that stay in the processor's registers together


@inline
def _block(size: tuple[float, ...], inputs: Array, layer: Array, first: int, outputs: Array) -> None:
    sums, count, width = scratch_vector(size, outputs), len(inputs), len(size)
    for out in range(width):
        sums[out] = rows_from(layer[count], first, width)[out]
    for at in range(0, count - count % 4, 4):
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        of_a, of_b = rows_from(layer[at], first, width), rows_from(layer[at + 1], first, width)
        of_c, of_d = rows_from(layer[at + 2], first, width), rows_from(layer[at + 3], first, width)
        for out in range(width):
            sums[out] += (a * of_a[out] + b * of_b[out]) + (c * of_c[out] + d * of_d[out])
    for at in range(count - count % 4, count):
        for out in range(width):
            sums[out] += inputs[at] * rows_from(layer[at], first, width)[out]
    for out in range(width):
        rows_from(outputs, first, width)[out] = sums[out]


@inline
def dense(inputs: Array, layer: Array, outputs: Array) -> None:
    """outputs (O) = inputs (I) · weights + bias, where layer (I + 1, O) has the bias in its last row."""
    whole = len(outputs) - len(outputs) % len(_BLOCK)
    for first in range(0, whole, len(_BLOCK)):
        _block(_BLOCK, inputs, layer, first, outputs)
    for first in range(whole, len(outputs)):
        _block((0.0,), inputs, layer, first, outputs)


@lean_kernel
def _dense_rows(inputs: Array, layer: Array, outputs: Array) -> None:
    for row in range(len(inputs)):
        dense(inputs[row], layer, outputs[row])


def dense_batch(inputs: Array, layer: Array) -> Array:
    outputs = np.empty((len(inputs), layer.shape[1]), np.float32)
    _dense_rows(inputs, layer, outputs)
    return outputs


def stack_layers(weights: dict[str, Array], names: list[str]) -> tuple[Array, ...]:
    """Linear layers of these names, stored as torch does, in the form that ``dense`` takes."""
    stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in names)
    return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)
