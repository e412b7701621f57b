"""One frame with arms: a strip for each, with the numbers of its state, and its packets by their action."""

from typing import Any

import numpy as np

from ..model.types import Array
from ..render.moment import ESTIMATE, TRUTH, Moment, heading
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
from .model import model_of

_COLOURS = (TRUTH, ESTIMATE, "#e69f00")  # of the first numbers of a state. Further ones are not drawn
_SHOWN_STEPS = 30  # a strip has room for the states that lie within so many QIs of the start


class ArmFrame:
    """The artists are made once, and each frame only changes their data.

    The strips' ranges follow from the scenario alone, as the frames of several agents stand side by side.
    """

    def __init__(self, scenario: Scenario) -> None:
        model = model_of(scenario)
        self._horizon = scenario.horizon
        self._strips = np.arange(min(scenario.num_targets, MOST_STRIPS))
        shown = model.numbers[model.depth <= _SHOWN_STEPS, : len(_COLOURS)]
        self._lows = shown.min(axis=0)
        self._highs = shown.max(axis=0)
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._axes: Any = figure.add_axes((0.085, 0.155, 0.89, 0.785))
            draw_strips(self._axes, "arm", scenario.num_targets)
            self._axes.set_xlabel("QI; a curve is cut off where it leaves its range", labelpad=0)
            self._curves = [
                self._axes.plot([], [], color=colour, linewidth=0.9, zorder=3 - at / 10)[0]
                for at, colour in enumerate(_COLOURS[: shown.shape[1]])
            ]
            self._packets = add_packet_marks(self._axes, model.allowed.shape[1])
            legend = dict(zip(self._labels(), self._curves, strict=True))
            legend |= legend_of_packets(self._packets, "action", first=1)
            figure.legend(legend.values(), legend, loc="lower center", ncols=4, fontsize=8, columnspacing=0.9)

    def _labels(self) -> list[str]:
        names = ["state"] if len(self._lows) == 1 else [f"state[{at}]" for at in range(len(self._lows))]
        ranges = zip(names, self._lows, self._highs, strict=True)
        return [f"{name}, {low:.3g} to {high:.3g}" for name, low, high in ranges]

    def draw(self, moment: Moment, title: str) -> Array:
        """Return the picture as (height, width, 3) bytes."""
        steps, past = latest_steps(moment.history)
        shape = len(past), len(self._strips)
        drawn = len(self._curves)
        states = np.reshape([each.state[self._strips, :drawn] for each in past], (*shape, drawn))
        sent = np.reshape([each.scheduled[self._strips] for each in past], (*shape, len(self._packets)))
        spans = np.where(self._highs > self._lows, self._highs - self._lows, 1.0)
        heights = ((states - self._lows) / spans).clip(0, 1)
        with style():
            scroll_to(self._axes, steps, self._horizon)
            for at, curve in enumerate(self._curves):
                set_curves(curve, steps, in_strip(self._strips, heights[..., at]))
            for link, marks in enumerate(self._packets):
                set_marks(marks, steps, sent[..., link])
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
