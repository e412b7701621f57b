"""Finding a table's header and delimiter, below whatever title and comments it has."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..files import PathLike
from ..messages import notify, unknown
from .columns import Column, match, plain, squeeze

_COMMENT = re.compile(r" *(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)|%|//)")  # a spreadsheet's error is no comment
SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# A word is quoted text, or a date with its time, or runs to the next space; a unit in brackets goes with it.
_WORD = re.compile(r'"([^"]*)"|((?:\d{4}-\d\d-\d\d (?=\d\d?:))?\S+(?: [(\[][^)\]]*[)\]])?)')
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:eETZ+\- ]*")
_GEOGRAPHIC = ("lat", "latitude", "lon", "lng", "long", "longitude")
PROJECT = "project them to metres first, for example to UTM"


class Form(NamedTuple):
    """A sort of table, and what the user said about one."""

    what: str  # as messages call it
    option: str  # the parameter that names its columns
    columns: Sequence[Column]
    layouts: Mapping[int, tuple[str, ...]]  # the columns of a file without a header, by their count
    limit: int  # rows
    named: tuple[tuple[str, str | int], ...] = ()  # a header that we understand, and the file's column
    wide: bool = False  # whether a header may be mostly numbers

    def line(self, wanted: Mapping[str, str | int]) -> str:
        """What to write in a scenario file, keeping what the user has named already."""
        replaced = [column for column in self.columns if any(match(key, column) for key in wanted)]
        kept = {key: value for key, value in self.named if not any(match(key, column) for column in replaced)}
        pairs = (
            " = ".join(json.dumps(each, ensure_ascii=False) for each in pair) for pair in (kept | dict(wanted)).items()
        )
        return f"{self.option} = {{ {', '.join(pairs)} }}"


class Header(NamedTuple):
    line: int  # 0 if the file has none
    delimiter: str
    cells: list[str]
    found: dict[str, tuple[int, str]]  # column name: its index and its unit
    guessed: bool = False  # whether the columns were told from their count alone

    def source(self, name: str) -> str | int:
        """How a user would point at a column."""
        index = self.found[name][0]
        return self.cells[index] if self.line and self.cells.count(self.cells[index]) == 1 else index + 1

    def listing(self) -> str:
        cells = [f"{number} {cell[:40]!r}" for number, cell in enumerate(self.cells, 1) if cell]
        return f"its {len(cells)} columns are {', '.join(cells[:24])}{', …' if len(cells) > 24 else ''}"


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACES:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    if '"' in line or ":" in line or "(" in line or "[" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def index_of(cells: Sequence[str], source: str | int) -> int | None:
    """The column that a user means by a name, or by a number from 1."""
    if isinstance(source, int):
        return source - 1 if source <= len(cells) else None
    for fold in (str.strip, lambda text: plain(text).lstrip("#%/ ")):
        if fitting := [index for index, cell in enumerate(cells) if fold(cell) == fold(source)]:
            return fitting[0] if len(fitting) == 1 else None
    return None


def _named(form: Form) -> dict[str, tuple[str | int, str]]:
    """The columns that the user named, each with where it is and its unit."""
    named = {}
    for key, source in form.named:
        fitting = [(column.name, found[1]) for column in form.columns if (found := match(key, column))]
        if not fitting:
            raise ValueError(unknown(f"key of {form.option}", key, (column.name for column in form.columns)))
        if fitting[0][0] in named:
            raise ValueError(f"{form.option} names {fitting[0][0]} twice; keep one")
        named[fitting[0][0]] = source, fitting[0][1]
    return named


def _candidates(cells: list[str], column: Column) -> list[tuple[int, int, str]]:
    return sorted((found[0], index, found[1]) for index, cell in enumerate(cells) if (found := match(cell, column)))


def unit_in(cell: str, column: Column) -> str:
    """The unit that ends a header of any name, as in 'east (mm)'."""
    stated = re.search(r"[(\[].*[)\]]\s*$|_[^_]+$", cell)
    found = match(f"{column.name} {stated[0]}", column) if stated and column.units else None
    return found[1] if found else ""


def _find_columns(cells: list[str], form: Form) -> dict[str, tuple[int, str]]:
    found, named = {}, _named(form)
    for column in form.columns:
        if column.name in named and (index := index_of(cells, named[column.name][0])) is not None:
            found[column.name] = index, named[column.name][1] or unit_in(cells[index], column)
    taken = {index for index, _ in found.values()}
    free = ["" if index in taken else cell for index, cell in enumerate(cells)]
    for column in form.columns:
        if column.name not in named and not column.only_named and (each := _candidates(free, column)):
            found[column.name] = each[0][1:]
    return found


def _splits_alike(header: Header, row: str) -> int:
    """2 if its delimiter cuts the row into as many cells, 1 if into several, and else 0."""
    cells = split(row, header.delimiter) if row else []
    if min(len(cells), len(header.cells)) < 2 or any(cell.endswith((",", ";")) for cell in cells):
        return 0
    return 1 + (len(cells) == len(header.cells))


def _read_as_header(number: int, line: str, row: str, form: Form) -> Header:
    """The reading of a line that names most columns. Of equal ones, it is the first that splits the line."""
    readings = []
    for delimiter in _DELIMITERS:
        cells = split(line.lstrip("#%/ "), delimiter)[:1000]
        if delimiter == SPACES and len(wide := re.split(r"\s{2,}", line.strip("#%/ \n"))) >= 3:
            cells = wide  # aligned columns, whose names may hold a space
        readings.append(Header(number, delimiter, cells, _find_columns(cells, form)))
    *delimited, spaced = readings
    if any(_splits_alike(each, row) > _splits_alike(spaced, row) for each in delimited):
        readings = delimited  # the row below shows that the spaces are part of the names
    return max(readings, key=lambda header: (len(header.found), len(header.cells) > 1))


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)


def _as_row(line: str) -> Header:
    """The reading of a line that gives most numbers."""
    readings = (Header(0, delimiter, split(line, delimiter), {}) for delimiter in ("\t", ";", SPACES, ",", "|"))
    whole = [each for each in readings if len(each.cells) > 1 and not any(cell.endswith(",") for cell in each.cells)]
    return max(whole, key=lambda each: _numbers(each.cells) / len(each.cells), default=Header(0, SPACES, [line], {}))


def _is_row(line: str) -> bool:
    return not is_comment(line) and max(_numbers(split(line, delimiter)) for delimiter in _DELIMITERS) >= 2


def _scan(lines: Sequence[str], form: Form, required: set[str]) -> tuple[Header, int]:
    """The best header before the rows, and the first line that looks like a row (0 for none)."""
    best, standing, first_row = Header(0, SPACES, [], {}), (False, False, 0), 0
    by_number = {name for name, (source, _) in _named(form).items() if isinstance(source, int)}
    rows = ((number, line) for number, line in enumerate(lines, 1) if _is_row(line))
    coming, row = next(rows, (0, ""))
    for number, line in enumerate(lines, 1):
        commented = is_comment(line)
        if number == coming:
            coming, row = next(rows, (0, ""))
            first_row = first_row or number
            if required <= set(best.found):
                break
            if not form.wide or not (header := _read_as_header(number, line, row, form)).found.keys() - by_number:
                continue
            best, first_row = header, 0  # the sensors have numbers for ids
        elif line.strip():
            header = _read_as_header(number, line, row, form)
            complete = required <= set(header.found)
            # A complete header beats a partial one, and then one that is no comment; the later wins a tie.
            own = (complete, complete and not commented, 1 if complete else len(header.found))
            if own >= standing and not (first_row and header.found.keys() <= by_number):
                best, standing = header, own
    return best, first_row


def _example(form: Form, header: Header, names: Sequence[str]) -> str:
    """The line to write, with free columns standing in for those that only the user knows."""
    free = (index + 1 for index in range(1000) if index not in {at for at, _ in header.found.values()})
    return f"name them, with your own numbers: {form.line(dict(zip(names, free, strict=False)))}"


def _headless(path: PathLike, number: int, line: str, form: Form, required: list[str]) -> Header:
    row = _as_row(line)
    count, header = len(row.cells), row._replace(cells=[""] * len(row.cells))
    if form.named:
        header = header._replace(found=_find_columns(header.cells, form))
        if set(required) <= set(header.found):
            return header
    elif count in form.layouts and _numbers(row.cells[1:]) == count - 1:
        names = form.layouts[count]
        notify(
            f"{path}, line {number}: there is no header, so the columns were read as {', '.join(names)}; "
            f"if they are others, {_example(form, header, required)}"
        )
        return Header(0, row.delimiter, list(names), {name: (index, "") for index, name in enumerate(names)}, True)
    missing = [name for name in required if name not in header.found]
    raise ValueError(
        f"{path}, line {number}: the file has {count} columns and no header; {_example(form, header, missing)}"
    )


def find_header(path: PathLike, lines: Sequence[str], form: Form) -> tuple[Header, int]:
    """The header among a file's first lines, and how many lines come before the rows."""
    required = list(dict.fromkeys([*(column.name for column in form.columns if column.required), *_named(form)]))
    best, first_row = _scan(lines, form, set(required))
    above = lines[: first_row - 1] if first_row else lines
    # A comment is no header on the strength of column numbers alone, unless it is laid out like the rows.
    if (
        first_row
        and best.line
        and is_comment(lines[best.line - 1])
        and all(isinstance(at, int) for _, at in form.named)
    ):
        row = _as_row(lines[first_row - 1])
        if form.named and len(split(lines[first_row - 1], best.delimiter)) != len(best.cells) != len(row.cells):
            best = Header(0, SPACES, [], {})
    if set(required) <= set(best.found):
        _refuse_twins(path, best, form)
        return best, best.line
    for number, line in enumerate(above, 1):
        if "x" not in best.found and any(squeeze(word) in _GEOGRAPHIC for word in re.split(r"[\W_]", line)):
            raise ValueError(f"{path}, line {number}: the positions are degrees of latitude and longitude; {PROJECT}")
    if not any(line.strip() for line in lines):
        raise ValueError(f"{path} is empty")
    # Any text that may be a header of unknown names rules out a guess at the columns.
    if first_row and len(best.found) < 2 and all(is_comment(line) or not line.strip() for line in above):
        count = len(_as_row(lines[first_row - 1]).cells)
        if count in form.layouts or len(best.cells) != count:
            return _headless(path, first_row, lines[first_row - 1], form, required), first_row - 1
    missing = [name for name in required if name not in best.found]
    called = (str(_named(form).get(name, (name,))[0]) for name in missing)
    raise ValueError(
        f"{path}, line {best.line or 1}: no column is called {' or '.join(called)}; {best.listing()}. "
        f"If it is a {form.what}, {_example(form, best, missing)}"
    )


def _refuse_twins(path: PathLike, header: Header, form: Form) -> None:
    named = _named(form)
    free = [
        "" if any(header.found[name][0] == index for name in named) else cell for index, cell in enumerate(header.cells)
    ]
    doubts = {}
    for column in form.columns:
        each = _candidates(free, column) if column.name in header.found.keys() - named and not column.lenient else []
        if len(each) > 1 and (each[0][0] == each[1][0] or (column.units and column.name != "time")):
            doubts[column.name] = sorted(index for _, index, _ in each)
    if doubts:
        name = next(iter(doubts))
        first, second = doubts[name][:2]
        raise ValueError(
            f"{path}, line {header.line}: both {header.cells[first]!r} and {header.cells[second]!r} "
            f"could be {name}, in "
            f"columns {first + 1} and {second + 1}; {header.listing()}. Name those that you mean, as in "
            f"{form.line({each: indices[-1] + 1 for each, indices in doubts.items()})}"
            + (" (x and y span the floor; motion capture often calls the height y)" if "y" in doubts else "")
        )
