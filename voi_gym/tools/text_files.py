"""Opening text files in whatever encoding they were saved."""

import codecs
import locale
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from .files import PathLike
from .messages import notify

_BLOCK, _DEEPEST = 1 << 20, 50
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = {
    b"PK\x03\x04": "a workbook or an archive that cannot be read",
    b"\xd0\xcf\x11\xe0": "a workbook in the old format",
    b"\x1f\x8b": "compressed",
}


def _count_lines(path: PathLike, encoding: str, most: float) -> int:
    """Decode the file, and count its lines until there are more than ``most``."""
    decoder = codecs.getincrementaldecoder(encoding)()
    feeds = returns = 0
    with open(path, "rb") as file:
        while max(feeds, returns) <= most and (block := file.read(_BLOCK)):
            text = decoder.decode(block, final=len(block) < _BLOCK)
            feeds, returns = feeds + text.count("\n"), returns + text.count("\r")
    return max(feeds, returns)


def _candidates(path: PathLike) -> list[str]:
    with open(path, "rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return [encoding]
    for mark, what in _BINARY.items():
        if start.startswith(mark):
            raise ValueError(f"{path} is {what}; save it as CSV or .xlsx")
    if start.count(0) > len(start) // 8:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    own = locale.getencoding()  # on Windows, the code page that the file was probably saved in
    return ["utf-8", *([own] if own.startswith("cp") else []), "cp1252", "latin-1"]


def open_text(path: PathLike, what: str, max_rows: float = float("inf")) -> IO[str]:
    """Open a file as Unicode, or else in a Windows code page. One far past ``max_rows`` is refused unparsed."""
    if not Path(path).is_file():
        raise ValueError(f"there is no {what} at {path}")
    for encoding in _candidates(path):
        try:
            lines = _count_lines(path, encoding, max_rows + 1000)  # room for a title, comments and blank rows
        except UnicodeError:
            continue
        if lines > max_rows + 1000:
            raise ValueError(f"{path} has more than {max_rows:,} rows, the limit for a {what}; split or thin it")
        if not encoding.startswith("utf"):
            notify(f"{path} is not Unicode, and was read as {encoding}; save it as UTF-8 if its text looks wrong")
        return open(path, encoding=encoding)
    raise ValueError(f"{path} is not readable text; save it as UTF-8")


def parse_text(path: PathLike, what: str, parse: Callable[[str], Any], most_bytes: int) -> Any:
    """A whole TOML or JSON file. One that is too large or too deeply nested is refused by name."""
    if Path(path).is_file() and Path(path).stat().st_size > most_bytes:
        raise ValueError(f"{path} is larger than {most_bytes // 10**6:,} MB, the limit for a {what}")
    with open_text(path, what) as file:
        text = file.read()
    too_deep = ValueError(f"{path} is nested more than {_DEEPEST} levels deep, the limit for a {what}")
    try:
        level = [parsed := parse(text)]
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"{path} is not a {what}, or it is damaged: {error}") from None
    for _ in range(_DEEPEST + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [
            value
            for values in inner
            if not isinstance(values, str | int | float | None)
            for value in values
            if isinstance(value, dict | list)
        ]
    if level:
        raise too_deep
    return parsed
