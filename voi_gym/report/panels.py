"""Figures of metrics against a parameter, sized for a two-column paper."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from ..render import style
from ..tools.files import PathLike


class Curve(NamedTuple):
    means: Sequence[float | None]  # None where the agent failed
    intervals: Sequence[Sequence[float] | None]

    def points(self) -> Array:
        """Return the means, with NaN where there is none."""
        return np.array(self.means, float)

    def bounds(self) -> Array:
        """Return the intervals as (points, 2), with NaN where there is none."""
        return np.array([each or (np.nan, np.nan) for each in self.intervals])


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
        means = curve.points()[order]
        bounds = curve.bounds()[order]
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
    down = math.ceil(len(panels) / across)
    width = style.COLUMN if across == 1 else style.PAGE
    names = list(next(iter(panels.values())))
    with style.paper_figure(paths, width, 2.1 * down, names) as (figure, lines):
        for at, (title, curves) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, at + 1)
            lines.update(_draw(axes, points, curves))
            axes.set(xlabel=label, ylabel=title, title=f"({chr(97 + at)})" if len(panels) > 1 else "")


def write_front(
    path: PathLike, labels: tuple[str, str], points: Sequence[Any], fronts: Mapping[str, tuple[Curve, Curve]]
) -> None:
    """Draw one metric against another, in a column's width. ``fronts`` has each agent's curves of x and of y.

    A line goes through the parameter's values, which are ``points``, from the least to the greatest.
    """
    order = np.argsort(points) if _are_numbers(points) else np.arange(len(points))
    looks = style.looks(fronts)
    with style.paper_figure([path], style.COLUMN, 2.3, list(fronts)) as (figure, lines):
        axes = figure.subplots()
        for name, (x, y) in fronts.items():
            look = looks[name] | {"markersize": 4.5, "fillstyle": "none"}
            (lines[name],) = axes.plot(x.points()[order], y.points()[order], linewidth=1.1, **look)
            axes.hlines(y.points(), *x.bounds().T, color=look["color"], linewidth=0.6, alpha=0.6)
            axes.vlines(x.points(), *y.bounds().T, color=look["color"], linewidth=0.6, alpha=0.6)
        for at, axis in enumerate("xy"):
            shown = [curves[at].points() for curves in fronts.values()]
            style.frame_panel(axes, [each[np.isfinite(each)] for each in shown], axis)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.grid()
