"""Splitting a batch over cores.

Kernels release the GIL, so plain threads do. Numba's own threading layers are avoided: the OpenMP one aborts
a forked child, and the work-queue one aborts when two threads use it.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

from .machine import usable_threads

_MOST_THREADS = 8

_Job = tuple[Callable[[int, int], None], int, int, "SimpleQueue[BaseException | None]"]
_jobs: "SimpleQueue[_Job]" = SimpleQueue()
_threads: list[threading.Thread] = []


def thread_count(worthwhile: int) -> int:
    """The threads to use for work that could keep so many busy."""
    return 1 if worthwhile < 2 else min(worthwhile, usable_threads(), _MOST_THREADS)


def _serve(jobs: "SimpleQueue[_Job]") -> None:
    while True:
        work, first, last, done = jobs.get()
        try:
            work(first, last)
            done.put(None)
        except BaseException as error:
            done.put(error)
        del work


def run_split(work: Callable[[int, int], None], count: int, threads: int) -> None:
    """Call work(first, last) on parts of range(count), one of them in this thread."""
    while len(_threads) < threads - 1:
        _threads.append(threading.Thread(target=_serve, args=(_jobs,), name="voi-gym", daemon=True))
        _threads[-1].start()
    done: SimpleQueue[BaseException | None] = SimpleQueue()
    for part in range(1, threads):
        _jobs.put((work, count * part // threads, count * (part + 1) // threads, done))
    work(0, count // threads)
    for error in [done.get() for _ in range(1, threads)]:
        if error:
            raise error


def _forget_threads() -> None:
    global _jobs
    _jobs = SimpleQueue()
    _threads.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
