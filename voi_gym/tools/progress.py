"""What a person who waits gets to see. It goes to standard error, and only if that is a terminal or a notebook."""

import importlib.util
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

_said: set[str] = set()
_relay: Callable[[str], None] | None = None


def _console() -> "Console":
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter and not importlib.util.find_spec("ipywidgets"):  # a notebook redraws a line as terminals do
        return Console(stderr=True, force_jupyter=False, force_terminal=True)
    console.quiet = not (console.is_terminal or console.is_jupyter)
    return console


def relay_announcements(send: Callable[[str], None]) -> None:
    """In a worker: hand them to the process that is being watched."""
    global _relay
    _relay = send


def announce(message: str) -> None:
    """Say what the wait is for, once."""
    if message not in _said:
        _said.add(message)
        if _relay:
            _relay(message)
        elif not _console().quiet:
            print(f"voi-gym: {message}", file=sys.stderr, flush=True)


def progress_bar(shown: bool = True) -> "Progress":
    """Only the main thread shows one, as a bar takes over the output streams while it is up."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = _console()
    console.quiet |= not shown or threading.current_thread() is not threading.main_thread()
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=Console().is_terminal,
        disable=console.quiet,
    )
