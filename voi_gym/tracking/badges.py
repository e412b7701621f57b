"""The numbers of a fleet's targets. Targets often run close together, so each number stands aside on a thin line."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..tools.arrays import Array

_WIDTH = 0.125  # of a badge and its margin, in half-widths of the map
_ROUNDS = 60


def beside(points: Array, width: float) -> Array:
    """A place near each of points (N, 2), about ``width`` away from all points and from the other places."""
    angles = 2 * np.pi * np.arange(len(points)) / len(points)
    places = points + width * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(_ROUNDS):
        away = places[:, None] - np.vstack([places, points])
        distance = np.linalg.norm(away, axis=2, keepdims=True)
        places = places + 0.5 * (away * np.maximum(width - distance, 0) / np.maximum(distance, 1e-9 * width)).sum(
            axis=1
        )
    return places


class Badges:
    def __init__(self, axes: Any, count: int) -> None:
        self._lines = axes.add_collection(LineCollection([], colors="#555555", linewidths=0.5, zorder=7))
        self._discs = axes.scatter([], [], 140, edgecolors="#555555", linewidths=0.6, zorder=9, clip_on=False)
        style = {"fontsize": 8.5, "weight": "bold", "ha": "center", "va": "center_baseline", "zorder": 10}
        self._numbers = [axes.text(0, 0, str(target), **style) for target in range(count)]

    def place(self, targets: Array, faces: Array, reach: float) -> None:
        """For targets (N, 2) on a map that reaches so far from its centre."""
        if self._numbers:
            places = beside(targets, _WIDTH * reach)
            self._lines.set_segments(list(zip(targets, places, strict=True)))
            self._discs.set(offsets=places, facecolor=faces)
            for number, place in zip(self._numbers, places, strict=True):
                number.set_position(place)
