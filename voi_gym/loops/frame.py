"""One frame of control loops: a strip for each plant or source, with the packets that it sent.

A plant shows its first feature, and a source its age of information.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.types import Array
from ..render.moment import ESTIMATE, LINK, LOST, TRUTH, Moment, Past, heading
from ..render.strips import MOST_STRIPS, SHOWN_STEPS, draw_strips, latest_steps, set_curves
from ..render.style import new_figure, pixels, style
from ..scenario.scenario import Scenario
from .model import loops_of
from .riccati import ROUNDING, growth_of

_LOOKS: dict[str, dict[str, Any]] = {
    "first feature": {"color": TRUTH, "linewidth": 1},
    "twin's estimate": {"color": ESTIMATE, "linewidth": 1, "linestyle": "--"},
    "age of information": {"color": "#0072b2", "linewidth": 1},
    "delivered": {"color": LINK, "linestyle": "", "marker": "o", "markersize": 2.6},
    "lost": {"color": LOST, "linestyle": "", "marker": "x", "markersize": 3.5},
}
# Heights within a strip, whose lines stay between -1 and 1.
_MARKS_AT = -1.3
_LOWEST = -1.75


def _ages_of_information(history: Sequence[Past], count: int) -> Array:
    """Return the ages of information (steps, count) of the first sources, from their deliveries so far."""
    steps = np.arange(1, len(history) + 1)[:, None]
    arrived = np.array([each.delivered[:count, 0] for each in history])
    return steps + 1 - np.maximum.accumulate(steps * arrived)


class LoopFrame:
    """Draws the frames of an episode with plants. The artists are made once, and only their data change."""

    def __init__(self, scenario: Scenario) -> None:
        self._horizon = scenario.horizon
        count = min(scenario.num_targets, MOST_STRIPS)
        loops = loops_of(scenario)
        self._is_source = loops.is_source[:count]
        unsteered = ~loops.each.control_gain.any(axis=(1, 2))
        self._runs_off = (unsteered & (growth_of(loops.each.transition) > 1 + ROUNDING))[:count]
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._axes: Any = figure.add_axes((0.085, 0.125, 0.79, 0.815))
            draw_strips(self._axes, "source" if self._is_source.all() else "plant", scenario.num_targets)
            self._lines = [self._axes.plot([], [], **look)[0] for look in _LOOKS.values()]
            beside = self._axes.get_yaxis_transform()
            self._scale_labels = [
                self._axes.text(1.01, plant + 0.45, "", fontsize=7.5, va="center", transform=beside)
                for plant in range(count)
            ]
            legend = dict(zip(_LOOKS, self._lines, strict=True))
            if self._is_source.all():
                del legend["first feature"], legend["twin's estimate"]
            if not self._is_source.any():
                del legend["age of information"]
            figure.legend(legend.values(), legend, loc="lower center", ncols=5, fontsize=8, columnspacing=0.9)

    def _draw_strips(self, moment: Moment) -> None:
        count = len(self._scale_labels)
        steps, past = latest_steps(moment.history)
        self._axes.set_xlim(steps[0] - 1, max(steps[-1], min(self._horizon, SHOWN_STEPS)) + 0.5)
        state, estimate, sent, arrived = (
            np.array([getattr(each, name)[:count, 0] for each in past])
            for name in ("state", "estimate", "scheduled", "delivered")
        )
        state = state - self._runs_off * estimate
        estimate = ~self._runs_off * estimate
        ages = _ages_of_information(moment.history, count)[-len(past) :]
        scale = np.abs([state, estimate, self._is_source * ages]).max(axis=(0, 1)).clip(1e-30)
        scale = 2.0 ** np.ceil(np.log2(scale))  # in steps of two, so that it mostly holds still
        heights = (
            np.where(self._is_source, np.nan, state / scale),
            np.where(self._is_source, np.nan, estimate / scale),
            np.where(self._is_source, 2 * ages / scale - 1, np.nan),
            *(np.where(own, _MARKS_AT, np.nan) for own in (arrived, sent > arrived)),
        )
        for line, height in zip(self._lines, heights, strict=True):
            places = np.arange(count) + (1.05 - height) / (1.05 - _LOWEST)
            set_curves(line, steps, places)
        signs = np.select([self._is_source, self._runs_off], ["0 to ", "error ±"], "±")
        for label, sign, each in zip(self._scale_labels, signs, scale, strict=True):
            label.set_text(f"{sign}{each:.3g}")

    def draw(self, moment: Moment, title: str) -> Array:
        """Return the picture as (height, width, 3) bytes."""
        with style():
            if moment.history:
                self._draw_strips(moment)
            else:
                self._axes.set_xlim(0, min(self._horizon, SHOWN_STEPS) + 0.5)
                for line in self._lines:
                    line.set_data([], [])
                for label in self._scale_labels:
                    label.set_text("")
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
