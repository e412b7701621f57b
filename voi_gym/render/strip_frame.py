"""The default frame: a strip for each target, with its uncertainty and its packets."""

from typing import Any

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from .moment import LINK, LOST, TRUTH, Moment, heading
from .strips import MOST_STRIPS, draw_strips
from .style import new_figure, pixels, style

_SHOWN_STEPS = 100
_TOP, _BASE, _MARKS = 0.06, 0.72, 0.87  # where a strip's curve ends and begins, and its packets lie, from its top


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
        past = moment.history[-_SHOWN_STEPS:]
        before = len(moment.history) - len(past)
        steps = before + 1 + np.arange(len(past))
        strips = np.arange(min(self._scenario.num_targets, MOST_STRIPS))
        shape = len(past), len(strips)
        required = self._scenario.required_variance
        variances = np.reshape([(each.variance[strips] / required).sum(axis=1) for each in past], shape)
        sent = np.reshape([each.scheduled[strips].any(axis=1) for each in past], shape).astype(bool)
        arrived = np.reshape([each.delivered[strips].any(axis=1) for each in past], shape).astype(bool)
        heights = strips + _BASE - (_BASE - _TOP) * variances / (variances.max(initial=0) or 1.0)
        with_breaks = np.vstack([heights, np.full(len(strips), np.nan)])  # so that one line draws all the curves
        with style():
            self._axes.set_xlim(before, before + max(len(past), min(self._scenario.horizon, _SHOWN_STEPS)) + 1)
            self._curves.set_data(np.tile([*steps, np.nan], len(strips)), with_breaks.T.ravel())
            for marks, own in ((self._delivered, arrived), (self._lost, sent & ~arrived)):
                step, strip = np.nonzero(own)
                marks.set_data(steps[step], strip + _MARKS)
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
