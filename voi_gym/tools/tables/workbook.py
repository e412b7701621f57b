"""The first sheet of an .xlsx workbook, as CSV text."""

import csv
import io
import zipfile
from datetime import date, time, timedelta
from typing import IO, Any

from ..files import PathLike
from ..messages import ignored_warnings, notify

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


def _copy_rows(sheet: Any, out: IO[str], max_rows: float) -> bool:
    """Returns whether the sheet holds anything."""
    sheet.reset_dimensions()  # some programs state a wrong size
    writer, filled, width = csv.writer(out, delimiter="\t", lineterminator="\n"), False, 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count > max_rows:
            raise OverflowError
        cells = [" ".join(_text(value).split()) for value in row[:_MOST_COLUMNS]]
        width = max(width, len(cells))  # a row may end before its last, empty cells
        writer.writerow(cells + [""] * (width - len(cells)))
        filled = filled or any(cells)
    return filled


def open_sheet(path: PathLike, max_rows: float) -> IO[str]:
    """Lines keep the numbers of the sheet's rows. Formulas give the values that the workbook has stored."""
    import openpyxl

    try:
        with open(path, "rb") as file, ignored_warnings(module="openpyxl"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                if _copy_rows(sheet, out := io.StringIO(), max_rows + 1000):
                    break
    except OverflowError:
        raise ValueError(f"{path} has more than {max_rows:,} rows, the limit; split or thin it") from None
    except Exception as error:
        raise ValueError(f"{path} is a workbook that cannot be read ({error}); save it as CSV") from None
    if len(sheets) > 1:
        notify(f"{path} has {len(sheets)} sheets, and {sheet.title!r} was read; put the one to read first")
    out.seek(0)
    return out
