"""Dense layers without torch. Unlike BLAS, they give a row the same bits in a batch of any size."""

import numpy as np

from voi_gym.model.jit import inline, kernel
from voi_gym.model.types import Array


@inline
def dense(inputs: Array, layer: Array, outputs: Array) -> None:
    """outputs (O) = inputs (I) · weights + bias, where layer (I + 1, O) has the bias in its last row."""
    for out in range(len(outputs)):
        outputs[out] = layer[len(inputs), out]
    for at in range(len(inputs)):
        value, weights = inputs[at], layer[at]
        for out in range(len(outputs)):
            outputs[out] += value * weights[out]


@kernel
def dense_batch(inputs: Array, layer: Array) -> Array:
    outputs = np.empty((len(inputs), layer.shape[1]), np.float32)
    for row in range(len(inputs)):
        dense(inputs[row], layer, outputs[row])
    return outputs


def stack_layers(weights: dict[str, Array], names: list[str]) -> tuple[Array, ...]:
    """torch's Linear layers of these names, in the form that ``dense`` takes."""
    stacked = (np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]) for name in names)
    return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)
