"""The global random generators of Python, NumPy and torch, which other libraries seed and draw from."""

import pickle
import random
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def _torch_borrowed() -> Iterator[None]:
    if torch := sys.modules.get("torch"):
        devices = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else ()
        with torch.random.fork_rng(devices):
            yield
        return
    try:
        yield
    finally:
        if torch := sys.modules.get("torch"):  # the block imported it, so the caller has not seeded it
            torch.seed()


@contextmanager
def generators_borrowed() -> Iterator[None]:
    """The caller gets them back as they were. Threads take turns, as they share them."""
    with _ONE_AT_A_TIME, _torch_borrowed():
        of_python, of_numpy = random.getstate(), np.random.get_state()
        try:
            yield
        finally:
            random.setstate(of_python)
            np.random.set_state(of_numpy)


def seed_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def global_state() -> bytes:
    """Return the state of all global generators. It changes with every draw."""
    states: list[Any] = [random.getstate(), np.random.get_state()]
    if torch := sys.modules.get("torch"):
        of_devices = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
        states += [state.numpy() for state in (torch.get_rng_state(), *of_devices)]
    return pickle.dumps(states)


class EpisodeGenerators:
    """Generators for each episode of a batch, which draw what the global ones would after ``seed_generators``."""

    def __init__(self, seeds: Sequence[int]) -> None:
        self._seeds = seeds

    @cached_property
    def of_numpy(self) -> list[np.random.RandomState]:
        return [np.random.RandomState(seed) for seed in self._seeds]

    @cached_property
    def of_torch(self) -> list[Any]:
        return [sys.modules["torch"].Generator().manual_seed(seed) for seed in self._seeds]


# Those of the batch that a leaderboard is playing with drawn actions. All its agents share them, like the global ones.
EPISODE_GENERATORS: ContextVar[EpisodeGenerators | None] = ContextVar("episode generators", default=None)
