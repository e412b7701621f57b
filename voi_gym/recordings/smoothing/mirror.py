"""Sensors on one line cannot tell a place from its mirror image across that line."""

import numpy as np

from ...model.types import Array
from .groups import numbered, outer, sums
from .log import Log
from .smoother import Smoothed

_FLAT = 0.1  # sensors are on a line if they spread across it by less than this share of their spread along it
_ALIKE = 2.0  # deviations of noise and bias, by which the readings of the two places may differ
_CLEAR = 4.0  # deviations from the line, beyond which a track cannot slip to the other side
_BRIEF = 3  # blocks, which those around them settle


def _lines(log: Log, block: Array) -> tuple[Array, Array, Array]:
    """Fit a line to each block's sensors. Return a point on it, its normal, and whether they lie on it."""
    once = np.unique(numbered(block, log.measurements.sensor), return_index=True)[1]
    count = block[-1] + 1
    points = log.measurements.point[once, :2]
    block = block[once]
    centre = sums(block, points, count) / np.bincount(block)[:, None]
    offsets = points - centre[block]
    spreads, axes = np.linalg.eigh(sums(block, outer(offsets), count))
    return centre, axes[:, :, 0], spreads[:, 0] <= _FLAT**2 * spreads[:, 1]


def mirror_images(log: Log, smoothed: Smoothed) -> Array:
    """Return the mirror image (N, 2) of each knot, or NaN where the readings or the way there rule that out."""
    block = log.blocks()
    centre, normal, flat = _lines(log, block)
    of_knot = block[np.unique(smoothed.knot, return_index=True)[1]]
    across = ((smoothed.states[:, :2] - centre[of_knot]) * normal[of_knot]).sum(axis=1)
    images = smoothed.states.copy()
    images[:, :2] -= 2 * across[:, None] * normal[of_knot]

    here, there = (log.measurements.errors(each[smoothed.knot])[:, 0] for each in (smoothed.states, images))
    usual = log.measurements.instruments.usual_deviations
    tolerance = _ALIKE * np.hypot(smoothed.noise.deviation, usual)[log.measurements.sensor]
    alike = np.bincount(block, np.square((here - there) / tolerance)) < np.bincount(block)
    unsure = (flat & alike)[of_knot]

    # A stretch of unsure knots is settled if it joins a sure one, and never comes near the line.
    joined = (np.diff(smoothed.target) == 0) & (np.diff(smoothed.times) < 2 * log.block_seconds)
    stretch = np.append(0, np.cumsum(~joined | (unsure[1:] != unsure[:-1])))
    joins = np.zeros(stretch[-1] + 1, bool)
    changes = np.flatnonzero(joined & (np.diff(stretch) > 0))
    joins[stretch[changes]] = joins[stretch[changes + 1]] = True
    deviation = np.sqrt(np.einsum("ni,nij,nj->n", normal[of_knot], smoothed.covariance, normal[of_knot]))
    near = np.bincount(stretch, np.abs(across) < _CLEAR * deviation) > 0
    is_brief = np.bincount(stretch, np.diff(of_knot, prepend=-1) > 0) < _BRIEF
    settled = joins & (is_brief | ~near)
    return np.where((unsure & ~settled[stretch])[:, None], images[:, :2], np.nan)
