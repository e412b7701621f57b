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
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from .checks import whole
from .imports import require
from .machine import usable_cores
from .messages import one_line
from .progress import announce, relay_announcements

Job = tuple[Any, Callable[[], Any]]  # a hashable key, and the work
Answers = Iterator[tuple[Any, Any]]  # each job's key and result
Runner = Callable[[deque[Job]], Answers]
_TRIES = 3  # for a job that has a worker to itself
_LISTENING = 0.2  # seconds between two looks at what the workers have announced
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky restarts a worker that has grown by so many bytes, and warns of a leak. Importing torch would pass its default.
_OF_WORKERS = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


@dataclass(frozen=True)
class Lost:
    """The result of a job that killed its worker every time."""

    reason: str = "its worker process died each time (a crash, or out of memory)"


@contextmanager
def worker_pool(workers: int | None = None, ray: str | None = None) -> Iterator[Runner]:
    """A function that runs jobs as ``run_here`` does, on workers that last for the block.

    Args:
        workers: Local processes; 1 runs in this process. The default is one for each core.
        ray: The address of a Ray cluster to use instead.
    """
    count = usable_cores() if workers is None else whole(1)("workers", workers)
    if ray is not None:
        with connected_to_ray(ray) as connected, closing(_RayWorkers(connected)) as cluster:
            yield cluster.run
    elif count > 1:
        with closing(_LocalWorkers(count)) as local:
            yield local.run
    else:
        yield run_here


def run_here(jobs: deque[Job]) -> Answers:
    """Yield (key, result) as jobs finish. A job that raises ends the run.

    The caller may add jobs and remove waiting ones in between.
    """
    while jobs:
        key, function = jobs.popleft()
        yield key, function()


def run_jobs(jobs: deque[Job], workers: int | None = None, ray: str | None = None) -> Answers:
    """One lot of jobs, on workers of its own."""
    with worker_pool(workers, ray) as run:
        yield from run(jobs)


def can_be_pickled(value: Any) -> bool:
    """Whether it can be sent to a worker."""
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


def _call(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)()


def _exit_after(parent: int) -> None:
    """End this process once its parent, which has this id, has ended."""
    if os.name == "nt":  # there, a process keeps the id of a parent that has ended
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


def _follow(parent: int, announcements: Any) -> None:
    """In a worker: leave Ctrl-C and the terminal to the parent, and do not outlive it."""
    relay_announcements(announcements.send)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _try_again(job: Job, jobs: deque[Job], deaths: Counter[Hashable]) -> Answers:
    deaths[job[0]] += 1
    if deaths[job[0]] < _TRIES:
        jobs.appendleft(job)
    else:
        yield job[0], Lost()


class _LocalWorkers:
    """One executor a worker: a death then breaks one job only, and it is known which."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._heard, self._announced = multiprocessing.Pipe(duplex=False)
        self._idle: list[Any] = []
        self._running: dict[Future[Any], tuple[Job, Any]] = {}

    def _new_worker(self) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(), self._announced), env=_OF_WORKERS)

    def run(self, jobs: deque[Job]) -> Answers:
        deaths: Counter[Hashable] = Counter()
        while jobs or self._running:
            while jobs and len(self._running) < self._count:
                job = jobs.popleft()
                worker = self._idle.pop() if self._idle else self._new_worker()
                try:
                    self._running[worker.submit(_call, cloudpickle.dumps(job[1]))] = job, worker
                except BrokenExecutor:  # it died while idle
                    jobs.appendleft(job)
            done = wait(self._running, _LISTENING, FIRST_COMPLETED).done
            while self._heard.poll():
                announce(self._heard.recv())
            for future in done:
                job, worker = self._running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    worker.shutdown(wait=False)
                    yield from _try_again(job, jobs, deaths)
                else:
                    self._idle.append(worker)
                    yield job[0], future.result()

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._running.values())]:
            worker.shutdown(wait=True, kill_workers=True)
        self._heard.close()
        self._announced.close()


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


class _RayWorkers:
    def __init__(self, ray: Any) -> None:
        self._ray = ray
        # With any other max_retries, Ray repeats a task that runs out of memory for ever. So tries are counted here.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_call)
        self._running: dict[Any, Job] = {}

    def run(self, jobs: deque[Job]) -> Answers:
        ray = self._ray
        deaths: Counter[Hashable] = Counter()
        while jobs or self._running:
            while jobs and len(self._running) < 2 * max(ray.cluster_resources().get("CPU", 1), 1):
                job = jobs.popleft()
                self._running[self._remote.remote(cloudpickle.dumps(job[1]))] = job
            (done,), _ = ray.wait(list(self._running))
            job = self._running.pop(done)
            try:
                result = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError:
                yield from _try_again(job, jobs, deaths)
            else:
                yield job[0], result

    def close(self) -> None:
        for reference in self._running:
            self._ray.cancel(reference, force=True)
