"""Dense layers without torch. Unlike BLAS, they give a row the same bits in a batch of any size."""

from collections.abc import Callable

import numpy as np

from voi_gym.compiler.jit import lean_kernel
from voi_gym.tools.arrays import Array


@lean_kernel
def _dense_rows(inputs: Array, layer: Array, outputs: Array) -> None:
    """Write inputs (rows, I) · weights + bias into ``outputs`` (rows, O). ``layer`` (I + 1, O) ends in the bias.

    The inputs are added four at a time. Shipped decisions depend on this order, through its rounding.
    """
    count = inputs.shape[1]
    width = outputs.shape[1]
    for row in range(len(inputs)):
        values = inputs[row]
        sums = outputs[row]
        for out in range(width):
            sums[out] = layer[count, out]
        for at in range(0, count - count % 4, 4):
            a, b, c, d = values[at], values[at + 1], values[at + 2], values[at + 3]
            of_a, of_b, of_c, of_d = layer[at], layer[at + 1], layer[at + 2], layer[at + 3]
            for out in range(width):
                sums[out] += (a * of_a[out] + b * of_b[out]) + (c * of_c[out] + d * of_d[out])
        for at in range(count - count % 4, count):
            for out in range(width):
                sums[out] += values[at] * layer[at, out]


class Dense:
    """A saved network of linear layers with an activation between them. It maps (rows, inputs) to (rows, outputs).

    Args:
        weights: As torch stores them.
        names: The linear layers, in order.
        activation: A NumPy function.
    """

    def __init__(self, weights: dict[str, Array], names: list[str], activation: Callable[[Array], Array]) -> None:
        stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in names)
        self._layers = [np.ascontiguousarray(each, np.float32) for each in stacked]
        self._activation = activation
        self.inputs = len(self._layers[0]) - 1

    def __call__(self, values: Array) -> Array:
        for depth, layer in enumerate(self._layers):
            inputs = self._activation(values) if depth else np.ascontiguousarray(values, np.float32)
            values = np.empty((len(inputs), layer.shape[1]), np.float32)
            _dense_rows(inputs, layer, values)
        return values


def relu(values: Array) -> Array:
    return np.maximum(values, 0, out=values)
