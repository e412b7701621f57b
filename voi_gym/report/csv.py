"""CSV files, with full precision and no formulas."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if risky else value


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in row.items():
        if key.endswith("_interval"):
            stem = key.removesuffix("interval")
            flat[f"{stem}low"], flat[f"{stem}high"] = value or (None, None)
        else:
            flat[key] = _cell(value)
    return flat


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """An interval becomes two columns."""
    flat, out = list(map(_flat, rows)), io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in flat for key in row)))
    writer.writeheader()
    writer.writerows(flat)
    # Excel needs the mark to recognise UTF-8; plain ASCII is spared it.
    return out.getvalue() if out.getvalue().isascii() else f"\ufeff{out.getvalue()}"
