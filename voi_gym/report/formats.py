"""One leaderboard, or a suite of them, in each format."""

import copy
import json
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..evaluation.board import FORMAT
from ..evaluation.entries import notices_of
from ..evaluation.suite import Leaderboards
from ..tools.files import PathLike, check_writable, write_text
from . import markup
from .csv import csv_text
from .html import page
from .tables import tables


def to_text(boards: Leaderboards) -> str:
    return "\n".join(map(markup.text, tables(boards, suite_last=True))).rstrip()


def json_text(data: Any) -> str:
    # A list of numbers goes on one line. No text can match, as JSON escapes its line ends.
    text = json.dumps(data, indent=1, allow_nan=False)
    return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"


def to_dict(boards: Leaderboards) -> dict[str, Any]:
    each = [board.to_json() for board in boards]
    if len(each) == 1:
        return each[0]
    return {"format": FORMAT, **asdict(boards.criterion), "aggregate": copy.deepcopy(boards.scores), "suite": each}


def _csv(boards: Leaderboards) -> str:
    rows = []
    for board in boards:
        for row in board.summary.rows:
            notices = [*board.entries[row["name"]].notices, *notices_of(board.yardsticks), *board.protocol.caveats]
            rows.append(row | {"env": board.protocol.env, "notices": "; ".join(notices)} | asdict(board.criterion))
    ratio = boards.criterion.ratio_key(boards.yardstick)
    for row in boards.scores if len(boards) > 1 else []:
        shown = {key: row.get(key) for key in ("name", "rank", "worst_rank", "dominated", "drawn", "within_budget")}
        score = {ratio: row["score"], f"{ratio}_interval": row["score_interval"], "env": "suite"}
        rows.append(shown | score | asdict(boards.criterion))
    return csv_text(rows)


WRITERS: dict[str, Callable[[Leaderboards], str]] = {
    ".json": lambda boards: json_text(to_dict(boards)),
    ".csv": _csv,
    ".md": lambda boards: "\n".join(map(markup.markdown, tables(boards))),
    ".tex": lambda boards: "\n\\bigskip\n\n".join(map(markup.latex, tables(boards))),
    ".html": page,
}


def save_report(boards: Leaderboards, path: PathLike, suffix: str | None = None, *, overwrite: bool) -> None:
    writer = WRITERS.get(suffix or Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot tell the format of {path}; end its name with one of {', '.join(WRITERS)}")
    check_writable(path, overwrite)
    write_text(path, writer(boards))
