"""The report as one page that needs no other file and runs no script."""

import base64
import json
from collections.abc import Callable, Sequence
from html import escape
from importlib import resources
from string import Template

from ..evaluation.board import Leaderboard
from ..evaluation.suite import Leaderboards
from .glossary import glossary
from .presentation import presentation_of
from .tables import Table, board_tables, suite_table

# A narrow screen leaves these out of a ranking, so that the cost and its ratio are in view without scrolling.
_WIDE_ONLY = ("95 % interval", "sd of runs", "won", "× optimum", "× planner", "minus planner")


def _table(table: Table) -> str:
    classes = [
        ["text"] * (at < table.text_columns) + ["more"] * (name in _WIDE_ONLY) for at, name in enumerate(table.header)
    ]
    styles = [f' class="{" ".join(each)}"' if each else "" for each in classes]

    def row(cells: Sequence[str], tag: str) -> str:
        inner = "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for cell, style in zip(cells, styles, strict=True))
        return f"<tr>{inner}</tr>\n"

    title = f"<h2>{escape(table.title)}</h2>\n" if table.title else ""
    head, body = row(table.header, "th"), "".join(row(cells, "td") for cells in table.rows)
    notes = "".join(f'<p class="note">{escape(note)}</p>\n' for note in table.notes)
    return f'{title}<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n{notes}'


def _figure(draw: Callable[[Leaderboard, bool], bytes], board: Leaderboard, title: str, caption: str) -> str:
    wide, narrow = (
        f"data:image/svg+xml;base64,{base64.b64encode(draw(board, each)).decode()}" for each in (False, True)
    )
    picture = (
        f'<picture><source media="(max-width: 40rem)" srcset="{narrow}"><img alt="{title}" src="{wide}"></picture>'
    )
    return f'<h3>{title}</h3>\n<p class="note">{caption}</p>\n{picture}\n'


def _details(board: Leaderboard) -> str:
    played = board.protocol.scenario | {name: {"varies": each} for name, each in board.protocol.varied.items()}
    scenario = [[name, json.dumps(value, ensure_ascii=False)] for name, value in played.items()]
    origins = [
        [name, "; ".join(run.source for run in entry.runs), ", ".join(f"{k} {v}" for k, v in entry.versions.items())]
        for name, entry in board.entries.items()
    ]
    tables = _table(Table("", ["parameter", "value"], scenario)) + _table(
        Table("", ["agent", "source", "versions"], origins, (), 3)
    )
    return f"<details><summary>Scenario, sources and versions</summary>\n{tables}</details>\n"


def fragment(boards: Leaderboards, figures: bool) -> str:
    parts = [_table(suite_table(boards))] if len(boards) > 1 else []
    for board in boards:
        parts += map(_table, board_tables(board))
        if figures and any(entry.runs for entry in board.entries.values()):
            from . import figures as draw  # Matplotlib is slow to import

            trade_off = presentation_of(board.protocol.scenario).trade_off(board.protocol.scenario)
            parts.append(_figure(draw.trade_off, board, trade_off.title, trade_off.caption))
            parts.append(_figure(draw.curves, board, "Curves per QI", "Each is the mean over the episodes."))
        if figures:
            parts.append(_details(board))
    return "".join(parts)


def page(boards: Leaderboards) -> str:
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    terms = [f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>" for term, meaning in glossary(boards).items()]
    return Template(template).substitute(body=fragment(boards, figures=True), terms="\n".join(terms))
