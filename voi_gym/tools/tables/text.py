"""Opening text files in whatever encoding they were saved."""

import codecs
import locale
from pathlib import Path
from typing import IO

from ..files import PathLike
from ..messages import notify

_BLOCK = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = {b"PK\x03\x04": "a workbook or an archive", b"\xd0\xcf\x11\xe0": "a workbook", b"\x1f\x8b": "compressed"}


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
            raise ValueError(f"{path} is {what}, not text; save it as CSV")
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
