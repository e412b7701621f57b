"""The first sheet of an .xlsx workbook, as CSV text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

from ..files import PathLike
from ..messages import ignored_warnings, notify

UNCALCULATED = "=?"  # stands for a formula without a stored value
_MOST_BYTES, _MOST_COLUMNS = 2**30, 1000  # unpacked


def is_workbook(path: PathLike) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise ValueError(f"{path} unpacks to more than 1 GiB, the limit for a workbook; save it as CSV")
        return "xl/workbook.xml" in archive.namelist()


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)


def _stored(cell: Any, stand_ins: bool) -> str:
    """What a formula gave. A program that calculates nothing stores nothing, or else 0 with a request to calculate."""
    missing = cell.data_type == "n" and (cell.value is None or (stand_ins and cell.value == 0))
    return UNCALCULATED if missing else _text(cell.value)


def _rows(file: IO[bytes], sheet: Any) -> Iterator[list[str]]:
    """The sheet's cells as text. It is read a second time for its stored values, from the first formula on."""
    import openpyxl

    sheet.reset_dimensions()  # some programs state a wrong size
    stored: Iterator[Any] | None = None
    for number, row in enumerate(sheet.iter_rows(), 1):
        if stored is None and any(cell.data_type == "f" for cell in row):
            with zipfile.ZipFile(file) as archive:
                stand_ins = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
            values = openpyxl.load_workbook(file, read_only=True, data_only=True)[sheet.title]
            values.reset_dimensions()
            stored = islice(values.iter_rows(), number - 1, None)
        pairs = zip(row[:_MOST_COLUMNS], next(stored) if stored else row, strict=False)
        yield [_stored(value, stand_ins) if cell.data_type == "f" else _text(cell.value) for cell, value in pairs]


def _copy_rows(rows: Iterator[list[str]], out: IO[str], max_rows: float) -> bool:
    """Returns whether they hold anything."""
    writer, filled, width = csv.writer(out, delimiter="\t", lineterminator="\n"), False, 0
    for count, row in enumerate(rows):
        if count > max_rows:
            raise OverflowError
        cells = [" ".join(text.split()) for text in row]
        width = max(width, len(cells))  # a row may end before its last, empty cells
        writer.writerow(cells + [""] * (width - len(cells)))
        filled = filled or any(cells)
    return filled


def open_sheet(path: PathLike, max_rows: float) -> IO[str]:
    """Lines keep the numbers of the sheet's rows. Formulas give the values that the workbook has stored, if any."""
    import openpyxl

    try:
        with open(path, "rb") as file, ignored_warnings(module="openpyxl"):
            sheets = openpyxl.load_workbook(file, read_only=True).worksheets
            for sheet in sheets:
                if _copy_rows(_rows(file, sheet), out := io.StringIO(), max_rows + 1000):
                    break
    except OverflowError:
        raise ValueError(f"{path} has more than {max_rows:,} rows, the limit; split or thin it") from None
    except Exception as error:
        raise ValueError(f"{path} is a workbook that cannot be read ({error}); save it as CSV") from None
    if len(sheets) > 1:
        notify(f"{path} has {len(sheets)} sheets, and {sheet.title!r} was read; put the one to read first")
    out.seek(0)
    return out
