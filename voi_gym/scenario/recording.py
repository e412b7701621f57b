"""Recorded readings laid against the track: what is fitted on the early part, and what each sensor gave in each QI."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.instruments import Instruments
from ..model.types import Array
from ..tools.arrays import rounded
from ..tools.machine import check_memory
from ..tools.messages import notify
from .readings import Readings
from .sensor_list import SensorList
from .track import Path, Track

_LONGEST_LAG = 2.0  # s, that the fit searches
_MOST_FITTED, _FEWEST_FITTED = 20_000, 10  # readings in the search for the lag; for one sensor's bias and noise
_OUTLIER = 5.0  # robust standard deviations


class Early(NamedTuple):
    """The P readings of the early part, with the truth, for an estimator to learn from."""

    sensor: Array  # (P,)
    values: Array  # (P,)
    states: Array  # (P, K)


class Recording(NamedTuple):
    values: Array  # (samples, N, M), NaN for no reading
    fitted: tuple[str, ...]  # what was not given
    fitted_seconds: float
    early: Early | None = None


class Comparison:
    """The readings of the early part, against what the track says that they should be."""

    def __init__(
        self, readings: Readings, paths: Sequence[Path], max_gap: float, sensors: SensorList, instruments: Instruments
    ) -> None:
        self.readings, self._paths, self._max_gap = readings, paths, max_gap
        self._sensors, self._instruments = sensors, instruments

    def thinned(self) -> "Comparison":
        rows = np.random.default_rng(0).permutation(len(self.readings.times))[:_MOST_FITTED]
        few = Readings(*(each[rows] for each in self.readings))
        return Comparison(few, self._paths, self._max_gap, self._sensors, self._instruments)

    def _truth(self, lag: float) -> tuple[Array, Array]:
        """The state at each reading, and whether the track has no gap there."""
        times = self.readings.times + lag
        states, covered = np.zeros((len(times), 4)), np.zeros(len(times), bool)
        for index, path in enumerate(self._paths):
            own = self.readings.target == index
            later, earlier = (path.at(times[own] + shift)[:, :2] for shift in (0.05, -0.05))
            states[own] = np.hstack([path.at(times[own]), (later - earlier) / 0.1])[:, :4]
            covered[own] = path.covers(times[own], self._max_gap)
        return states, covered

    def before(self, end: float, lag: float) -> Early | None:
        """The readings up to this time on the track's clock, if there are any."""
        states, covered = self._truth(lag)
        kept = covered & (self.readings.times + lag < end)
        return Early(self.readings.sensor[kept], self.readings.values[kept], states[kept]) if kept.any() else None

    def expected(self, lag: float) -> Array:
        """Each reading without its errors, in its own unit; NaN where the track has a gap."""
        (states, covered), sensor = self._truth(lag), self.readings.sensor
        points = self._instruments.points(sensor, *self._sensors.position[sensor].T)
        return np.where(covered, self._instruments.predict(sensor, states, points)[:, 0] * self._scale, np.nan)

    @property
    def _scale(self) -> Array:
        """What undoes the whitening of each reading."""
        return self._instruments.deviations[self._instruments.kind[self.readings.sensor]]

    def errors(self, lag: float) -> list[Array]:
        """Each sensor's errors."""
        sensor, differences = self.readings.sensor, (self.readings.values - self.expected(lag)) / self._scale
        errors = self._instruments.wrap(sensor, differences[:, None])[:, 0] * self._scale
        known = ~np.isnan(errors)
        counts = np.bincount(sensor[known], minlength=len(self._sensors.ids))
        return np.split(errors[known][np.argsort(sensor[known], kind="stable")], np.cumsum(counts)[:-1])


def _inliers(errors: Array) -> Array:
    distances = np.abs(errors - np.median(errors))
    return errors[distances <= _OUTLIER * 1.4826 * max(np.median(distances), np.quantile(distances, 0.9) / 3)]


def _misfit(comparison: Comparison, lag: float) -> float:
    """The mean logarithm of the sensors' scatter, which does not depend on their units or biases."""
    each = [
        np.abs(errors - np.median(errors)).mean() for errors in comparison.errors(lag) if len(errors) >= _FEWEST_FITTED
    ]
    return float(np.log(np.add(each, 1e-12)).mean()) if each else np.inf


def fit_lag(comparison: Comparison) -> float:
    few, best = comparison.thinned(), 0.0
    for reach, step in ((_LONGEST_LAG, 0.1), (0.1, 0.005)):
        lags = (best + np.arange(-reach, reach + step / 2, step)).round(3) + 0.0
        misfits = np.array([_misfit(few, lag) for lag in lags])
        if step == 0.1 and not misfits.max() - misfits.min() > 0.1:
            notify("the target hardly moves in the early part, so the clocks' lag is taken as 0; give measurements_lag")
            return 0.0
        best = float(lags[misfits.argmin()])
    if abs(best) >= _LONGEST_LAG:
        raise ValueError(
            f"the clocks of the track and the readings are over {_LONGEST_LAG:g} s apart; give measurements_lag"
        )
    return best


def check_scale(comparison: Comparison, lag: float, units: Sequence[str], advice: Callable[[str], str]) -> None:
    """Refuse readings whose size shows another unit, which a fitted bias would hide."""
    expected, unit_of = comparison.expected(lag), np.array(units)[comparison.readings.sensor]
    for unit, others in (("m", {"cm": 100, "mm": 1000}), ("rad", {"deg": 180 / np.pi})):
        own = (unit_of == unit) & (np.abs(expected) > 0.1)
        ratio = np.median(np.abs(comparison.readings.values[own] / expected[own])) if own.any() else 1
        if not 1 / 2.5 < ratio < (10 if unit == "rad" else 2.5):
            likely = min(others, key=lambda name: abs(np.log(others[name] / max(ratio, 1e-9))))
            raise ValueError(
                f"the readings are {ratio:.3g} times what the track and the sensors' positions give. "
                f"Check the units of all three; if the readings are in {likely}, write {advice(likely)}"
            )


def fit_sensors(comparison: Comparison, lag: float, sensors: SensorList) -> tuple[Array, Array]:
    """Each sensor's bias, unless the list gives it, and the variance of its errors about that. Outliers aside."""
    errors = comparison.errors(lag)
    kept = {at: _inliers(each) for at, each in enumerate(errors) if len(each) >= _FEWEST_FITTED}
    bias = np.array([kept[at].mean() if at in kept else np.nan for at in range(len(errors))])
    bias = bias if sensors.bias is None else sensors.bias.copy()
    variance = np.array([np.square(kept[at] - bias[at]).mean() if at in kept else np.nan for at in range(len(errors))])
    for at in (scarce := [at for at in range(len(errors)) if at not in kept]):
        if not (alike := [other for other in kept if sensors.kind[other] == sensors.kind[at]]):
            raise ValueError(
                f"sensor {sensors.ids[at]!r} has too few readings in the early part to fit its bias and noise; raise "
                "calibration_share, or give bias and std columns in the sensor list"
            )
        bias[at], variance[at] = np.median(bias[alike]) if np.isnan(bias[at]) else bias[at], np.median(variance[alike])
    if scarce:
        names = ", ".join(sensors.ids[at] for at in scarce[:10])
        notify(f"too few early readings to fit {names}, so the median bias and noise of the same kind stand in")
    return rounded(bias), rounded(np.maximum(variance, 1e-12))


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
