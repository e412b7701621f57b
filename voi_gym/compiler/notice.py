"""Telling whoever is waiting what is being compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from ..tools.progress import announce

F = TypeVar("F", bound=Callable[..., Any])
_ONCE = "this happens once."
_EVERY_TIME = "this happens in every run, until NUMBA_CACHE_DIR names a writable folder."
_subjects: dict[Callable[..., Any], str] = {}


def announced(subject: str) -> Callable[[F], F]:
    """For a kernel that takes long enough to compile for users to notice. The subject names it in their terms."""

    def register(kernel: F) -> F:
        _subjects[kernel] = subject
        return kernel

    return register


class _Herald(event.Listener):
    """Numba sends this event only for code that is not in the cache."""

    def on_start(self, compilation: Any) -> None:
        kernel = compilation.data["dispatcher"]
        if kernel in _subjects:
            announce(f"compiling {_subjects[kernel]}; {_ONCE if kernel.stats.cache_path else _EVERY_TIME}")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Herald())
