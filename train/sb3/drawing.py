"""Drawing a batch of actions so that each episode gets the draws that it would get if it were played alone.

In the plain loop, a model draws from the global generators, which are seeded for each episode. In a batch, the network
runs once for all episodes, and only the draw itself is made for each, from that episode's own generator.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from voi_gym.tools.arrays import Array

# What torch's categorical, Bernoulli and normal distributions draw with. Each takes the batch as its first argument.
_DRAWING = (torch.multinomial, torch.bernoulli, torch.Tensor.normal_)


class DrawByRow(TorchFunctionMode):
    """Within this context, torch's distributions draw each row of a batch from a generator of its own."""

    def __init__(self, generators: Sequence[torch.Generator]) -> None:
        super().__init__()
        self._generators = generators

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function not in _DRAWING or "generator" in kwargs or args[0].shape[:1] != (len(self._generators),):
            return function(*args, **kwargs)
        batch, *others = args
        rows = zip(batch.split(1), self._generators, strict=True)
        return torch.cat([function(row, *others, **kwargs, generator=generator) for row, generator in rows])


def seeded_copy(space: gym.Space[Any], seed: int) -> gym.Space[Any]:
    """Return a copy of a space whose samples follow from this seed."""
    other = copy.deepcopy(space)
    other.seed(seed)
    return other


def explore_by_row(
    greedy: Array, rate: float, generators: Sequence[np.random.RandomState], spaces: Sequence[gym.Space[Any]]
) -> Array:
    """Explore as DQN's ``predict`` does for one observation: with the chance ``rate``, sample the action space."""
    rows = zip(greedy, generators, spaces, strict=True)
    return np.array([space.sample() if generator.rand() < rate else action for action, generator, space in rows])
