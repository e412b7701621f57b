"""The wording that errors and notices share."""

import difflib
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np


class Notice(UserWarning):
    """Something was assumed or left out, and the user should know."""


class UnknownKeyword(ValueError, TypeError):
    """Libraries rely on ``TypeError`` for an unknown keyword, and users on ``ValueError`` for any refusal."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def notify(message: str, category: type[Notice] = Notice) -> None:
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(message, category, stacklevel=3)
    elif category is Notice and message not in collected:
        collected.append(message)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Lists this thread's notices in place of showing them. Those of a subclass are dropped."""
    token = _COLLECTED.set(notices := list[str]())
    try:
        yield notices
    finally:
        _COLLECTED.reset(token)


@contextmanager
def ignored_warnings(message: str = "", module: str = "") -> Iterator[None]:
    """Adds one filter, and takes it out again. ``catch_warnings`` swaps them all, which threads get out of order."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(message), Warning, re.compile(module), 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


IN_A_COMMAND = ContextVar("in_a_command", default=False)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: object = None) -> str:
    """An option as this user writes it: a flag in a command, and a keyword in Python."""
    if IN_A_COMMAND.get():
        return flag(name) if value is None or value is True else f"{flag(name)} {value}"
    return name if value is None else f"{name}={value!r}"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """'unknown X', with the nearest known name or else the choices."""
    names = list(known)
    holding = [each for each in names if len(str(name)) > 2 and str(name).lower() in each.lower()]
    if nearest := difflib.get_close_matches(str(name), names[:1000], n=1) or (holding if len(holding) == 1 else []):
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {what} {name!r}; choose from {', '.join(names[:50])}{', …' if len(names) > 50 else ''}"


def brief(value: object) -> str:
    return " ".join(reprlib.repr(value).split())


def called(code: object, with_lists: bool = False) -> str:
    """The name of a user's function or class. That of an object has its plain attributes, which tell it from others."""
    if name := getattr(code, "__name__", None):
        return str(name)
    shown = []
    for key, value in getattr(code, "__dict__", {}).items():
        if key[0] != "_" and isinstance(value, int | float | str):
            shown.append(f"{key}={value!r}")
        elif key[0] != "_" and with_lists and isinstance(value, list | tuple | np.ndarray):
            shown.append(f"{key}={brief(value.tolist() if isinstance(value, np.ndarray) else value)}")
    return type(code).__name__ + (f"({', '.join(shown)})" if shown else "")


def one_line(error: BaseException) -> str:
    """An exception as a line of text; the type is named unless it is one that we raise for bad input."""
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    return (
        text if type(error) in (ValueError, UnknownKeyword) and text else f"{type(error).__name__}: {text}".rstrip(": ")
    )


def printable(text: str) -> str:
    """Users' text on one line, with control characters spelt out so that no terminal acts on them."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
