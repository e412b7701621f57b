"""From the text of cells to numbers and times."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..messages import brief

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?:(?!\1)([.,])\d*)?")
_DOUBTFUL_POINT = re.compile(r"^[-+]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d|\d{8}T\d", re.IGNORECASE)
_SHORT_HOUR = re.compile(r"(?<=[T ])(?=\d:)")
_ABSENT = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"))
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class CellError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class Numbers:
    """Reads one file's numbers, and keeps the evidence on what its points and commas mean.

    A cell such as 1,234 is doubtful. It is read as a decimal, unless its mark is known to group thousands.
    """

    def __init__(self, thousands: str = "") -> None:
        self.thousands = thousands
        self.decimal_marks: set[str] = set()
        self.grouping_marks: set[str] = set()
        self.doubtful: dict[str, tuple[int, str]] = {}  # by mark: the first such line, and its cell

    def tidy(self, cell: str, line: int, name: str) -> str:
        """The cell as Python writes numbers."""
        text = re.sub(r"\s+#.*", "", cell.translate(_LOOKALIKES)).strip()
        grouped = _GROUPED.fullmatch(text)
        if grouped and (grouped[2] or grouped[3] or grouped[1] in f"' {self.thousands}"):
            self.grouping_marks.add(grouped[1])
            text = text.replace(grouped[1], "")
            self.decimal_marks.update(grouped[3] or "")
        elif grouped:
            self.doubtful.setdefault(grouped[1], (line, cell))
        else:
            self.decimal_marks.update(mark for mark in ".," if mark in text)
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise CellError(line, f"{name} is {brief(cell)}, which is not a finite number")
        return text

    def plain(self, cells: Sequence[str], lines: Sequence[int]) -> Array | None:
        """The values, if the cells need no tidying. This is the fast way."""
        joined = "\n".join(cells)
        try:
            values = np.array(cells, float)
        except ValueError:
            return None
        if "_" in joined or self.thousands == "." or not np.isfinite(values).all():
            return None
        if "." not in self.doubtful and (found := _DOUBTFUL_POINT.search(joined)):
            self.doubtful["."] = lines[joined.count("\n", 0, found.start())], found[0]
        if "." not in self.decimal_marks and "." in _DOUBTFUL_POINT.sub("", joined):
            self.decimal_marks.add(".")
        return values

    def read(self, cells: Sequence[str], lines: Sequence[int], name: str) -> Array:
        values = self.plain(cells, lines)
        if values is None:
            values = np.array([self.tidy(cell, line, name) for cell, line in zip(cells, lines, strict=True)], float)
        return values

    def read_with_gaps(self, cells: Sequence[str], lines: Sequence[int], name: str) -> Array:
        """NaN where a cell says that it has no value."""
        if (values := self.plain(cells, lines)) is None:
            values, present = (
                np.full(len(cells), np.nan),
                [at for at, cell in enumerate(cells) if cell.lower() not in _ABSENT],
            )
            values[present] = self.read([cells[at] for at in present], [lines[at] for at in present], name)
        return values


class Clock(NamedTuple):
    """What a table's times count from."""

    origin: Decimal  # seconds
    style: str

    def since(self, other: "Clock") -> float:
        return float(self.origin - other.origin)


class Times:
    """Reads one file's times, as seconds since its first. The subtraction is exact."""

    def __init__(self, numbers: Numbers, unit: float) -> None:
        """``unit`` is in seconds, or 0 to tell it from the size of the first time."""
        self._numbers, self._unit = numbers, Decimal(repr(unit))
        self._first: Decimal | None = None
        self._style = ""

    @property
    def clock(self) -> Clock:
        return Clock((self._first or 0) * self._unit, self._style)

    def _parse(self, cell: str, line: int) -> Decimal:
        if _DATE.match(cell):
            try:
                moment = datetime.fromisoformat(_SHORT_HOUR.sub("0", cell.upper().replace(" UTC", "Z")))
            except ValueError:
                raise CellError(line, f"the time {brief(cell)} is not valid ISO 8601") from None
            style = "a date with a time zone" if moment.tzinfo else "a date without a time zone"
            elapsed = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
            value = Decimal(elapsed // timedelta(microseconds=1)).scaleb(-6)
        elif clock := _CLOCK.fullmatch(cell):
            style, value = (
                "a time of day",
                3600 * int(clock[1]) + 60 * int(clock[2]) + Decimal(clock[3].replace(",", ".")),
            )
        elif ":" in cell or "/" in cell:
            raise CellError(
                line, f"the time {brief(cell)} is ambiguous; use seconds, or ISO 8601: 2024-05-31T14:03:07.2"
            )
        else:
            style, value = "a number", Decimal(self._numbers.tidy(cell, line, "time"))
        self._check_style(style, line)
        return value

    def _check_style(self, style: str, line: int) -> None:
        self._style = self._style or style
        if style != self._style:
            raise CellError(line, f"the time is {style}, but the first was {self._style}; write all alike")

    def read(self, cells: Sequence[str], lines: Sequence[int], name: str) -> Array:
        if self._numbers.plain(cells, lines) is None:
            times = [self._parse(cell, line) for cell, line in zip(cells, lines, strict=True)]
        else:
            self._check_style("a number", lines[0])
            times = list(map(Decimal, cells))
        if self._first is None:
            self._first = times[0]
            if self._style != "a number":
                self._unit = Decimal(1)
            elif not self._unit:  # epoch seconds have 10 digits; milliseconds 13, and so on
                self._unit = Decimal(1).scaleb(-3 * min(max((abs(self._first).adjusted() - 8) // 3, 0), 3))
        return np.array([float((time - self._first) * self._unit) for time in times])
