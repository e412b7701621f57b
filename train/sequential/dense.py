"""Dense layers without torch. Unlike BLAS, they give a row the same bits in a batch of any size."""

from collections.abc import Callable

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
def _dense(inputs: Array, layer: Array, outputs: Array) -> None:
    """outputs (O) = inputs (I) · weights + bias, where layer (I + 1, O) has the bias in its last row."""
    whole = len(outputs) - len(outputs) % len(_BLOCK)
    for first in range(0, whole, len(_BLOCK)):
        _block(_BLOCK, inputs, layer, first, outputs)
    for first in range(whole, len(outputs)):
        _block((0.0,), inputs, layer, first, outputs)


@lean_kernel
def _dense_rows(inputs: Array, layer: Array, outputs: Array) -> None:
    for row in range(len(inputs)):
        _dense(inputs[row], layer, outputs[row])


class Dense:
    """A saved network of linear layers with an activation between them. It maps (rows, inputs) to (rows, outputs).

    Args:
        weights: As torch stores them.
        names: The linear layers, in order.
        activation: A NumPy function.
    """

    def __init__(self, weights: dict[str, Array], names: list[str], activation: Callable[[Array], Array]) -> None:
        stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in names)
        self._layers, self._activation = [np.ascontiguousarray(each, np.float32) for each in stacked], activation
        self.inputs = len(self._layers[0]) - 1

    def __call__(self, values: Array) -> Array:
        for depth, layer in enumerate(self._layers):
            inputs = self._activation(values) if depth else np.ascontiguousarray(values, np.float32)
            values = np.empty((len(inputs), layer.shape[1]), np.float32)
            _dense_rows(inputs, layer, values)
        return values


def relu(values: Array) -> Array:
    return np.maximum(values, 0, out=values)
