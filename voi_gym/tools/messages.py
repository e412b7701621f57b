"""The wording that errors and notices share."""

import difflib
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class Notice(UserWarning):
    """Something was assumed or left out, and the user should know."""


class UnknownKeyword(ValueError, TypeError):
    """Libraries rely on ``TypeError`` for an unknown keyword, and users on ``ValueError`` for any refusal."""


def notify(message: str, category: type[Notice] = Notice) -> None:
    warnings.warn(message, category, stacklevel=3)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Keeps the block's notices from being shown, and lists them once it ends. Those of a subclass are dropped."""
    notices: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", Notice)
            yield notices
    finally:
        notices += dict.fromkeys(str(each.message) for each in caught if each.category is Notice)
        for each in (each for each in caught if not issubclass(each.category, Notice)):
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """'unknown X', with the nearest known name or else the choices."""
    names = list(known)
    if nearest := difflib.get_close_matches(str(name), names[:1000], n=1):
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {what} {name!r}; choose from {', '.join(names[:50])}{', …' if len(names) > 50 else ''}"


def brief(value: object) -> str:
    return " ".join(reprlib.repr(value).split())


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
