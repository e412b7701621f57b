"""What each recorded sensor gave in each QI, and what its timing leaves to schedule."""

import numpy as np

from ..model.types import Array
from ..scenario.contents import Track
from ..tools.machine import check_memory
from .readings import Readings

_SHORTEST_HOLE = 1.0  # s; a filter coasts through less


def by_interval(readings: Readings, lag: float, track: Track, interval: float, count: int) -> Array:
    """Return the reading (samples, N, M) that is nearest to each QI's time, or NaN if none is within half a QI."""
    shape = (*track.states.shape[:2], count)
    check_memory("the readings of each QI", 8 * np.prod(shape, dtype=float), "cut the recording, or raise interval")
    times = readings.times + lag
    values = np.full(shape, np.nan)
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
    """Return the times from each moment of a link to its next one, for all links together."""
    order = np.lexsort((moments, link))
    steps = np.diff(moments[order])
    return steps[(np.diff(link[order]) == 0) & (steps > 0)]


def period(readings: Readings) -> float:
    """Return the median of the seconds from one reading of a sensor to its next."""
    steps = _steps_of_links(readings.target * (readings.sensor.max() + 1) + readings.sensor, readings.times)
    return float(np.median(steps)) if len(steps) else 0.0


def longest_silence(readings: Readings, max_gap: float | None) -> float:
    """Return the seconds for which all sensors may be silent before that counts as a hole in the log."""
    return round(max(max_gap or 0.0, _SHORTEST_HOLE, 2.5 * period(readings)), 3)


def holes(readings: Readings, silence: float) -> dict[int, Array]:
    """Return each target's holes (holes, 2), as the times of the readings before and after each."""
    found = {}
    for target in np.unique(readings.target).tolist():
        times = np.unique(readings.times[readings.target == target])
        before = np.flatnonzero(np.diff(times) > silence)
        found[target] = np.column_stack([times[before], times[before + 1]])
    return found


def waiting(values: Array) -> tuple[int, bool]:
    """Return how many QIs a sensor's next reading usually takes, and whether the sensors follow a fixed order."""
    sample, link = np.nonzero(~np.isnan(values.reshape(len(values), -1)))
    if not len(steps := _steps_of_links(link, sample)):
        return 1, False
    steps = np.sort(steps[steps <= max(25, 5 * np.median(steps))])  # in longer ones, the sensor was out of reach
    usual = steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)]
    return int(usual), bool(np.mean(steps == 1) < 0.5 / steps.mean())
