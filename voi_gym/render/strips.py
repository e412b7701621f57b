"""Axes with the QIs across, and a strip for each of several things."""

from typing import Any

import numpy as np

MOST_STRIPS = 16


def draw_strips(axes: Any, name: str, total: int) -> None:
    """Strip n reaches from y = n at its top to n + 1."""
    count = min(total, MOST_STRIPS)
    label = name if count == total else f"{name}, the first {count}"
    axes.set(ylim=(count, 0), yticks=np.arange(count) + 0.45, yticklabels=range(count), ylabel=label)
    axes.set_xlabel("QI", labelpad=0)
    axes.tick_params(axis="y", length=0)
    for strip in range(0, count, 2):
        axes.axhspan(strip, strip + 1, color="#f1f1f1", linewidth=0)
