"""A network of two hidden layers with its gradient, and Adam. The arrays are named and laid out as torch's are."""

import math

import numpy as np

from voi_gym.agents.kit import Array, lean_kernel

Weights = dict[str, Array]
_LAYERS = (0, 2, 4)
_BETAS, _EPSILON, _LONGEST_GRADIENT = (0.9, 0.999), 1e-5, 0.5  # as Stable-Baselines3's PPO has them


def new_network(name: str, inputs: int, width: int, generator: np.random.Generator) -> Weights:
    weights = {}
    for layer, shape in zip(_LAYERS, ((width, inputs), (width, width), (1, width)), strict=True):
        for key, size in (("weight", shape), ("bias", shape[:1])):
            weights[f"{name}.{layer}.{key}"] = (generator.uniform(-1, 1, size) / math.sqrt(shape[1])).astype(np.float32)
    return weights


@lean_kernel
def _add_and_floor(values: Array, bias: Array, floor: np.float32) -> None:
    """In one pass. NumPy is slow to broadcast over rows this short."""
    for row in range(len(values)):
        for unit in range(len(bias)):
            values[row, unit] = max(values[row, unit] + bias[unit], floor)


@lean_kernel
def _zero_where_cut(slopes: Array, outputs: Array) -> None:
    for at in range(len(slopes)):
        slopes[at] *= np.float32(outputs[at] > 0)


def forward(weights: Weights, name: str, inputs: Array) -> list[Array]:
    """What goes into each layer, and last the outputs (rows, 1)."""
    values = [inputs]
    for layer in _LAYERS:
        out = values[-1] @ weights[f"{name}.{layer}.weight"].T
        _add_and_floor(out, weights[f"{name}.{layer}.bias"], np.float32(-np.inf if layer == _LAYERS[-1] else 0))
        values.append(out)
    return values


def backward(weights: Weights, name: str, values: list[Array], slopes: Array) -> Weights:
    """The gradient of the weights, from the loss's slopes (rows, 1) in the outputs."""
    gradient, ones = {}, np.ones(len(slopes), np.float32)
    for layer, inputs in zip(_LAYERS[::-1], values[-2::-1], strict=True):
        gradient[f"{name}.{layer}.weight"], gradient[f"{name}.{layer}.bias"] = slopes.T @ inputs, ones @ slopes
        if layer:
            slopes = np.dot(slopes, weights[f"{name}.{layer}.weight"])
            _zero_where_cut(slopes.reshape(-1), inputs.reshape(-1))
    return gradient


def adam_step(weights: Weights, moments: Weights, gradient: Weights, rate: float) -> None:
    """Clip the gradient's length, and update the weights and the moments in place."""
    length = math.sqrt(sum(float(np.vdot(each, each)) for each in gradient.values()))
    scale = min(_LONGEST_GRADIENT / (length + 1e-6), 1.0)
    for index, (name, weight) in enumerate(weights.items()):
        step = moments[f"{index}.step"] = np.asarray(moments.get(f"{index}.step", np.float32(0)) + 1)
        means = []
        for key, beta, value in zip(
            ("exp_avg", "exp_avg_sq"), _BETAS, (scale * gradient[name], np.square(scale * gradient[name])), strict=True
        ):
            mean = moments[f"{index}.{key}"] = beta * moments.get(f"{index}.{key}", 0) + (1 - beta) * value
            means.append(mean / (1 - beta ** float(step)))
        weight -= rate * means[0] / (np.sqrt(means[1]) + _EPSILON)
