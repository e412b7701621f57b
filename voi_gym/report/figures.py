"""The report's figures, as SVG."""

import io
import warnings
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..render.style import colour, legend_below, log_scale, marker, new_figure
from ..tools.messages import printable

if TYPE_CHECKING:
    from .results import Results


def _svg(figure: Figure) -> bytes:
    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return out.getvalue()


def _played(results: "Results") -> tuple[list[dict[str, Any]], list[str]]:
    rows = [row for row in results._summary[0] if not row["error"]]
    names = [printable(row["name"]) for row in rows]
    return rows, [name if len(name) <= 28 else f"…{name[-27:]}" for name in names]


def trade_off(results: "Results") -> bytes:
    rows, names = _played(results)
    with new_figure(9, 4.2) as figure:
        axes = figure.subplots()
        points = [
            axes.scatter(
                row["power"], 100 * row["violation_probability"], 60, color=colour(index),
                marker=marker(index), alpha=0.85, clip_on=False, zorder=3,
            )
            for index, row in enumerate(rows)
        ]  # fmt: skip
        axes.set(xlabel="transmit power per QI (W)", ylabel="QIs that violate a requirement (%)", ylim=(-3, 103))
        axes.set_xlim(left=0)
        axes.grid()
        legend_below(figure, points, names)
        return _svg(figure)


def curves(results: "Results") -> bytes:
    rows, names = _played(results)
    traces = [results._entries[row["name"]].curves for row in rows]
    panels = {
        "cost": [each.cost for each in traces],
        "sensors": [each.sensors for each in traces],
        "power (W)": [each.power for each in traces],
        "violated (%)": [100 * each.violated for each in traces],
        "RMSE": [np.sqrt(each.squared_error) for each in traces],
    }
    if rows[0]["drained"] is None:
        panels["NEES"] = [each.nees for each in traces]
    else:
        panels["batteries drained (%)"] = [100 * each.drained for each in traces]
    with new_figure(9, 5.6) as figure:
        for axes, (title, series) in zip(figure.subplots(2, 3, sharex=True).flat, panels.items(), strict=True):
            lines = [
                axes.plot(np.arange(1, len(values) + 1), values, color=colour(index), linewidth=1.1)[0]
                for index, values in enumerate(series)
            ]
            if title in ("cost", "RMSE", "power (W)") and np.max(series) > 10 * np.min(series) > 0:
                log_scale(axes.yaxis)
            axes.set(title=title, xlabel="QI" if axes.get_subplotspec().is_last_row() else "")
            axes.grid()
        legend_below(figure, lines, names)
        return _svg(figure)
