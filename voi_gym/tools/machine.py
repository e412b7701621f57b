"""How many cores and how much memory this process may use."""

import contextlib
import os
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_cores() -> int:
    """Within the process's affinity and a container's CPU quota."""
    from loky import cpu_count  # slow to import, and a single environment does not need it

    return cpu_count()


@cache
def _cores_of(process: int) -> int:
    """Asked in every step, and slow to find out."""
    return usable_cores()


def usable_threads() -> int:
    """The cores, or fewer if ``OMP_NUM_THREADS`` or ``NUMBA_NUM_THREADS`` says so."""
    asked = (os.environ.get(name, "").partition(",")[0].strip() for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return min([_cores_of(os.getpid()), *(int(text) for text in asked if text.isdecimal() and int(text) > 0)])


def usable_memory() -> float:
    """Bytes: the least of the machine's memory, a container's limit, and what is left under ``ulimit -v``."""
    import psutil  # slow to import, and a single environment does not need it

    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError, OSError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(cap - psutil.Process().memory_info().vms)
    return min(limits)


def check_memory(what: str, size: float, fix: str) -> None:
    """Refuse at once what would end in a ``MemoryError``, or in a killed process."""
    if size > 2e8 and size > (limit := usable_memory()):
        raise ValueError(
            f"{what} would need about {size / 1e9:,.1f} GB, and the limit is the {limit / 1e9:,.1f} GB of memory "
            f"that this process may use; {fix}"
        )
