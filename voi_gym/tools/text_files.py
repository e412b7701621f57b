"""Opening text files in whatever encoding they were saved."""

import locale
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from .files import PathLike
from .machine import check_memory
from .messages import notify

_DEEPEST = 50  # levels of lists and tables in a TOML or JSON file
_UNICODE = ("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_ROWS_BESIDE_THE_DATA = 1000  # room for a title, comments and blank rows


def open_text(path: PathLike, what: str, max_rows: float = float("inf")) -> IO[str]:
    """Open a file that is in Unicode or in a Windows code page. One far past ``max_rows`` is refused unparsed.

    ``what`` names the kind of file in messages.
    """
    from charset_normalizer import from_path  # only a scenario with files needs it

    if not Path(path).is_file():
        raise ValueError(f"there is no {what} at {path}")
    check_memory(f"reading {path}", 4 * Path(path).stat().st_size, "split or thin it")

    # The library judges by what looks like prose, which a table of numbers and symbols does not. So it is given few
    # encodings and a generous threshold, and its own ranking counts only after a byte order mark and valid UTF-8.
    matches = from_path(path, cp_isolation=[*_UNICODE, locale.getencoding(), "cp1252"], threshold=2.0)
    best = max(matches, key=lambda match: (match.bom, match.encoding in ("ascii", "utf_8")), default=None)
    if best is None:
        raise ValueError(f"{path} is not readable text; save it as UTF-8, and a spreadsheet as CSV or .xlsx")
    if best.encoding not in _UNICODE:
        notify(f"{path} is not Unicode, and was read as {best.encoding}; save it as UTF-8 if its text looks wrong")
    if max(str(best).count("\n"), str(best).count("\r")) > max_rows + _ROWS_BESIDE_THE_DATA:
        raise ValueError(f"{path} has more than {max_rows:,} rows, the limit for a {what}; split or thin it")
    return open(path, encoding="utf_8_sig" if best.encoding == "utf_8" else best.encoding)


def parse_text(path: PathLike, what: str, parse: Callable[[str], Any], most_bytes: int) -> Any:
    """Parse a whole TOML or JSON file. One that is too large or too deeply nested is refused by name."""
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
