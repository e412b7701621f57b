"""Telling whoever is waiting what is being compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..tools.progress import announce
from .cache import UNCACHED
from .internals import has_internals, numba_internal

F = TypeVar("F", bound=Callable[..., Any])
_subjects: dict[Callable[..., Any], str] = {}


def announced(subject: str) -> Callable[[F], F]:
    """For a kernel that takes long enough to compile for users to notice. The subject names it in their terms."""

    def register(kernel: F) -> F:
        _subjects[kernel] = subject
        return kernel

    return register


def _listen_to_numba() -> None:
    event = numba_internal("event")

    class CompileListener(event.Listener):  # type: ignore[name-defined]
        """Numba sends this event only for code that is not in the cache."""

        def on_start(self, compilation: Any) -> None:
            kernel = compilation.data.get("dispatcher")
            if kernel in _subjects:
                how_often = f"in every run, {UNCACHED[kernel]}" if kernel in UNCACHED else "once"
                announce(f"compiling {_subjects[kernel]}; this happens {how_often}.")

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", CompileListener())


if has_internals("event:Listener", "event:register"):
    _listen_to_numba()
