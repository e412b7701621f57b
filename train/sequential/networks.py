"""The torch networks that score candidates: ours, and those that users write."""

import os
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from voi_gym.tools.arrays import Array
from voi_gym.tools.imports import load_object
from voi_gym.tools.messages import brief, one_line

from .turns import Scorer

Factory = Callable[[int], nn.Module]


def two_layers(inputs: int, width: int) -> nn.Module:
    """Make a network with two hidden layers and one output. It serves as our scorer and as the critic."""
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, 1),
    )


def _examples(inputs: int) -> torch.Tensor:
    """Return some fixed rows of input, whose values are about as large as real features."""
    return 2 * torch.sin(torch.arange(16.0 * inputs) ** 2).reshape(16, inputs)


def own_network(factory: Factory | str, inputs: int) -> nn.Module:
    """Make a user's network from its factory. One that cannot score candidates is refused, with the cause."""
    name = factory if isinstance(factory, str) else getattr(factory, "__name__", brief(factory))
    make = load_object(factory) if isinstance(factory, str) else factory
    rows = _examples(inputs)
    needs = f"the network {name} must take the number of inputs, {inputs}, and return a torch module"
    try:
        network = make(inputs)
        scores = network.eval()(rows)
        alone = network(rows[:1])
    except Exception as error:
        raise ValueError(f"{needs} that maps (rows, {inputs}) to (rows, 1), but: {one_line(error)}") from error
    if not isinstance(scores, torch.Tensor) or scores.shape != (len(rows), 1):
        found = tuple(scores.shape) if isinstance(scores, torch.Tensor) else type(scores).__name__
        raise ValueError(f"{needs} that maps ({len(rows)}, {inputs}) to ({len(rows)}, 1), not to {found}")
    if not scores.requires_grad:
        raise ValueError(f"{needs} with parameters to train")
    if not torch.allclose(scores[:1], alone, rtol=1e-3, atol=1e-4):
        raise ValueError(
            f"{needs} that scores each row by itself, and the same each time. Its rows come from many episodes, "
            "so it must not mix them"
        )
    return network


def as_scorer(network: nn.Module) -> Scorer:
    """Wrap a network that is in evaluation mode as a function from features to scores, in NumPy arrays."""
    device = next(network.parameters()).device

    def score(features: Array) -> Array:
        with torch.no_grad():
            return network(torch.from_numpy(features).to(device)).cpu().numpy()

    return score


def example_scores(network: nn.Module, inputs: int) -> list[float]:
    """Return a network's scores of the fixed examples. A checkpoint keeps them, to recognise its network."""
    return as_scorer(network.eval())(_examples(inputs).numpy())[:, 0].tolist()


def located(reference: str) -> str:
    """Return a reference such as ``file.py:factory``. If its file has moved, look for it in the current folder."""
    source, _, name = reference.rpartition(":")
    if not source.endswith(".py") or os.path.isfile(source):
        return reference
    if not os.path.isfile(here := os.path.basename(source)):
        raise ValueError(f"this run needs the network in {source}; put {here} there, or in the current folder")
    return f"{os.path.abspath(here)}:{name}"


def trained_network(reference: str, weights: dict[str, Array], scores: list[float], inputs: int) -> nn.Module:
    """Make a user's network with a checkpoint's weights. Its code may have changed, but its scores must not."""
    with torch.random.fork_rng(devices=[]):
        network = own_network(located(reference), inputs)
    own = {name.removeprefix("scorer."): torch.tensor(each) for name, each in weights.items() if name[:7] == "scorer."}
    changed = f"{reference} is no longer the network that was trained"
    try:
        network.load_state_dict(own)
    except RuntimeError as error:
        raise ValueError(f"{changed}, as it has other parameters; restore its code, or train again") from error
    if not np.allclose(example_scores(network, inputs), scores, rtol=1e-3, atol=1e-3):
        raise ValueError(f"{changed}, as it gives other scores with the same weights; restore its code, or train again")
    return network
