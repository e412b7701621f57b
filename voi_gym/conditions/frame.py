"""One frame with conditions: a strip for each sensor, with its battery, its age, and its packets by their mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from ..loops.model import loops_of
from ..model.types import Array
from ..render.moment import LOST, TRUTH, Moment, Past, heading
from ..render.strips import (
    MOST_STRIPS,
    add_packet_marks,
    draw_strips,
    in_strip,
    latest_steps,
    legend_of_packets,
    scroll_to,
    set_curves,
    set_marks,
)
from ..render.style import new_figure, pixels, style
from ..scenario.scenario import Scenario
from .model import chains_of


def _outline(steps: Array, strip: int, heights: Array) -> Array:
    """Return the corners of an area that has a height from 0 to 1 in each of these QIs."""
    edges = np.column_stack([steps - 0.5, steps + 0.5]).ravel()
    tops = in_strip(strip, heights.repeat(2))
    base = in_strip(strip, 0.0)
    return np.column_stack([[edges[0], *edges, edges[-1]], [base, *tops, base]])


class ConditionFrame:
    """The artists are made once, and each frame only changes their data."""

    link_name = "mode"

    def __init__(self, scenario: Scenario) -> None:
        self._horizon = scenario.horizon
        self._chains = chains_of(scenario)
        self._count = min(scenario.num_targets, MOST_STRIPS)
        self._oldest = max(5 * loops_of(scenario).turn, 20)  # the same for all agents, whose frames stand side by side
        exists = np.arange(self._chains.weight.shape[1]) < self._chains.size[:, None]
        self._weight_changes = ((self._chains.weight != self._chains.weight[:, :1]) & exists).any(axis=1)
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._axes: Any = figure.add_axes((0.085, 0.125, 0.89, 0.815))
            draw_strips(self._axes, "sensor", scenario.num_targets)
            self._axes.set_xlabel(f"QI; a strip shows the ages from 0 to {self._oldest}", labelpad=0)
            legend = self._add_artists()
            figure.legend(
                legend.values(), legend, loc="lower center", ncols=8, fontsize=8, columnspacing=0.9, handletextpad=0.3
            )

    def _add_artists(self) -> dict[str, Any]:
        """Add the areas, the lines and the marks, and return those that the legend names."""
        axes = self._axes
        self._batteries = axes.add_collection(PolyCollection([], color="#f5d27a", linewidth=0))
        self._weights = axes.add_collection(PolyCollection([], color="#cc79a7", alpha=0.6, linewidth=0))
        (self._ages,) = axes.plot([], [], color=TRUTH, linewidth=0.9)
        self._packets = add_packet_marks(axes, self._chains.energy.shape[1])
        (self._lost,) = axes.plot([], [], "x", color=LOST, markersize=5, markeredgewidth=0.9)

        legend = {"age": self._ages}
        if np.isfinite(self._chains.battery).any():
            legend["battery"] = self._batteries
        if self._weight_changes.any():
            legend["weight"] = self._weights
        return legend | legend_of_packets(self._packets, self.link_name, first=0) | {"lost": self._lost}

    def _draw_strips(self, steps: Array, past: Sequence[Past]) -> None:
        chains = self._chains
        strips = np.arange(self._count)
        ages, energy, condition = (
            np.array([each.info[key][strips] for each in past]) for key in ("age", "energy", "condition")
        )
        limited = strips[np.isfinite(chains.battery[strips])]
        self._batteries.set_verts([_outline(steps, at, energy[:, at] / chains.battery[at]) for at in limited])
        weights = chains.weight[strips, condition.reshape(*ages.shape, -1)[..., 0]]
        changing = strips[self._weight_changes[strips]]
        self._weights.set_verts([_outline(steps, at, weights[:, at] / chains.weight[at].max()) for at in changing])

        set_curves(self._ages, steps, in_strip(strips, (ages / self._oldest).clip(max=1)))

        sent = np.array([each.scheduled[strips] for each in past])
        lost = sent & ~np.array([each.delivered[strips] for each in past])
        for marks, own in zip([*self._packets, self._lost], [*sent.transpose(2, 0, 1), lost.any(axis=2)], strict=True):
            set_marks(marks, steps, own)

    def draw(self, moment: Moment, title: str) -> Array:
        """Return the picture as (height, width, 3) bytes."""
        steps, past = latest_steps(moment.history)
        with style():
            scroll_to(self._axes, steps, self._horizon)
            if past:
                self._draw_strips(steps, past)
            else:
                for area in (self._batteries, self._weights):
                    area.set_verts([])
                for line in (self._ages, self._lost, *self._packets):
                    line.set_data([], [])
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
