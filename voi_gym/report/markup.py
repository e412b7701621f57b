"""Tables as terminal text, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Callable, Sequence

from rich.cells import cell_len

from .tables import Table

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"×": r"$\times$", "–": "--", "µ": r"$\mu$", "†": r"\dag{}", "‡": r"\ddag{}"}
)


def _aligned(table: Table, escape: Callable[[str], str]) -> list[list[str]]:
    """The header and the rows, each cell padded to its column's width."""
    cells = [[escape(cell) for cell in row] for row in (table.header, *table.rows)]
    for column in range(len(table.header)):
        width = max(3, *(cell_len(row[column]) for row in cells))
        for row in cells:
            padding = " " * (width - cell_len(row[column]))
            row[column] = row[column] + padding if column < table.text_columns else padding + row[column]
    return cells


def _lines(*parts: Sequence[str]) -> str:
    return "".join(f"{line}\n" for part in parts for line in part)


def text(table: Table) -> str:
    header, *rows = _aligned(table, str)
    lines = ["  ".join(row).rstrip() for row in (header, ["-" * cell_len(cell) for cell in header], *rows)]
    return _lines([table.title, ""] if table.title else [], lines, table.notes)


def _markdown(cell: str) -> str:
    cell = cell.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore within a word is plain text already.
    return re.sub(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", lambda found: f"\\{found[0]}", cell)


def markdown(table: Table) -> str:
    header, *rows = _aligned(table, _markdown)
    rule = ["-" * (cell_len(cell) - 1) + "-:"[column >= table.text_columns] for column, cell in enumerate(header)]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    # At the start of a line, these would begin a list or underline a heading.
    notes = [re.sub(r"^(\d*)([-+=.)])", r"\1\\\2", _markdown(note)) for note in table.notes]
    title = [f"## {_markdown(table.title)}", ""] if table.title else []
    return _lines(title, lines, [line for note in notes for line in ("", note)])


def latex(table: Table) -> str:
    """A tabular that needs no package."""
    header, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, lambda cell: cell.translate(_LATEX)))
    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    notes = [rf"\par{{\footnotesize {note.translate(_LATEX)}}}" for note in table.notes]
    return _lines([f"% {table.title.translate(_LATEX)}"] if table.title else [], lines, notes)
