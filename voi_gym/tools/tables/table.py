"""A table's rows, read in one pass and in linear time and memory."""

import csv
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ..arrays import Array
from ..files import PathLike
from ..messages import brief, notify
from ..text_files import open_text
from .cells import CellError, Clock, Numbers, Times
from .columns import DEGREES, Column, unit_key
from .header import PROJECT, SPACES, Form, Header, find_header, is_comment, split
from .workbook import UNCALCULATED, is_workbook, open_sheet

_HEAD_LINES, _LONGEST_LINE, _CHUNK_CELLS = 1000, 100_000, 100_000
_MOST_VALUES = 100_000_000
Row = tuple[int, list[str]]  # its line, and its cells


@dataclass
class Table:
    path: PathLike
    form: Form
    header: Header
    lines: Array  # of each row
    values: dict[str, Any]  # by column: an array of text, or one in SI units
    units: dict[str, str]  # as the file or the user states them
    clock: Clock

    @property
    def ignored(self) -> list[str]:
        """The headers of the other columns."""
        deferred = {column.name for column in self.form.columns if column.deferred}
        used = {self.header.found[name][0] for name in self.values if name not in deferred}
        return [cell for index, cell in enumerate(self.header.cells) if cell and index not in used]

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.lines[row]}: {cause}")

    def parsed(self, name: str) -> Array | None:
        """The numbers of a deferred column, if the table has any."""
        if not any(self.values.get(name, ())):
            return None
        column = next(column for column in self.form.columns if column.name == name)
        try:
            _check_unit(self.form, self.header, column, self.units[name], self.header.line)
            return Numbers().read(self.values[name], self.lines.tolist(), name) * (column.units or {}).get(
                self.units[name], 1.0
            )
        except CellError as error:
            raise ValueError(f"{self.path}, line {error.line}: {error}") from None

    def in_unit(self, unit: str, *names: str) -> str:
        """The line that says that these columns are in this unit."""
        return self.form.line({f"{name} ({unit})": self.header.source(name) for name in names if name in self.values})

    def positions(self) -> Array:
        """(rows, 2) in metres. Numbers that look like degrees are refused unless the header says otherwise."""
        position = np.stack([self.values["x"], self.values["y"]], axis=1)
        known = position[~np.isnan(position).any(axis=1)]
        if not len(known):
            raise self.error(0, "no row has both x and y")
        size = np.abs(known).max(axis=0)
        if size.max() > 1e9:
            raise self.error(int(np.nanargmax(np.abs(position))) // 2, "the position is beyond 1e9 m; is it in metres?")
        on_the_globe = 1 < size.max() <= 180 and size.min() <= 90
        if not self.units["x"] and on_the_globe and 0 < np.ptp(known, axis=0).max() < 0.1:
            raise self.error(
                0,
                f"x and y look like degrees of latitude and longitude; {PROJECT}. "
                f"If they are metres, write {self.in_unit('m', 'x', 'y')}",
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


def _rows(path: PathLike, file: IO[str], header: Header, skip: int, filled: set[int]) -> Iterator[Row]:
    at, width = [0], len(header.cells)
    lines = _uncommented(path, file, header, skip, at)
    spaced = header.delimiter == SPACES
    parsed = (
        (split(line, SPACES) for line in lines)
        if spaced
        else csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    )
    needed = width if spaced else max(filled, default=0) + 1
    previous = skip
    try:
        for row in parsed:
            cells = row if spaced else [cell.strip() for cell in row]
            if at[0] > previous + 1 and any(cell.count(header.delimiter) >= 2 and "\n" in cell for cell in row):
                raise CellError(previous + 1, "a quotation mark is not closed, and swallows the rows below it")
            previous = at[0]
            if not "".join(cells).strip("-=") or cells[:width] == header.cells:  # blank, a rule, or the header again
                continue
            surplus = len(cells) > width and any(cells[width:]) and not is_comment(cells[width])
            if surplus or len(cells) < needed:
                hint = (
                    "; with decimal commas, separate the columns by semicolons"
                    if surplus and header.delimiter == ","
                    else ""
                )
                raise CellError(at[0], f"the row has {len(cells)} cells, but there are {width} columns{hint}")
            yield at[0], cells if len(cells) >= width else cells + [""] * (width - len(cells))
    except csv.Error as error:
        raise CellError(previous + 1, f"{error}; is a quotation mark left open?") from None


def _check_unit(form: Form, header: Header, column: Column, unit: str, line: int) -> None:
    if unit and unit not in (column.units or ()):
        if unit in DEGREES and column.name in "xy":
            raise CellError(line, f"{column.name} is in degrees of latitude or longitude; {PROJECT}")
        fix = form.line({f"{column.name} ({next(iter(column.units or ''))})": header.source(column.name)})
        raise CellError(line, f"the unit {unit!r} of {column.name} is unknown; give the right one, as in {fix}")


def _take_units(form: Form, header: Header, columns: Sequence[Column], first: Row) -> tuple[dict[str, str], bool]:
    """Each numeric column's unit, and whether the first row is a row of units."""
    numeric = [column for column in columns if column.units]
    below = {column.name: unit_key(first[1][header.found[column.name][0]]).strip("-") for column in numeric}
    has_row = not any(text.lstrip("+.,")[:1].isdigit() for text in below.values()) and any(
        below[column.name] in (column.units or ()) or below[column.name] in DEGREES for column in numeric
    )
    units = {name: header.found[name][1] or (text if has_row else "") for name, text in below.items()}
    for column in (column for column in numeric if not column.deferred):
        _check_unit(form, header, column, units[column.name], first[0] if has_row else header.line)
    return units, has_row


def _uncalculated(line: int, what: str) -> CellError:
    return CellError(
        line,
        f"{what} is a formula whose value the workbook does not store; open the file in a spreadsheet program and "
        "save it, or write the values themselves",
    )


def _read_rows(
    path: PathLike, form: Form, header: Header, rows: Iterator[Row], columns: Sequence[Column], numbers: Numbers
) -> Table:
    first = next(rows, None)
    units, has_unit_row = _take_units(form, header, columns, first) if first else ({}, True)
    rows = rows if has_unit_row or first is None else itertools.chain([first], rows)
    factor = {column.name: (column.units or {}).get(units.get(column.name, "")) for column in columns}
    times, limit = Times(numbers, factor.get("time") or 0.0), min(form.limit, _MOST_VALUES // len(columns))
    parts: dict[str, list[Any]] = {column.name: [] for column in columns}
    blank: dict[str, int] = {}  # optional columns that are empty so far, with their first line
    line_parts, count = [], 0
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // len(header.cells))):
        lines, count = [line for line, _ in chunk], count + len(chunk)
        if count > limit:
            raise CellError(
                lines[limit - count], f"there are more than {limit:,} rows, the limit; split or thin the file"
            )
        line_parts.append(np.array(lines))
        for column in columns:
            name, index = column.name, header.found[column.name][0]
            cells = [row[index] for _, row in chunk]
            if UNCALCULATED in cells:
                raise _uncalculated(lines[cells.index(UNCALCULATED)], name)
            if not column.gaps and not column.required and not parts[name] and not any(cells):
                blank.setdefault(name, lines[0])
            elif not column.gaps and (name in blank or not all(cells)):
                raise CellError(
                    blank.get(name) or lines[cells.index("")], f"{name} is empty; fill it in, or remove the row"
                )
            elif column.deferred or not column.units:
                parts[name].append(np.array(list(map(sys.intern, cells)), object))
            elif name == "time":
                parts[name].append(times.read(cells, lines, name))
            else:
                read = numbers.read_with_gaps if column.gaps else numbers.read
                parts[name].append(read(cells, lines, name) * (factor[name] or 1.0))
    if not count:
        raise CellError(header.line, "the header has no rows below it")
    values = {name: np.concatenate(each) for name, each in parts.items() if each}
    return Table(path, form, header, np.concatenate(line_parts), values, units, times.clock)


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


def read_table(path: PathLike, form: Form, more: Callable[[Header], Sequence[Column]] | None = None) -> Table:
    """Read a text file or a workbook. ``more`` may add columns to the header's ``found``, and returns them."""
    with open_sheet(path, form.limit) if is_workbook(path) else open_text(path, form.what, form.limit) as file:
        try:
            header, skip = find_header(path, _head(file), form)
            if UNCALCULATED in header.cells:
                raise _uncalculated(header.line, "a header")
            columns = [
                *(column for column in form.columns if column.name in header.found),
                *(more(header) if more else ()),
            ]
            numbers = Numbers()
            while True:
                file.seek(0)
                rows = _rows(
                    path, file, header, skip, {header.found[each.name][0] for each in columns if not each.gaps}
                )
                table = _read_rows(path, form, header, rows, columns, numbers)
                if numbers.thousands or not (thousands := _settle_marks(path, header, numbers)):
                    return table
                numbers = Numbers(thousands)
        except CellError as error:
            raise ValueError(f"{path}, line {error.line}: {error}") from None
