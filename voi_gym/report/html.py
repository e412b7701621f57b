"""The report as one page that needs no other file and runs no script."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib import resources
from string import Template
from typing import TYPE_CHECKING

from .tables import Sheet, board_sheets, suite_sheet

if TYPE_CHECKING:
    from .results import Results


def _table(sheet: Sheet) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        styles = [' class="text"'] * sheet.text_columns + [""] * len(cells)
        inner = "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for cell, style in zip(cells, styles, strict=False))
        return f"<tr>{inner}</tr>\n"

    title = f"<h2>{escape(sheet.title)}</h2>\n" if sheet.title else ""
    head, body = row(sheet.header, "th"), "".join(row(cells, "td") for cells in sheet.rows)
    notes = "".join(f'<p class="note">{escape(note)}</p>\n' for note in sheet.notes)
    return f'{title}<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n{notes}'


def _figure(svg: bytes, title: str, caption: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<h3>{title}</h3>\n<p class="note">{caption}</p>\n<img alt="{title}" src="{source}">\n'


def _details(results: "Results") -> str:
    scenario = [[name, json.dumps(value, ensure_ascii=False)] for name, value in results._protocol.scenario.items()]
    origins = [
        [name, "; ".join(run.source for run in entry.runs), ", ".join(f"{k} {v}" for k, v in entry.versions.items())]
        for name, entry in results._entries.items()
    ]
    tables = _table(Sheet("", ["parameter", "value"], scenario)) + _table(
        Sheet("", ["agent", "source", "versions"], origins, (), 3)
    )
    return f"<details><summary>Scenario, sources and versions</summary>\n{tables}</details>\n"


def fragment(boards: Sequence["Results"], figures: bool) -> str:
    parts = [_table(suite_sheet(boards))] if len(boards) > 1 else []
    for board in boards:
        parts += map(_table, board_sheets(board))
        if figures and any(entry.runs for entry in board._entries.values()):
            from . import figures as draw  # Matplotlib is slow to import

            parts.append(_figure(draw.trade_off(board), "Power against violation", "Lower and further left is better."))
            parts.append(_figure(draw.curves(board), "Curves per QI", "Each is the mean over the episodes."))
        if figures:
            parts.append(_details(board))
    return "".join(parts)


def page(boards: Sequence["Results"]) -> str:
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(body=fragment(boards, figures=True))
