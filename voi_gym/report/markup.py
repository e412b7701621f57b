"""Sheets as terminal text, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Callable, Sequence

from rich.cells import cell_len

from .tables import Sheet

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"×": r"$\times$", "–": "--", "µ": r"$\mu$", "†": r"\dag{}"}
)


def _aligned(sheet: Sheet, escape: Callable[[str], str]) -> list[list[str]]:
    """The header and the rows, each cell padded to its column's width."""
    table = [[escape(cell) for cell in row] for row in (sheet.header, *sheet.rows)]
    for column in range(len(sheet.header)):
        width = max(3, *(cell_len(row[column]) for row in table))
        for row in table:
            padding = " " * (width - cell_len(row[column]))
            row[column] = row[column] + padding if column < sheet.text_columns else padding + row[column]
    return table


def _lines(*parts: Sequence[str]) -> str:
    return "".join(f"{line}\n" for part in parts for line in part)


def text(sheet: Sheet) -> str:
    header, *rows = _aligned(sheet, str)
    table = ["  ".join(row).rstrip() for row in (header, ["-" * cell_len(cell) for cell in header], *rows)]
    return _lines([sheet.title, ""] if sheet.title else [], table, sheet.notes)


def _markdown(cell: str) -> str:
    cell = cell.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore within a word is plain text already.
    return re.sub(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", lambda found: f"\\{found[0]}", cell)


def markdown(sheet: Sheet) -> str:
    header, *rows = _aligned(sheet, _markdown)
    rule = ["-" * (cell_len(cell) - 1) + "-:"[column >= sheet.text_columns] for column, cell in enumerate(header)]
    table = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    # At the start of a line, these would begin a list or underline a heading.
    notes = [re.sub(r"^(\d*)([-+=.)])", r"\1\\\2", _markdown(note)) for note in sheet.notes]
    title = [f"## {_markdown(sheet.title)}", ""] if sheet.title else []
    return _lines(title, table, [line for note in notes for line in ("", note)])


def latex(sheet: Sheet) -> str:
    """A tabular that needs no package."""
    header, *rows = (" & ".join(row) + r" \\" for row in _aligned(sheet, lambda cell: cell.translate(_LATEX)))
    columns = "l" * sheet.text_columns + "r" * (len(sheet.header) - sheet.text_columns)
    table = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    notes = [rf"\par{{\footnotesize {note.translate(_LATEX)}}}" for note in sheet.notes]
    return _lines([f"% {sheet.title.translate(_LATEX)}"] if sheet.title else [], table, notes)
