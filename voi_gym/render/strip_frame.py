"""The default frame: a strip for each target, with its uncertainty and its packets."""

from typing import Any

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from .moment import LINK, LOST, TRUTH, Moment, heading
from .strips import MOST_STRIPS, draw_strips, in_strip, latest_steps, scroll_to, set_curves, set_marks
from .style import new_figure, pixels, style


class StripFrame:
    """Draws any problem from its variances and its packets. The artists are made once, and only their data change."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._axes: Any = figure.add_axes((0.085, 0.125, 0.89, 0.815))
            draw_strips(self._axes, "target", scenario.num_targets)
            (self._curves,) = self._axes.plot([], [], color=TRUTH, linewidth=0.9, label="variance")
            (self._delivered,) = self._axes.plot([], [], "o", color=LINK, markersize=2.6, label="delivered")
            (self._lost,) = self._axes.plot([], [], "x", color=LOST, markersize=3.5, label="lost")
            figure.legend(loc="lower center", ncols=3, fontsize=8)

    def draw(self, moment: Moment, title: str) -> Array:
        """Return the picture as (height, width, 3) bytes. All strips have one scale."""
        steps, past = latest_steps(moment.history)
        strips = np.arange(min(self._scenario.num_targets, MOST_STRIPS))
        shape = len(past), len(strips)
        required = self._scenario.required_variance
        variances = np.reshape([(each.variance[strips] / required).sum(axis=1) for each in past], shape)
        sent = np.reshape([each.scheduled[strips].any(axis=1) for each in past], shape).astype(bool)
        arrived = np.reshape([each.delivered[strips].any(axis=1) for each in past], shape).astype(bool)
        heights = variances / (variances.max(initial=0) or 1.0)
        with style():
            scroll_to(self._axes, steps, self._scenario.horizon)
            set_curves(self._curves, steps, in_strip(strips, heights))
            set_marks(self._delivered, steps, arrived)
            set_marks(self._lost, steps, sent & ~arrived)
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
