"""Dense layers without torch. Unlike BLAS, they give a row the same bits in a batch of any size."""

import numpy as np

from voi_gym.model.jit import inline, lean_kernel
from voi_gym.model.types import Array


@inline
def dense(inputs: Array, layer: Array, outputs: Array) -> None:
    """outputs (O) = inputs (I) · weights + bias, where layer (I + 1, O) has the bias in its last row."""
    for out in range(len(outputs)):
        outputs[out] = layer[len(inputs), out]
    whole = len(inputs) - len(inputs) % 4
    for at in range(0, whole, 4):  # four inputs a pass, as storing the outputs is what takes the time
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        for out in range(len(outputs)):
            first = a * layer[at, out] + b * layer[at + 1, out]
            outputs[out] += first + (c * layer[at + 2, out] + d * layer[at + 3, out])
    for at in range(whole, len(inputs)):
        for out in range(len(outputs)):
            outputs[out] += inputs[at] * layer[at, out]


@lean_kernel
def _dense_rows(inputs: Array, layer: Array, outputs: Array) -> None:
    for row in range(len(inputs)):
        dense(inputs[row], layer, outputs[row])


def dense_batch(inputs: Array, layer: Array) -> Array:
    outputs = np.empty((len(inputs), layer.shape[1]), np.float32)
    _dense_rows(inputs, layer, outputs)
    return outputs


def stack_layers(weights: dict[str, Array], names: list[str]) -> tuple[Array, ...]:
    """torch's Linear layers of these names, in the form that ``dense`` takes."""
    stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in names)
    return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)
