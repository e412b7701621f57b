"""Fitting the clocks' lag and the sensors' biases and noises, by comparing early readings with a recorded track."""

from collections.abc import Callable, Sequence

import numpy as np

from ..model.instruments import Instruments
from ..model.types import Array
from ..scenario.contents import CalibrationData
from ..scenario.sensor_list import SensorList
from ..tools.arrays import rounded
from ..tools.messages import notify
from .readings import Readings, readings_advice
from .smoothing.measurements import OUTLIER
from .track import Path

_LONGEST_LAG = 2.0  # s, that the fit searches
_MOST_FITTED = 20_000  # the readings that the search for the lag looks at
_FEWEST_FITTED = 10  # the readings that a sensor needs for its bias and noise to be fitted
_FEWEST_JUDGED = 50  # readings, before a sensor's are said not to fit


class Comparison:
    """Compares recorded readings with those that the recorded track would give without any error."""

    def __init__(
        self, readings: Readings, paths: Sequence[Path], max_gap: float, sensors: SensorList, instruments: Instruments
    ) -> None:
        self.readings = readings
        self._paths = paths
        self._max_gap = max_gap
        self._sensors = sensors
        self._instruments = instruments
        self.units = [instruments.measurements[kind].unit for kind in sensors.kind]

    def only(self, rows: Array) -> "Comparison":
        return Comparison(self.readings.take(rows), self._paths, self._max_gap, self._sensors, self._instruments)

    def thinned(self) -> "Comparison":
        return self.only(np.random.default_rng(0).permutation(len(self.readings.times))[:_MOST_FITTED])

    def _truth(self, lag: float) -> tuple[Array, Array]:
        """Return the true state at each reading, and whether the track has no gap there."""
        times = self.readings.times + lag
        states = np.zeros((len(times), 4))
        covered = np.zeros(len(times), bool)
        for index, path in enumerate(self._paths):
            own = self.readings.target == index
            later, earlier = (path.at(times[own] + shift)[:, :2] for shift in (0.05, -0.05))
            states[own] = np.hstack([path.at(times[own]), (later - earlier) / 0.1])[:, :4]
            covered[own] = path.covers(times[own], self._max_gap)
        return states, covered

    def before(self, end: float, lag: float) -> CalibrationData | None:
        """Return the readings up to this time on the track's clock with their true states, or None for none."""
        states, covered = self._truth(lag)
        kept = covered & (self.readings.times + lag < end)
        if not kept.any():
            return None
        return CalibrationData(self.readings.sensor[kept], self.readings.values[kept], states[kept])

    def expected(self, lag: float) -> Array:
        """Return what each reading would be without errors, in its own unit. It is NaN where the track has a gap."""
        states, covered = self._truth(lag)
        sensor = self.readings.sensor
        points = self._instruments.points(sensor, *self._sensors.position[sensor].T)
        return np.where(covered, self._instruments.predict(sensor, states, points)[:, 0] * self._scale, np.nan)

    @property
    def _scale(self) -> Array:
        """The factor that undoes the whitening of each reading."""
        return self._instruments.deviations[self._instruments.kind[self.readings.sensor]]

    def _together(self, values: Array) -> Array:
        """Move angles by whole turns, to lie around their sensor's mean direction. Other values stay as they are."""
        if "rad" not in self.units:
            return values
        sensor = self.readings.sensor
        turned = np.nan_to_num(values)
        east, north = (np.bincount(sensor, part(turned) * ~np.isnan(values))[sensor] for part in (np.cos, np.sin))
        turns = np.round((values - np.arctan2(north, east)) / (2 * np.pi))
        return values - 2 * np.pi * turns * (np.array(self.units)[sensor] == "rad")

    def _by_sensor(self, values: Array, known: Array) -> list[Array]:
        sensor = self.readings.sensor[known]
        counts = np.bincount(sensor, minlength=len(self._sensors.ids))
        return np.split(values[known][np.argsort(sensor, kind="stable")], np.cumsum(counts)[:-1])

    def errors(self, lag: float) -> list[Array]:
        """Return the errors of each sensor's readings."""
        errors = self._together(self.readings.values - self.expected(lag))
        return self._by_sensor(errors, ~np.isnan(errors))

    def unexplained(self, lag: float) -> dict[str, bool]:
        """Return, for each sensor with enough readings, whether the track explains next to none of their variation."""
        expected = self.expected(lag)
        found = {}
        series = map(self._together, (self.readings.values - expected, self.readings.values, expected))
        usual = self._instruments.usual_deviations * self._instruments.deviations[self._instruments.kind]
        for at, own in enumerate(self._by_sensor(np.column_stack(list(series)), ~np.isnan(expected))):
            if len(own) >= _FEWEST_JUDGED:
                left, read, moved = own[_inliers(own[:, 0])].var(axis=0)
                missing = left + moved - read  # about 0 if they fit, and moved or more if they do not
                by_chance = 2 * np.sqrt(left * moved / len(own))
                found[self._sensors.ids[at]] = left > 4 * usual[at] ** 2 and missing > max(0.8 * moved, 8 * by_chance)
        return found


def _inliers(errors: Array) -> Array:
    """Return which errors are no outliers, by a standard deviation that outliers hardly move."""
    distances = np.abs(errors - np.median(errors))
    return distances <= OUTLIER * 1.4826 * max(np.median(distances), np.quantile(distances, 0.9) / 3)


def _misfit(comparison: Comparison, lag: float) -> float:
    """Return the mean logarithm of the sensors' scatter, which does not depend on their units or biases."""
    each = [
        np.abs(errors - np.median(errors)).mean() for errors in comparison.errors(lag) if len(errors) >= _FEWEST_FITTED
    ]
    return float(np.log(np.add(each, 1e-12)).mean()) if each else np.inf


def fit_lag(comparison: Comparison) -> float:
    """Return the lag at which the readings fit the track best, from a coarse search and then a fine one."""
    few = comparison.thinned()
    best = 0.0
    for reach, step in ((_LONGEST_LAG, 0.1), (0.1, 0.005)):
        lags = (best + np.arange(-reach, reach + step / 2, step)).round(3) + 0.0
        misfits = np.array([_misfit(few, lag) for lag in lags])
        if step == 0.1 and not misfits.max() > misfits.min() + 0.1:
            notify("the target hardly moves in the early part, so the clocks' lag is taken as 0; give measurements_lag")
            return 0.0
        best = float(lags[misfits.argmin()])
    return best


def check_fit(comparison: Comparison, lag: float, fitted_lag: bool) -> None:
    """Refuse readings that do not follow the track. A fitted noise would take in all of their motion."""
    judged = comparison.thinned().unexplained(lag)
    units = comparison.units
    unfit = [name for name, wrong in judged.items() if wrong]
    advice = (
        f"{readings_advice(units)}; and that the two clocks agree within {_LONGEST_LAG:g} s, or give measurements_lag"
    )
    if 2 * len(unfit) > len(judged):
        raise ValueError(f"the readings do not fit the track at all. {advice}")
    if fitted_lag and abs(lag) >= _LONGEST_LAG:
        raise ValueError(
            f"the clocks of the track and the readings are over {_LONGEST_LAG:g} s apart; give measurements_lag. "
            f"If they agree, the readings do not fit the track. {readings_advice(units)}"
        )
    if unfit:
        notify(f"the readings of {', '.join(unfit[:10])} do not fit the track at all. {readings_advice(units)}")


def check_scale(comparison: Comparison, lag: float, advice: Callable[[str], str]) -> None:
    """Refuse readings whose size shows another unit, which a fitted bias would hide."""
    expected = comparison.expected(lag)
    unit_of = np.array(comparison.units)[comparison.readings.sensor]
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
    """Return each sensor's bias, unless the list gives it, and the variance about that. Outliers are left out."""
    errors = comparison.errors(lag)
    kept = {at: each[_inliers(each)] for at, each in enumerate(errors) if len(each) >= _FEWEST_FITTED}
    bias = np.array([kept[at].mean() if at in kept else np.nan for at in range(len(errors))])
    bias = bias if sensors.bias is None else sensors.bias.copy()
    variance = np.array([np.square(kept[at] - bias[at]).mean() if at in kept else np.nan for at in range(len(errors))])
    return filled_in(sensors, bias, variance, "early readings")


def filled_in(sensors: SensorList, bias: Array, variance: Array, what: str) -> tuple[Array, Array]:
    """Return the biases and variances, with the median of its kind for each sensor whose variance is NaN."""
    scarce = np.isnan(variance)
    bias = bias.copy()
    variance = variance.copy()
    for at in np.flatnonzero(scarce):
        if not (alike := ~scarce & (sensors.kind == sensors.kind[at])).any():
            raise ValueError(
                f"sensor {sensors.ids[at]!r} has too few {what} to fit its bias and noise; "
                f"{'raise calibration_share, or ' * ('early' in what)}give bias and std columns in the sensor list"
            )
        if np.isnan(bias[at]):
            bias[at] = np.median(bias[alike])
        variance[at] = np.median(variance[alike])
    if scarce.any():
        names = ", ".join(sensors.ids[at] for at in np.flatnonzero(scarce)[:10])
        notify(f"too few {what} to fit {names}, so the median bias and noise of the same kind stand in")
    return rounded(bias), rounded(np.maximum(variance, 1e-12))
