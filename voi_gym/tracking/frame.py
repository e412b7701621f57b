"""One frame: the map, a close-up of the estimate, and the variances against their requirements."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Ellipse

from ..model.types import Array
from ..render.moment import ESTIMATE, LINK, LOST, TRUTH, Moment, heading
from ..render.style import ELLIPSE_RADIUS, colour, log_scale, marker, new_figure, pixels, style
from ..scenario.scenario import Scenario
from ..tools.messages import printable
from .badges import Badges

_IDLE = "#b5b5b5"
_MOST_LABELS, _TRAIL = 20, 25  # a fleet shows so many QIs of each track
_MET, _VIOLATED = "#ffffff", "#ff9d9d"


def on_plane(scenario: Scenario, states: Array) -> Array:
    """(…, 2) positions of states (…, K). A line's one dimension runs through the region's centre."""
    north = (
        states[..., 1] if scenario.position_dimensions > 1 else np.full(states.shape[:-1], scenario.region_centre[1])
    )
    return np.stack([states[..., 0], north], axis=-1)


def feature_names(scenario: Scenario) -> list[str]:
    size, axes = len(scenario.required_variance), list("xyz"[: scenario.position_dimensions])
    known = scenario.dynamics in ("planar-mass", "constant-velocity")
    return axes + ([f"v{axis}" for axis in axes] if known else [f"s{k}" for k in range(len(axes), size)])


def draw_site(axes: Any, scenario: Scenario, rim: bool = True) -> Any:
    """The region and the access point, on equal axes. Returns the access point's artist."""
    east, north = scenario.region_centre
    if rim:
        axes.add_patch(Circle((east, north), scenario.region_radius, fill=False, color="#888888", linewidth=0.8))
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3 if max(map(abs, scenario.region_centre)) > 1e4 else 5)
    return axes.plot(*scenario.access_point, "*", color="#e69f00", markersize=13, markeredgecolor="k", zorder=6)[0]


class MapFrame:
    """The artists are made once, and each frame only changes their data."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._fleet = scenario, scenario.num_targets > 1
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._map = figure.add_axes((0.075, 0.315, 0.575, 0.61))
            self._inset = figure.add_axes((0.70, 0.655, 0.27, 0.27 * 5.6 / 5.28))
            self._strip = figure.add_axes((0.125, 0.075, 0.735, 0.175))
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._make_map()
            self._make_inset()
            self._make_strip()

    def _make_map(self) -> None:
        axes, scenario = self._map, self._scenario
        access_point = draw_site(axes, scenario)
        if max(map(abs, scenario.region_centre)) > 1e4:
            axes.tick_params(axis="y", labelrotation=90)
        self._range = axes.add_patch(
            Circle((0, 0), scenario.sensing_range, color="#eef4fa", zorder=0, visible=not self._fleet)
        )
        size = min(26.0, max(4.0, 3000 / scenario.num_sensors)) * (0.6 if self._fleet else 1)
        kinds = range(len(scenario.sensor_kinds))
        self._sensors: list[Any] = [
            axes.scatter([], [], size, marker=marker(kind), linewidths=0.8, zorder=3) for kind in kinds
        ]
        self._dead = axes.plot([], [], "x", color="#555555", markersize=4, zorder=3)[0]
        self._links = LineCollection([], linewidths=2.0 if self._fleet else 1.1, zorder=2)
        axes.add_collection(self._links)
        self._labels = [axes.text(0, 0, "", fontsize=7, zorder=7, clip_on=True) for _ in range(_MOST_LABELS)]
        self._tracks = [
            (
                each.plot([], [], "-", color=TRUTH, linewidth=1, zorder=4)[0],
                each.plot([], [], "--", color=ESTIMATE, linewidth=1, zorder=5)[0],
            )
            for each in (axes, self._inset)
        ]
        self._targets = axes.scatter([], [], 22 if self._fleet else 70, edgecolors=TRUTH, linewidths=1.1, zorder=8)
        self._badges = Badges(axes, scenario.num_targets if 1 < scenario.num_targets <= _MOST_LABELS else 0)
        key = {
            printable(kind.name)[:20] + " ": Line2D([], [], color=colour(index), marker=marker(index), linestyle="")
            for index, kind in enumerate(scenario.sensor_kinds[:4])
        }
        key |= {"out of range": Line2D([], [], color=_IDLE, marker="o", fillstyle="none", linestyle="")}
        key |= {"cannot pay": self._dead} if scenario.battery_energy or scenario.max_power else {}
        key |= {
            "access point": access_point,
            "delivered": Line2D([], [], color=LINK),
            "lost": Line2D([], [], color=LOST),
        }
        for name, face in (("target", _MET), ("violated", _VIOLATED)):
            key[name] = Line2D([], [], color=TRUTH, marker="o", markersize=9, markerfacecolor=face)
        key |= {"estimate": Line2D([], [], color=ESTIMATE, linestyle="--")}
        labels = [f" {name}" for name in key]
        self._figure.legend(
            key.values(),
            labels,
            loc="upper left",
            bbox_to_anchor=(0.69, 0.625),
            fontsize=8,
            labelspacing=0.15,
            markerscale=0.8,
        )

    def _make_inset(self) -> None:
        self._ellipse = Ellipse((0, 0), 1, 1, color=ESTIMATE, alpha=0.25)
        self._inset.add_patch(self._ellipse)
        self._ends = [
            self._inset.plot([], [], shape, color=tint, zorder=6)[0] for shape, tint in (("o", TRUTH), ("+", ESTIMATE))
        ]
        self._inset.set(xticks=[], yticks=[])
        self._inset.spines[:].set(visible=True, color="#888888")

    def _make_strip(self) -> None:
        axes, names = self._strip, feature_names(self._scenario)
        if self._fleet:  # a line for each target's worst feature
            names = list(map(str, range(min(self._scenario.num_targets, _MOST_LABELS))))
        axes.axhline(1, color=LOST, linewidth=0.9, linestyle=":")
        self._variances = [
            axes.plot([], [], ("-", "--")[k % 2 and not self._fleet], color=colour(k), linewidth=1.2)[0]
            for k in range(len(names))
        ]
        axes.set_ylabel("variance /\nrequirement", fontsize=8)
        axes.set_xlabel("QI", fontsize=8, labelpad=0)
        axes.legend(
            self._variances[:8],
            names[:8],
            ncols=1 + (len(names) > 6),
            columnspacing=0.5,
            handletextpad=0.3,
            borderpad=0,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize=8,
            labelspacing=0.2,
            handlelength=1.6 if len(names) <= 6 else 0.9,
        )

    def _draw_map(self, moment: Moment, tracks: Array, worst: Array) -> None:
        scenario = self._scenario
        for kind, dots in enumerate(self._sensors):
            own = (moment.kind == kind) & moment.usable
            reachable = moment.reachable[own, None]
            dots.set_offsets(moment.position[own])
            dots.set_facecolor(np.where(reachable, to_rgba(colour(kind)), to_rgba("none")))
            dots.set_edgecolor(np.where(reachable, to_rgba(colour(kind)), to_rgba(_IDLE)))
        self._dead.set_data(*moment.position[~moment.usable].T)
        served, senders = np.nonzero(moment.scheduled)
        ends = tracks[0, -1, served] if self._fleet else [scenario.access_point] * len(senders)
        self._links.set_segments(list(zip(moment.position[senders], ends, strict=True)))
        self._links.set_color([LINK if arrived else LOST for arrived in moment.delivered[served, senders]])
        for at, label in enumerate(self._labels):
            label.set_visible(bool(scenario.sensors_file) and at < len(senders))
            if label.get_visible():
                label.set(
                    text=f" {printable(str(scenario.sensor_ids[senders[at]]))[:16]}",
                    position=moment.position[senders[at]],
                )
        self._range.set(center=tracks[0, -1, 0])
        recent = tracks[:, -_TRAIL:] if self._fleet else tracks
        gaps = np.full((2, 1, *tracks.shape[2:]), np.nan)  # one line draws all targets' tracks
        for lines in self._tracks:
            for line, track in zip(lines, np.concatenate([recent, gaps], axis=1), strict=True):
                line.set_data(*track.swapaxes(0, 1).reshape(-1, 2).T)
        faces = np.where(worst > 1, _VIOLATED, _MET)
        self._targets.set(offsets=tracks[0, -1], facecolor=faces)
        (east, north), points = scenario.region_centre, np.vstack([tracks.reshape(-1, 2), scenario.access_point])
        reach = 1.05 * max(scenario.region_radius, np.abs(points - (east, north)).max())
        self._map.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
        self._badges.place(tracks[0, -1], faces, reach)

    def _draw_inset(self, name: str, covariance: Array, truth: Array, estimate: Array) -> None:
        planar = self._scenario.position_dimensions > 1
        values, vectors = np.linalg.eigh(covariance[:2, :2] if planar else np.diag([covariance[0, 0], 0]))
        minor, major = ELLIPSE_RADIUS * np.sqrt(values.clip(0))
        angle = math.degrees(math.atan2(vectors[1, 1], vectors[0, 1]))
        self._ellipse.set(center=estimate, width=2 * major, height=2 * minor, angle=angle)
        for end, point in zip(self._ends, (truth, estimate), strict=True):
            end.set_data(*point[:, None])
        # The scale changes in steps of two, so that it mostly holds still.
        least = 5 * math.sqrt(self._scenario.required_variance[0])
        half = least * 2.0 ** math.ceil(math.log2(1.1 * max(major, *np.abs(truth - estimate), least / 1.2) / least))
        self._inset.set(xlim=(estimate[0] - half, estimate[0] + half), ylim=(estimate[1] - half, estimate[1] + half))
        self._inset.set_xlabel(f"{name}95 % ellipse, {2 * half:.3g} m box", fontsize=7.5)

    def _draw_strip(self, variances: Array) -> None:
        ratios = (variances / self._scenario.required_variance).clip(1e-30, 1e30)
        ratios = ratios.max(axis=2) if self._fleet else ratios[:, 0]
        for line, values in zip(self._variances, ratios.T, strict=False):
            line.set_data(np.arange(1, len(values) + 1), values)
        limits = min(0.5, 0.9 * ratios.min(initial=1)), max(2.0, 1.1 * ratios.max(initial=1))
        self._strip.set(xlim=(0, max(min(self._scenario.horizon, 100), len(ratios))), ylim=limits)
        log_scale(self._strip.yaxis, crowded=True)

    def draw(self, moment: Moment, title: str) -> Array:
        """(height, width, 3) bytes."""
        past = [np.array(each) for each in zip(*(each[:3] for each in moment.history), strict=True)]
        tracks = on_plane(self._scenario, np.array(past[:2]) if past else np.array([[moment.state], [moment.estimate]]))
        with style():
            worst = (np.einsum("nkk->nk", moment.covariance) / self._scenario.required_variance).max(axis=1)
            self._draw_map(moment, tracks, worst)
            self._draw_inset("0: " * self._fleet, moment.covariance[0], *tracks[:, -1, 0])
            self._draw_strip(past[2] if past else np.empty((0, *moment.state.shape)))
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
