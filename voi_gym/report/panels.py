"""Figures of metrics against a parameter, sized for a two-column paper."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..render import style
from ..tools.files import PathLike

COLUMN, PAGE = 3.45, 7.1  # inches
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
_PAPER = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7.5, "xtick.labelsize": 7.5, "ytick.labelsize": 7.5}


class Curve(NamedTuple):
    means: Sequence[float | None]  # None where the agent failed
    intervals: Sequence[Sequence[float] | None]


def _are_numbers(points: Sequence[Any]) -> bool:
    return all(isinstance(point, int | float) and not isinstance(point, bool) for point in points)


def _names(points: Sequence[Any]) -> list[str]:
    """Users' code goes by its name without its file, if that tells the points apart."""
    whole = ["none" if point is None else str(point) for point in points]
    bare = [each.rpartition(".py:")[2] for each in whole]
    return list(map(style.short, bare if len(set(bare)) == len(bare) else whole))


def _x_values(axes: Any, points: Sequence[Any]) -> Any:
    """Numbers go on a linear or a logarithmic axis, and anything else on evenly spaced ticks."""
    if _are_numbers(points):
        if len(points) <= 20 and max(points) >= 30 * min(points) > 0:
            axes.set_xlim(min(points) / 1.3, max(points) * 1.3)
            style.log_scale(axes.xaxis, crowded=True)
        elif len(points) <= 8 and min(np.diff(sorted(points)), default=1) > np.ptp(points) / 10:
            axes.set_xticks(points, [f"{point:g}" for point in points])
        return np.array(points, float)
    labels = _names(points)
    axes.set_xticks(range(len(points)), labels, rotation=20 * (sum(map(len, labels)) > 40))
    axes.set_xlim(-0.5, len(points) - 0.5)
    return np.arange(len(points))


def _draw(axes: Any, points: Sequence[Any], curves: Mapping[str, Curve]) -> dict[str, Any]:
    x, looks, lines, shown = _x_values(axes, points), style.looks(curves), {}, []
    order = np.argsort(x)
    for index, (name, curve) in enumerate(curves.items()):
        means = np.array(curve.means, float)[order]
        bounds = np.array([each or (np.nan, np.nan) for each in curve.intervals])[order]
        look = looks[name] | {"markersize": 4.5, "fillstyle": "none"}
        if _are_numbers(points):
            every = (3 * index % 15, 15) if len(points) > 20 else 1  # tells apart the lines that coincide
            (lines[name],) = axes.plot(x[order], means, linewidth=1.1, markevery=every, **look)
            axes.fill_between(x[order], *bounds.T, color=look["color"], alpha=0.18, linewidth=0)
        else:  # nothing lies between two names, so no line joins them
            beside = x + 0.5 * ((index + 0.5) / len(curves) - 0.5)
            (lines[name],) = axes.plot(beside, means, linestyle="none", **look)
            axes.vlines(beside, *bounds.T, color=look["color"], linewidth=1.1)
        shown.append(means[np.isfinite(means)])
    style.frame_panel(axes, shown)
    axes.grid()
    return lines


def write_panels(
    paths: Sequence[PathLike], label: str, points: Sequence[Any], panels: Mapping[str, Mapping[str, Curve]]
) -> None:
    """One panel fills a column, and several the page's width. ``panels`` has the agents' curves by y label."""
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down, names = math.ceil(len(panels) / across), list(next(iter(panels.values())))
    longest = max(map(len, names))
    columns = max(1, min(len(names), int((COLUMN if across == 1 else PAGE) / (0.55 + 0.055 * min(longest, 28)))))
    height = 2.1 * down + 0.16 * math.ceil(len(names) / columns) + 0.1
    with style.new_figure(COLUMN if across == 1 else PAGE, height, _PAPER) as figure:
        for at, (title, curves) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, at + 1)
            lines = _draw(axes, points, curves)
            axes.set(xlabel=label, ylabel=title, title=f"({chr(97 + at)})" if len(panels) > 1 else "")
        style.legend_below(figure, list(lines.values()), list(map(style.short, lines)), columns)
        for path in paths:
            style.save_figure(figure, path, dpi=200)
