"""The global random generators of Python, NumPy and torch, which other libraries seed and draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
