"""The report's figures, as SVG."""

import io
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..evaluation.board import Leaderboard
from ..model.types import Array
from ..render import style
from ..tools.messages import ignored_warnings
from .presentation import presentation_of


def _svg(figure: Figure) -> bytes:
    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), ignored_warnings("Glyph"):  # a browser draws the text
        figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return out.getvalue()


def _played(board: Leaderboard) -> tuple[list[dict[str, Any]], dict[str, dict[str, Any]]]:
    rows = [row for row in board.summary.rows if not row["error"]]
    return rows, style.looks(row["name"] for row in rows)


def _legend(figure: Figure, handles: list[Any], rows: list[dict[str, Any]], narrow: bool) -> None:
    style.legend_below(figure, handles, [style.short(row["name"]) for row in rows], 2 if narrow else 5)


def trade_off(board: Leaderboard, narrow: bool) -> bytes:
    rows, looks = _played(board)
    with style.new_figure(*((3.8, 3.2 + 0.1 * len(rows)) if narrow else (9, 4.4))) as figure:
        axes = figure.subplots()
        shown = presentation_of(board.protocol.scenario).trade_off(board.protocol.scenario)
        places = [(row[shown.x], 100 * row[shown.y] if shown.y_is_share else row[shown.y]) for row in rows]
        points = [
            axes.scatter(*place, 60, alpha=0.85, clip_on=False, zorder=3, **looks[row["name"]])
            for row, place in zip(rows, places, strict=True)
        ]
        axes.set(xlabel=shown.x_label, ylabel=shown.y_label)
        if shown.y_is_share:
            axes.set_ylim(-3, 103)
        else:
            style.frame_panel(axes, [[height for _, height in places]])
        axes.set_xlim(left=0)
        axes.grid()
        _legend(figure, points, rows, narrow)
        return _svg(figure)


def _panels(board: Leaderboard, names: list[str]) -> dict[str, dict[str, Array]]:
    """Up to six titles, each with the curves of these agents."""
    traces = {name: board.entries[name].curves for name in names}
    panels = {"cost": {name: trace["cost"] for name, trace in traces.items()}}
    scenario = board.protocol.scenario
    metrics = [metric for metric in presentation_of(scenario).panels if metric.is_shown(scenario)]
    for metric in metrics[:5]:
        scale = 100 if metric.is_share else 1
        panels[metric.panel] = {name: scale * metric.plotted(trace[metric.curve]) for name, trace in traces.items()}
    return panels


def curves(board: Leaderboard, narrow: bool) -> bytes:
    rows, looks = _played(board)
    panels = _panels(board, [row["name"] for row in rows])
    across = 1 if narrow else 2 if len(panels) == 4 else min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    size = (3.8, 0.8 + 1.7 * down + 0.1 * len(rows)) if narrow else (9, 0.8 + 2.5 * down)
    with style.new_figure(*size) as figure:
        for place, (title, series) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, place + 1)
            lines = [
                axes.plot(
                    np.arange(len(values)) + 1,
                    values,
                    linewidth=1.1,
                    markersize=4,
                    markevery=(at * 0.013, 0.25),
                    **looks[name],
                )[0]
                for at, (name, values) in enumerate(series.items())
            ]
            if "%" not in title and title != "sensors":
                style.frame_panel(axes, series.values())
            axes.set(title=title, xlabel="QI" if place + across >= len(panels) else "")
            axes.grid()
        _legend(figure, lines, rows, narrow)
        return _svg(figure)
