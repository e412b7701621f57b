"""Running tasks here, on local cores or on a Ray cluster, without losing one to a dead worker."""

import multiprocessing
import os
import signal
import socket
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from .checks import whole
from .imports import require
from .machine import usable_cores
from .messages import one_line
from .progress import announce, relay_announcements

Job = tuple[Any, Callable[[], Any]]  # a hashable key, and the work
_TRIES = 3  # for a job that has a worker to itself
_LISTENING = 0.2  # seconds between two looks at what the workers have announced
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Lost:
    """The result of a job that killed its worker every time."""

    reason: str = "its worker process died each time (a crash, or out of memory)"


def run_jobs(jobs: deque[Job], workers: int | None = None, ray: str | None = None) -> Iterator[tuple[Any, Any]]:
    """Yield (key, result) as jobs finish. The caller may add jobs and remove waiting ones in between.

    Args:
        jobs: (key, function) pairs. A function that raises ends the run.
        workers: Local processes; 1 runs in this process. The default is one for each core.
        ray: The address of a Ray cluster to use instead.
    """
    count = usable_cores() if workers is None else whole(1)("workers", workers)
    if ray is not None:
        yield from _on_ray(jobs, ray)
    elif count > 1:
        yield from _on_cores(jobs, count)
    else:
        while jobs:
            key, function = jobs.popleft()
            yield key, function()


def can_be_pickled(value: Any) -> bool:
    """Whether it can be sent to a worker."""
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


def _call(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)()


def _follow(parent: int, announcements: Any) -> None:
    """In a worker: leave Ctrl-C and the terminal to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    relay_announcements(announcements.send)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _try_again(job: Job, jobs: deque[Job], deaths: Counter[Hashable]) -> Iterator[tuple[Any, Any]]:
    deaths[job[0]] += 1
    if deaths[job[0]] < _TRIES:
        jobs.appendleft(job)
    else:
        yield job[0], Lost()


def _on_cores(jobs: deque[Job], count: int) -> Iterator[tuple[Any, Any]]:
    from loky import ProcessPoolExecutor

    heard, announced = multiprocessing.Pipe(duplex=False)

    # One executor a worker: a death then breaks one job only, and it is known which.
    def new_worker() -> Any:
        return ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(), announced), env=_ONE_THREAD)

    idle: list[Any] = []
    running: dict[Future[Any], tuple[Job, Any]] = {}
    deaths: Counter[Hashable] = Counter()
    try:
        while jobs or running:
            while jobs and len(running) < count:
                job, worker = jobs.popleft(), idle.pop() if idle else new_worker()
                try:
                    running[worker.submit(_call, cloudpickle.dumps(job[1]))] = job, worker
                except BrokenExecutor:  # it died while idle
                    jobs.appendleft(job)
            done = wait(running, _LISTENING, FIRST_COMPLETED).done
            while heard.poll():
                announce(heard.recv())
            for future in done:
                job, worker = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    worker.shutdown(wait=False)
                    yield from _try_again(job, jobs, deaths)
                else:
                    idle.append(worker)
                    yield job[0], future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.shutdown(wait=True, kill_workers=True)
        heard.close()
        announced.close()


@contextmanager
def connected_to_ray(address: str) -> Iterator[Any]:
    """Ray, connected for the block. A connection that the caller made is used, and left open."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = require("ray", "ray")
    if ray.is_initialized():
        yield ray
        return
    options = {"include_dashboard": False} if address == "local" else {}
    try:
        _probe(address)
        ray.init(address=address, logging_level="error", log_to_driver=False, **options)
    except Exception as error:
        raise ValueError(f"cannot reach a Ray cluster at {address}: {one_line(error)}") from error
    try:
        yield ray
    finally:
        ray.shutdown()


def _probe(address: str) -> None:
    """Fail at once if nothing listens at host:port. Ray would try for many minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if port.isdigit():
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()


def _on_ray(jobs: deque[Job], address: str) -> Iterator[tuple[Any, Any]]:
    with connected_to_ray(address) as ray:
        # With any other max_retries, Ray repeats a task that runs out of memory for ever. So tries are counted here.
        remote = ray.remote(num_cpus=1, max_retries=0)(_call)
        running: dict[Any, Job] = {}
        deaths: Counter[Hashable] = Counter()
        try:
            while jobs or running:
                while jobs and len(running) < 2 * max(ray.cluster_resources().get("CPU", 1), 1):
                    job = jobs.popleft()
                    running[remote.remote(cloudpickle.dumps(job[1]))] = job
                (done,), _ = ray.wait(list(running))
                job = running.pop(done)
                try:
                    result = ray.get(done)
                except ray.exceptions.RayTaskError as error:
                    raise error.cause from None
                except ray.exceptions.RayError:
                    yield from _try_again(job, jobs, deaths)
                else:
                    yield job[0], result
        finally:
            for reference in running:
                ray.cancel(reference, force=True)
