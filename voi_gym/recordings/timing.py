"""What each recorded sensor gave in each QI, and what its timing leaves to schedule."""

import numpy as np

from ..model.types import Array
from ..scenario.contents import Track
from ..tools.machine import check_memory
from .readings import Readings

_SHORTEST_HOLE = 1.0  # s; a filter coasts through less


def by_interval(readings: Readings, lag: float, track: Track, interval: float, count: int) -> Array:
    """(samples, N, M): the reading nearest to each QI's time, if there is one within half an interval."""
    shape = (*track.states.shape[:2], count)
    check_memory("the readings of each QI", 8 * np.prod(shape, dtype=float), "cut the recording, or raise interval")
    times, values = readings.times + lag, np.full(shape, np.nan)
    sample = (np.searchsorted(track.times - interval / 2, times, "right") - 1).clip(0)
    apart = np.abs(times - track.times[sample])
    near = np.flatnonzero(apart <= interval / 2)
    near = near[np.argsort(apart[near], kind="stable")]
    cells, first = np.unique(
        np.ravel_multi_index((sample[near], readings.target[near], readings.sensor[near]), shape), True
    )
    values.flat[cells] = readings.values[near[first]]
    return values


def _steps_of_links(link: Array, moments: Array) -> Array:
    """From each of a link's moments to its next."""
    order = np.lexsort((moments, link))
    steps = np.diff(moments[order])
    return steps[(np.diff(link[order]) == 0) & (steps > 0)]


def period(readings: Readings) -> float:
    """Seconds from one reading of a sensor to its next, as a rule."""
    steps = _steps_of_links(readings.target * (readings.sensor.max() + 1) + readings.sensor, readings.times)
    return float(np.median(steps)) if len(steps) else 0.0


def longest_silence(readings: Readings, max_gap: float | None) -> float:
    """Seconds. If no sensor has a reading for longer, the log has a hole."""
    return round(max(max_gap or 0.0, _SHORTEST_HOLE, 2.5 * period(readings)), 3)


def holes(readings: Readings, silence: float) -> dict[int, Array]:
    """For each target that has readings: (holes, 2), the times of the readings before and after."""
    found = {}
    for target in np.unique(readings.target).tolist():
        times = np.unique(readings.times[readings.target == target])
        before = np.flatnonzero(np.diff(times) > silence)
        found[target] = np.column_stack([times[before], times[before + 1]])
    return found


def waiting(values: Array) -> tuple[int, bool]:
    """How many QIs a sensor's next reading usually takes, and whether that is by a fixed order and not by chance."""
    sample, link = np.nonzero(~np.isnan(values.reshape(len(values), -1)))
    if not len(steps := _steps_of_links(link, sample)):
        return 1, False
    steps = np.sort(steps[steps <= max(25, 5 * np.median(steps))])  # in longer ones, the sensor was out of reach
    usual = steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)]
    return int(usual), bool(np.mean(steps == 1) < 0.5 / steps.mean())
