"""A rough track to start from. It takes no earlier position on trust, so it cannot stay lost."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...model.types import Array
from .fixes import Fixes, find_fixes
from .groups import middles, numbered
from .log import SHORTEST_BLOCK, Log

_ROUGHNESS = 2.0  # times a sensor's usual deviation: its bias is not known yet, and the target moves within a block
_SPEED = 1.0  # m/s; moving at this speed for a block costs as much as a reading that is one deviation off
_WINDOW = 21  # blocks, whose median a detour of under half as many does not move
_DETOUR = 3.0  # times the usual step from block to block
_CHUNK = 10_000  # readings that are searched at once


def _fixes(log: Log, chosen: Array, block: Array, report: Callable[[float], None]) -> Fixes:
    """Find the places that explain each block's chosen readings, for a chunk of the log at a time."""
    found = []
    edges = np.append(np.unique(np.searchsorted(block, block[::_CHUNK])), len(block))
    for first, last in pairwise(edges):
        measurements = log.measurements.take(chosen[first:last])
        variances = np.square(_ROUGHNESS * log.measurements.instruments.usual_deviations[measurements.sensor])
        found.append(find_fixes(measurements, variances, block[first:last] - block[first], np.zeros(4), 2))
        report(last / len(block))
    return Fixes(*map(np.concatenate, zip(*found, strict=True)))


def _cheapest_path(points: Array, costs: Array, times: Array, start: Array | None) -> Array:
    """Choose one of each block's points (E, S, 2) by Viterbi's algorithm, so that they fit well and move little.

    A tie goes to the path that begins nearest to ``start``, or else furthest north.
    """
    total = costs[0] + (-points[0] @ (0.003, 0.01) if start is None else np.linalg.norm(points[0] - start, axis=1))
    before = np.zeros(costs.shape, np.int64)
    choices = np.empty(len(costs), np.int64)
    for at in range(1, len(costs)):
        distances = np.linalg.norm(points[at][:, None] - points[at - 1], axis=2)
        ways = total + distances / (_SPEED * max(times[at] - times[at - 1], SHORTEST_BLOCK))
        before[at] = ways.argmin(axis=1)
        total = ways.min(axis=1) + costs[at]
    choices[-1] = total.argmin()
    for at in range(len(costs) - 1, 0, -1):
        choices[at - 1] = before[at, choices[at]]
    return points[np.arange(len(costs)), choices]


def _steady(points: Array) -> Array:
    """Return which points (E, 2) lie on no detour. A sensor that is blocked for a while makes such a detour.

    The smoother finds a real one again, as all sensors then disagree with the track.
    """
    from scipy.ndimage import median_filter  # slow to import, and rarely needed

    apart = np.linalg.norm(points - median_filter(points, (_WINDOW, 1), mode="nearest"), axis=1)
    steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    return apart <= _DETOUR * median_filter(steps, 2 * _WINDOW + 1) + _SPEED * SHORTEST_BLOCK


def rough_track(log: Log, times: Array, target: Array, start: Array | None, report: Callable[[float], None]) -> Array:
    """Return rough states (N, 4) of these targets at these times, from each sensor's median reading in each block."""
    block = log.blocks()
    chosen = middles(numbered(block, log.measurements.sensor), log.measurements.value[:, 0])
    block = block[chosen]
    fixes = _fixes(log, chosen, block, report)
    sensors = np.bincount(block)
    moments = np.bincount(block, log.times[chosen]) / sensors
    owner = np.bincount(block, log.target[chosen]) / sensors
    states = np.zeros((len(times), 4))
    for each in np.unique(target):
        own = owner == each
        points = _cheapest_path(fixes.states[own, :, :2], fixes.misfit[own], moments[own], start)
        kept = _steady(points)
        for axis in range(2):
            states[target == each, axis] = np.interp(times[target == each], moments[own][kept], points[kept, axis])
    return states
