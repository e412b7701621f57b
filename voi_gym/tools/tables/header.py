"""Finding a table's header and delimiter, below whatever title and comments it has."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..files import PathLike
from ..messages import brief, notify
from .columns import Column, match, squeeze

_COMMENT = re.compile(r" *(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)|%|//)")  # a spreadsheet's error is no comment
SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# A word is quoted text, or a date with its time, or runs to the next space; a unit in brackets goes with it.
_WORD = re.compile(r'"([^"]*)"|((?:\d{4}-\d\d-\d\d (?=\d\d:))?\S+(?: [(\[][^)\]]*[)\]])?)')
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:eETZ+\- ]*")
_GEOGRAPHIC = ("lat", "latitude", "lon", "lng", "long", "longitude")
PROJECT = "project them to metres first, for example to UTM"


class Header(NamedTuple):
    line: int  # 0 if the file has none
    delimiter: str
    cells: list[str]
    found: dict[str, tuple[int, str]]  # column name: its index and its unit


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACES:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    if '"' in line or ":" in line or "(" in line or "[" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def _candidates(cells: list[str], column: Column) -> list[tuple[int, int, str]]:
    return sorted((found[0], index, found[1]) for index, cell in enumerate(cells) if (found := match(cell, column)))


def _read_as_header(number: int, line: str, columns: Sequence[Column]) -> Header:
    """The reading of a line that names most columns."""
    readings = []
    for delimiter in _DELIMITERS:
        cells = split(line.lstrip("#%/ "), delimiter)[:1000]
        if delimiter == SPACES and len(wide := re.split(r"\s{2,}", line.strip("#%/ \n"))) >= 3:
            cells = wide  # aligned columns, whose names may hold a space
        found = {column.name: each[0][1:] for column in columns if (each := _candidates(cells, column))}
        readings.append(Header(number, delimiter, cells, found))
    return max(readings, key=lambda header: len(header.found))


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)


def _headless(path: PathLike, number: int, line: str, layouts: dict[int, tuple[str, ...]]) -> Header | None:
    for delimiter in ("\t", ";", SPACES, ","):
        cells = split(line, delimiter)
        plain_numbers = _numbers(cells[1:]) == len(cells) - 1 and not any(cell.endswith(",") for cell in cells)
        if len(cells) in layouts and plain_numbers:
            names = layouts[len(cells)]
            notify(f"{path}, line {number}: there is no header, so the columns were read as {', '.join(names)}")
            return Header(0, delimiter, list(names), {name: (index, "") for index, name in enumerate(names)})
    return None


def _scan(lines: Sequence[str], columns: Sequence[Column], required: set[str]) -> tuple[Header, int]:
    """The best header before the rows, and the first line that looks like a row (0 for none)."""
    best, standing, first_row = Header(0, SPACES, [], {}), (False, False, 1), 0
    for number, line in enumerate(lines, 1):
        commented = is_comment(line)
        if not commented and max(_numbers(split(line, delimiter)) for delimiter in _DELIMITERS) >= 2:
            first_row = first_row or number
            if required <= set(best.found):
                break
        elif line.strip():
            header = _read_as_header(number, line, columns)
            complete = required <= set(header.found)
            # A complete header beats a partial one, and then one that is no comment; the later wins a tie.
            own = (complete, complete and not commented, 1 if complete else len(header.found))
            if own >= standing:
                best, standing = header, own
    return best, first_row


def find_header(
    path: PathLike, lines: Sequence[str], columns: Sequence[Column], layouts: dict[int, tuple[str, ...]]
) -> tuple[Header, int]:
    """The header among a file's first lines, and how many lines come before the rows.

    ``layouts`` gives the columns of a file without a header, by their count.
    """
    required = [column.name for column in columns if column.required]
    best, first_row = _scan(lines, columns, set(required))
    if set(required) <= set(best.found):
        _refuse_twins(path, best, columns)
        return best, best.line
    above = lines[: first_row - 1] if first_row else lines
    for number, line in enumerate(above, 1):
        if "x" not in best.found and any(squeeze(word) in _GEOGRAPHIC for word in re.split(r"[\W_]", line)):
            raise ValueError(f"{path}, line {number}: the positions are degrees of latitude and longitude; {PROJECT}")
    # Any text that may be a header of unknown names rules out a guess at the columns.
    unnamed = len(best.found) < 2 and all(is_comment(line) or not line.strip() for line in above)
    if first_row and unnamed and (headless := _headless(path, first_row, lines[first_row - 1], layouts)):
        return headless, first_row - 1
    if not any(line.strip() for line in lines):
        raise ValueError(f"{path} is empty")
    missing = " or ".join(name for name in required if name not in best.found)
    raise ValueError(
        f"{path}, line {best.line or 1}: no column is called {missing}"
        f"{f' among {brief(best.cells)}' if best.found else ''}; the header must name {', '.join(required)}"
    )


def _refuse_twins(path: PathLike, header: Header, columns: Sequence[Column]) -> None:
    for column in columns:
        each = _candidates(header.cells, column)
        if len(each) > 1 and (each[0][0] == each[1][0] or (column.units and column.name != "time")):
            first, second = (header.cells[index] for _, index, _ in each[:2])
            raise ValueError(
                f"{path}, line {header.line}: both {first!r} and {second!r} could be {column.name}; rename one"
            )
