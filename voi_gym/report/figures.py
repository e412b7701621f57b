"""The report's figures, as SVG."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..evaluation.board import Leaderboard
from ..render import style
from ..tools.messages import ignored_warnings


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
        plants = board.protocol.scenario.get("plants")
        places = [
            (row["age"], row["cost"]) if plants else (row["power"], 100 * row["violation_probability"]) for row in rows
        ]
        points = [
            axes.scatter(*place, 60, alpha=0.85, clip_on=False, zorder=3, **looks[row["name"]])
            for row, place in zip(rows, places, strict=True)
        ]
        if plants:
            axes.set(xlabel="mean age (QIs)", ylabel="cost per QI")
            style.frame_panel(axes, [[cost for _, cost in places]])
        else:
            axes.set(xlabel="power per QI (W)", ylabel="QIs that violate a requirement (%)", ylim=(-3, 103))
        axes.set_xlim(left=0)
        axes.grid()
        _legend(figure, points, rows, narrow)
        return _svg(figure)


def curves(board: Leaderboard, narrow: bool) -> bytes:
    rows, looks = _played(board)
    traces = {row["name"]: board.entries[row["name"]].curves for row in rows}
    panels: dict[str, Any] = {
        "cost": lambda each: each.cost,
        "sensors": lambda each: each.sensors,
        "power (W)": lambda each: each.power,
        **(
            {"violated (%)": lambda each: 100 * each.violated}
            if rows[0]["age"] is None
            else {"mean age (QIs)": lambda each: each.age}
        ),
        "RMSE": lambda each: np.sqrt(each.squared_error),
    }
    panels |= (
        {"NEES": lambda each: each.nees}
        if rows[0]["drained"] is None
        else {"batteries drained (%)": lambda each: 100 * each.drained}
    )
    with style.new_figure(*((3.8, 11 + 0.1 * len(rows)) if narrow else (9, 5.8))) as figure:
        grid = figure.subplots(*((6, 1) if narrow else (2, 3)))
        for axes, (title, values_of) in zip(grid.flat, panels.items(), strict=True):
            series = {name: values_of(trace) for name, trace in traces.items()}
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
            axes.set(title=title, xlabel="QI" if axes.get_subplotspec().is_last_row() else "")
            axes.grid()
        _legend(figure, lines, rows, narrow)
        return _svg(figure)
