"""One frame of contention: a strip for each sensor, with a bar for each bid that is as high as its priority."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from ..model.types import Array
from ..render.moment import LINK, LOST, Moment, heading
from ..render.strips import MOST_STRIPS, draw_strips
from ..render.style import new_figure, pixels, style
from ..scenario.scenario import Scenario
from .bids import slot_and_priority

_SHOWN_STEPS = 40
_COLOURS = {"delivered": LINK, "collided": LOST, "lost to the channel": "#e69f00", "gave way": "#a8a8a8"}
_BASE, _TALLEST = 0.94, 0.86  # of a strip, from its top


def _bar(step: int, sensor: int, height: float) -> list[tuple[float, float]]:
    left, right, bottom = step - 0.4, step + 0.4, sensor + _BASE
    return [(left, bottom), (left, bottom - height), (right, bottom - height), (right, bottom)]


class BidFrame:
    """The artists are made once, and each frame only changes their data."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._count = scenario, min(scenario.num_sensors, MOST_STRIPS)
        with new_figure(5.6, 5.28, dpi=100, layout="none") as figure:
            self._figure: Any = figure
            self._title = figure.text(0.02, 0.965, "", fontsize=10)
            self._axes: Any = figure.add_axes((0.085, 0.125, 0.89, 0.815))
            draw_strips(self._axes, "sensor", scenario.num_sensors)
            self._axes.set_xlabel("QI; a bar's height is the bid's priority")
            self._bars = {name: PolyCollection([], color=each, linewidth=0) for name, each in _COLOURS.items()}
            for bars in self._bars.values():
                self._axes.add_collection(bars)
            figure.legend(self._bars.values(), self._bars, loc="lower center", ncols=4, fontsize=8)

    def draw(self, moment: Moment, title: str) -> Array:
        """(height, width, 3) bytes."""
        priorities, past = self._scenario.priorities or 1, moment.history[-_SHOWN_STEPS:]
        first = len(moment.history) - len(past) + 1
        bars: dict[str, list[Any]] = {name: [] for name in _COLOURS}
        for step, each in enumerate(past, first):
            fates = np.select(
                [each.delivered[:, 0], each.info["collided"], each.info["gave_way"]],
                ["delivered", "collided", "gave way"],
                "lost to the channel",
            )
            for sensor in np.flatnonzero(each.info["bid"][: self._count]).tolist():
                _, priority = slot_and_priority(each.info["bid"][sensor], priorities)
                bars[fates[sensor]].append(_bar(step, sensor, _TALLEST * priority / priorities))
        with style():
            self._axes.set_xlim(first - 1, first + max(len(past), min(self._scenario.horizon, _SHOWN_STEPS)))
            for name, corners in bars.items():
                self._bars[name].set_verts(corners)
            self._title.set_text(heading(moment, title))
            return pixels(self._figure)
