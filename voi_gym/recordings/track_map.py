"""A smoothed track among its sensors, with its uncertainty below."""

from typing import Any

import numpy as np

from ..model.types import Array
from ..render import style
from ..scenario.sensor_list import SensorList
from ..tools.files import PathLike
from ..tools.messages import printable
from .log_fit import LogFit

_MOST_POINTS = 20_000
_ELLIPSES = 40
_MOST_NAMES = 150


def _broken(values: Array, times: Array, silence: float) -> Array:
    """Thin values (P, …) for drawing, and put NaN into each gap, so that no line crosses it."""
    stretch = np.append(0, np.cumsum(np.diff(times) > silence))
    kept = np.arange(0, len(times), len(times) // _MOST_POINTS + 1)
    return np.insert(values[kept], np.flatnonzero(np.diff(stretch[kept])) + 1, np.nan, axis=0)


def _draw_ellipses(axes: Any, points: Array, covariances: Array) -> None:
    angles = np.linspace(0, 2 * np.pi, 33)
    for at in np.linspace(0, len(points) - 1, _ELLIPSES).astype(int):
        values, vectors = np.linalg.eigh(covariances[at])
        outline = vectors * (style.ELLIPSE_RADIUS * np.sqrt(values.clip(0))) @ [np.cos(angles), np.sin(angles)]
        axes.fill(*(points[at, :, None] + outline), color="#999999", alpha=0.35, linewidth=0, label="95 % region")


def _draw_sensors(axes: Any, sensors: SensorList) -> None:
    axes.scatter(
        *sensors.position.T, min(36, max(1, 4000 / len(sensors.ids))), "k", marker="^", zorder=3, label="sensor"
    )
    if len(sensors.ids) > _MOST_NAMES:
        return
    names: dict[tuple[float, ...], list[str]] = {}  # one sensor may stand above another
    for name, place in zip(sensors.ids, sensors.position.tolist(), strict=True):
        names.setdefault(tuple(place), []).append(printable(name)[:16])
    for place, each in names.items():
        axes.annotate(", ".join(each), place, (4, 4), textcoords="offset points", fontsize=7)


def draw_track(found: LogFit, sensors: SensorList, silence: float, path: PathLike) -> None:
    smoothed = found.smoothed
    with style.new_figure(7.2, 7.4) as figure:
        plan, below = figure.subplots(2, height_ratios=(4, 1))
        for target, name in enumerate(found.ids):
            own = smoothed.target == target
            colour = style.colour(target)
            times = smoothed.times[own]
            points = smoothed.states[own, :2]
            covariances = smoothed.covariance[own]
            plan.plot(*_broken(points, times, silence).T, color=colour, linewidth=1, label=style.short(name) or "track")
            plan.plot(*points[0], "o", color="k", markerfacecolor="w", zorder=3, label="start")
            if not np.isnan(found.mirrors[own]).all():
                plan.plot(*_broken(found.mirrors[own], times, silence).T, ":", color=colour, label="mirror image")
            _draw_ellipses(plan, points, covariances)
            curve = np.column_stack([times, np.sqrt(np.trace(covariances, axis1=1, axis2=2))])
            below.plot(*_broken(curve, times, silence).T, color=colour, linewidth=1)
            for at in np.flatnonzero(np.diff(times) > silence)[:1000]:
                below.axvspan(times[at], times[at + 1], color="#fca082", alpha=0.6, linewidth=0, label="gap")
        _draw_sensors(plan, sensors)
        plan.set_aspect("equal", "datalim")
        plan.set(xlabel="x (m)", ylabel="y (m)", title="The track, smoothed from the readings")
        below.set(xlabel="seconds into the log", ylabel="uncertainty (m)", ylim=(0, 1.1 * below.get_ylim()[1]))
        artists = (each for axes in (plan, below) for each in (*axes.lines, *axes.collections, *axes.patches))
        legend = {each.get_label(): each for each in artists if not each.get_label().startswith("_child")}
        style.legend_below(figure, list(legend.values())[-15:], list(legend)[-15:], 6)
        style.save_figure(figure, path)
