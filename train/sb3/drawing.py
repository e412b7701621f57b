"""Drawing a batch of actions so that each episode gets the draws that it would get if it were played alone.

In the plain loop, a model draws from the global generators, which are seeded for each episode. In a batch, the network
runs once for all episodes, and only the draw itself is made for each, from that episode's own generator.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from voi_gym.tools.arrays import Array
from voi_gym.tools.global_random import generators_borrowed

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


class EpisodeNoise:
    """The noise of a policy that explores by gSDE, drawn anew for each episode from its seed.

    Such a policy draws nothing when it acts. It applies a matrix of noise that it holds, and that only training renews.
    """

    def __init__(self, policy: torch.nn.Module, seeds: Sequence[int]) -> None:
        self._drawn: dict[Any, Any] = {}
        module: Any
        for module in policy.modules():
            if hasattr(getattr(module, "action_dist", None), "sample_weights"):
                self._drawn[module] = _with_noise_for(seeds, module.action_dist, module.log_std)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Let the policy act with this noise within the block. The user's model then has its own again."""
        own = {module: module.action_dist for module in self._drawn}
        try:
            for module, distribution in self._drawn.items():
                module.action_dist = distribution
            yield
        finally:
            for module, distribution in own.items():
                module.action_dist = distribution


def _with_noise_for(seeds: Sequence[int], distribution: Any, log_std: torch.Tensor) -> Any:
    """Return a copy of a gSDE distribution that holds a matrix of noise for each seed."""
    other = copy.copy(distribution)
    matrices = []
    with generators_borrowed(), torch.no_grad():
        for seed in seeds:
            torch.manual_seed(seed)
            other.sample_weights(log_std)
            matrices.append(other.exploration_mat)
    other.exploration_mat = matrices[0]
    other.exploration_matrices = torch.stack(matrices)
    return other
