"""A table's rows, read in one pass and in linear time and memory."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ...model.types import Array
from ..files import PathLike
from ..messages import brief, notify
from .cells import CellError, Numbers, Times
from .columns import DEGREES, Column, unit_key
from .header import PROJECT, SPACES, Header, find_header, is_comment, split
from .text import open_text

_HEAD_LINES, _LONGEST_LINE, _CHUNK_ROWS = 1000, 100_000, 20_000
Row = tuple[int, list[str]]  # its line, and its cells


@dataclass
class Table:
    path: PathLike
    lines: Array  # of each row
    values: dict[str, Any]  # by column: a list of text, or an array in metres and seconds
    with_unit: set[str]
    ignored: list[str]  # the headers of the other columns

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.lines[row]}: {cause}")

    def positions(self) -> Array:
        """(rows, 2) in metres. Numbers that look like degrees are refused unless the header says otherwise."""
        position = np.stack([self.values["x"], self.values["y"]], axis=1)
        size = np.abs(position).max(axis=0)
        if size.max() > 1e9:
            raise self.error(
                int(np.abs(position).max(axis=1).argmax()), "the position is beyond 1e9 m; is it in metres?"
            )
        on_the_globe = 1 < size.max() <= 180 and size.min() <= 90
        if "x" not in self.with_unit and on_the_globe and 0 < np.ptp(position, axis=0).max() < 0.1:
            raise self.error(
                0,
                f"x and y look like degrees of latitude and longitude; {PROJECT}. "
                "If they are metres, name the columns 'x (m)' and 'y (m)'",
            )
        return position


def _uncommented(path: PathLike, file: IO[str], header: Header, skip: int, at: list[int]) -> Iterator[str]:
    """The lines of the rows. at[0] is the number of the latest."""
    noticed = False
    for at[0], line in itertools.islice(enumerate(file, 1), skip, None):
        if not is_comment(line):
            yield line.rstrip("\x1a")
        elif (
            not noticed and line.lstrip(" ")[1:2].isalnum() and len(split(line, header.delimiter)) == len(header.cells)
        ):
            noticed = True
            notify(
                f"{path}, line {at[0]}: skipped as a comment, like any such line; if it is a row, quote its first cell"
            )


def _rows(path: PathLike, file: IO[str], header: Header, skip: int) -> Iterator[Row]:
    at, width = [0], len(header.cells)
    lines = _uncommented(path, file, header, skip, at)
    spaced = header.delimiter == SPACES
    parsed = (
        (split(line, SPACES) for line in lines)
        if spaced
        else csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    )
    needed = width if spaced else max(index for index, _ in header.found.values()) + 1
    previous = skip
    try:
        for row in parsed:
            cells = row if spaced else [cell.strip() for cell in row]
            if at[0] > previous + 1 and any(cell.count(header.delimiter) >= 2 and "\n" in cell for cell in row):
                raise CellError(previous + 1, "a quotation mark is not closed, and swallows the rows below it")
            previous = at[0]
            if not "".join(cells).strip("-=") or cells == header.cells:  # blank, a rule, or the header again
                continue
            surplus = len(cells) > width and any(cells[width:]) and not is_comment(cells[width])
            if surplus or len(cells) < needed:
                hint = (
                    "; with decimal commas, separate the columns by semicolons"
                    if surplus and header.delimiter == ","
                    else ""
                )
                raise CellError(at[0], f"the row has {len(cells)} cells, but there are {width} columns{hint}")
            yield at[0], cells
    except csv.Error as error:
        raise CellError(previous + 1, f"{error}; is a quotation mark left open?") from None


def _take_units(header: Header, columns: Sequence[Column], first: Row) -> tuple[dict[str, str], bool]:
    """Each numeric column's unit, and whether the first row is a row of units."""
    numeric = [column for column in columns if column.units and column.name in header.found]
    below = {column.name: unit_key(first[1][header.found[column.name][0]]).strip("-") for column in numeric}
    has_row = all(below[name] and not any(map(str.isdigit, below[name])) for name in "xy") and any(
        below[column.name] in (column.units or ()) or below[column.name] in DEGREES for column in numeric
    )
    units = below if has_row else {column.name: header.found[column.name][1] for column in numeric}
    for column in numeric:
        unit, line = units[column.name], first[0] if has_row else header.line
        if unit in DEGREES:
            raise CellError(line, f"{column.name} is in degrees of latitude or longitude; {PROJECT}")
        if unit and unit not in (column.units or ()):
            raise CellError(
                line, f"the unit {unit!r} of {column.name} is unknown; use {next(iter(column.units or ''))}"
            )
    return units, has_row


def _read_rows(
    path: PathLike, header: Header, rows: Iterator[Row], columns: Sequence[Column], limit: int, numbers: Numbers
) -> Table:
    first = next(rows, None)
    units, has_unit_row = _take_units(header, columns, first) if first else ({}, True)
    rows = rows if has_unit_row or first is None else itertools.chain([first], rows)
    columns = [column for column in columns if column.name in header.found]
    factor = {column.name: (column.units or {}).get(units.get(column.name, "")) for column in columns}
    times = Times(numbers, factor.get("time") or 0.0)
    parts: dict[str, list[Any]] = {column.name: [] for column in columns}
    blank: dict[str, int] = {}  # optional columns that are empty so far, with their first line
    line_parts, count = [], 0
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        lines, count = [line for line, _ in chunk], count + len(chunk)
        if count > limit:
            raise CellError(
                lines[limit - count], f"there are more than {limit:,} rows, the limit; split or thin the file"
            )
        line_parts.append(np.array(lines))
        for name, _, has_units, required in columns:
            cells = [row[header.found[name][0]] for _, row in chunk]
            if not required and not parts[name] and not any(cells):
                blank.setdefault(name, lines[0])
            elif name in blank or not all(cells):
                raise CellError(
                    blank.get(name) or lines[cells.index("")], f"{name} is empty; fill it in, or remove the row"
                )
            elif not has_units:
                parts[name].append(np.array(cells, object))
            elif name == "time":
                parts[name].append(times.read(cells, lines, name))
            else:
                parts[name].append(numbers.read(cells, lines, name) * (factor[name] or 1.0))
    if not count:
        raise CellError(header.line, "the header has no rows below it")
    used = {header.found[name][0] for name in parts}
    return Table(
        path,
        np.concatenate(line_parts),
        {name: np.concatenate(each) for name, each in parts.items() if each},
        {name for name, unit in units.items() if unit},
        [cell for index, cell in enumerate(header.cells) if cell and index not in used],
    )


def _settle_marks(path: PathLike, header: Header, numbers: Numbers) -> str:
    """The mark that turned out to group thousands in the doubtful cells, or ''."""
    for mark, (line, cell) in numbers.doubtful.items():
        other = ",."[mark == ","]
        if mark in numbers.grouping_marks and mark not in numbers.decimal_marks:
            return mark
        if mark in numbers.grouping_marks or (
            mark not in numbers.decimal_marks and other in {*numbers.decimal_marks, *numbers.doubtful}
        ):
            raise CellError(
                line,
                f"{brief(cell)} is ambiguous, as other cells have a decimal {other!r}; "
                "write all numbers alike, without thousands marks",
            )
        if mark == "," and mark not in numbers.decimal_marks and header.delimiter != ";":
            notify(
                f"{path}, line {line}: {cell} was read as {cell.replace(',', '.')}; "
                "remove the commas if they mark thousands"
            )
    return ""


def _head(file: IO[str]) -> list[str]:
    lines = [file.readline(_LONGEST_LINE) for _ in range(_HEAD_LINES)]
    for number, line in enumerate(lines, 1):
        if len(line) == _LONGEST_LINE:
            raise CellError(number, f"the line has {_LONGEST_LINE:,} characters or more; is the file a table?")
    return lines


def read_table(
    path: PathLike, what: str, columns: Sequence[Column], layouts: dict[int, tuple[str, ...]], limit: int
) -> Table:
    """Read the columns of a file. ``layouts`` names those of a file without a header, by their count."""
    with open_text(path, what, limit) as file:
        try:
            header, skip = find_header(path, _head(file), columns, layouts)
            numbers = Numbers()
            while True:
                file.seek(0)
                table = _read_rows(path, header, _rows(path, file, header, skip), columns, limit, numbers)
                if numbers.thousands or not (thousands := _settle_marks(path, header, numbers)):
                    return table
                numbers = Numbers(thousands)
        except CellError as error:
            raise ValueError(f"{path}, line {error.line}: {error}") from None
