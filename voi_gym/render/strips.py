"""Axes with the QIs across, and a strip for each of several things."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

from ..model.types import Array
from .moment import Past

MOST_STRIPS = 16
SHOWN_STEPS = 100
_MOST_NAMED_LINKS = 4
# These lie so far below a strip's top.
_TOP = 0.06  # the greatest height of a curve
_BASE = 0.72  # its height 0
_MARKS = 0.87  # the marks of the packets


def draw_strips(axes: Any, name: str, total: int) -> None:
    """Strip n reaches from y = n at its top to n + 1."""
    count = min(total, MOST_STRIPS)
    label = name if count == total else f"{name}, the first {count}"
    axes.set(ylim=(count, 0), yticks=np.arange(count) + 0.45, yticklabels=range(count), ylabel=label)
    axes.set_xlabel("QI", labelpad=0)
    axes.tick_params(axis="y", length=0)
    for strip in range(0, count, 2):
        axes.axhspan(strip, strip + 1, color="#f1f1f1", linewidth=0)


def latest_steps(history: Sequence[Past]) -> tuple[Array, Sequence[Past]]:
    """Return the numbers of the QIs that a frame shows, and what happened in them."""
    past = history[-SHOWN_STEPS:]
    return len(history) - len(past) + 1 + np.arange(len(past)), past


def scroll_to(axes: Any, steps: Array, horizon: int) -> None:
    """Show these QIs across the axes. Early in an episode, leave room for those to come."""
    before = steps[0] - 1 if len(steps) else 0
    axes.set_xlim(before, before + max(len(steps), min(horizon, SHOWN_STEPS)) + 1)


def in_strip(strip: Array | int, heights: Array | float) -> Any:
    """Return where heights from 0 to 1 lie on the axis of the strips."""
    return strip + _BASE - (_BASE - _TOP) * heights


def set_curves(line: Any, steps: Array, places: Array) -> None:
    """Let one line draw a curve in each strip, through ``places`` (steps, strips) on the axis of the strips."""
    count = places.shape[1]
    with_breaks = np.vstack([places, np.full(count, np.nan)])
    line.set_data(np.tile([*steps, np.nan], count), with_breaks.T.ravel())


def set_marks(line: Any, steps: Array, marked: Array) -> None:
    """Put a line's markers below the curves, wherever ``marked`` (steps, strips) is true."""
    step, strip = np.nonzero(marked)
    line.set_data(steps[step], strip + _MARKS)


def add_packet_marks(axes: Any, links: int) -> list[Any]:
    """Add a line for the marks of the packets on each of a strip's links. Later links are darker and larger."""
    colours = colormaps["viridis"](np.linspace(0.7, 0, links))
    sizes = np.linspace(2.8, 5, links)
    return [axes.plot([], [], "o", color=colours[at], markersize=sizes[at])[0] for at in range(links)]


def legend_of_packets(marks: Sequence[Any], name: str, first: int) -> dict[str, Any]:
    """Return the lines of ``add_packet_marks`` by their labels, which count from ``first``. Of many, only the ends."""
    if len(marks) == 1:
        return {"packet": marks[0]}
    named = range(len(marks)) if len(marks) <= _MOST_NAMED_LINKS else (0, len(marks) - 1)
    return {f"{name} {first + at}": marks[at] for at in named}
