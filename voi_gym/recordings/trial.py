"""A trial of what was fitted to a recording: the filter runs with all readings over the part that is played."""

from typing import NamedTuple

import numpy as np

from ..model.draws import Random
from ..model.random import ESTIMATOR
from ..model.types import Array
from ..scenario.contents import Track
from ..scenario.defaults import Settings
from ..scenario.sensor_list import SensorList
from ..scenario.site import instruments_for
from ..tracking.estimator import Arrivals, Belief, Dynamics, Estimator
from ..tracking.motion import motion_for
from ..tracking.parts.gate import InnovationTest
from ..tracking.parts.innovations import Innovations

_LONGEST_PIECE = 100  # QIs
_MOST_READINGS = 1_000_000  # of all pieces together
_FAR = 4.0  # standard deviations. Errors that persist, as real ones do, stay below it.
_MOST_FAR = 0.1  # the share of the innovations that may be far off
_GATE = 0.9999  # the outlier gate that is tried as a cure


class TrialResult(NamedTuple):
    error: float  # m, the root mean square of the position's
    promised: float  # m, the same by the filter's covariance
    far: float  # the share of the innovations that are far larger than promised
    outlying: tuple[str, ...]  # the sensors with many readings that are far from what the track gives

    @property
    def holds(self) -> bool:
        """Whether the filter's real error was about as small as its covariance says."""
        return self.error <= _FAR * self.promised and self.far <= _MOST_FAR


class Trial:
    """Runs the filter over the played part of a recording, to see whether the fitted noises hold there.

    That part is cut into pieces, which begin on the track as episodes do, and run side by side. The trial uses the
    outlier gate's test, but not its way out of a lock-out, which would hide a process noise that is too low.
    """

    def __init__(self, settings: Settings, sensors: SensorList, track: Track, values: Array) -> None:
        self._settings = settings
        self._sensors = sensors
        self._track = track
        self._values = values
        self._instruments = instruments_for(settings, sensors)
        self._steps = min(settings["horizon"], _LONGEST_PIECE)
        lasts = track.times[self._steps :] - track.times[: -self._steps]
        starts = np.flatnonzero(np.isclose(lasts, self._steps * settings["interval"]))
        pieces = min(len(starts) // self._steps + 2, _MOST_READINGS // (self._steps * values[0].size) + 1)
        self._starts = starts[np.linspace(0, len(starts) - 1, pieces).astype(int)]
        of_kinds = [np.mean(kind.variance or 1.0) for kind in settings["sensor_kinds"]]
        self._variances = np.take(of_kinds, sensors.kind) if sensors.variance is None else sensors.variance

    def _arrivals(self, step: int, random: Random) -> Arrivals:
        values = self._values[self._starts + step].reshape(-1, len(self._sensors.ids))
        instruments = self._instruments
        row, sensor = map(np.ascontiguousarray, np.nonzero(~np.isnan(values)))
        return Arrivals.recorded(
            instruments, row, sensor, values[row, sensor], self._sensors.position, self._variances, random
        )

    def run(self, process_noise: Array, gate: float | None) -> TrialResult:
        ekf = Estimator()
        motion = motion_for(self._settings)
        count = len(self._sensors.ids)
        first = self._track.states[self._starts].reshape(-1, 4)
        belief = Belief(first, np.tile(self._settings["initial_covariance"], (len(first), 1, 1)))
        random = Random(np.zeros(len(first), np.uint64), ESTIMATOR, np.zeros(len(first), np.int64))  # never drawn from
        test = InnovationTest(gate or 1.0, self._instruments)
        errors = []
        promised = []
        far = 0
        counts, outlying = np.zeros((2, count))
        for step in range(1, self._steps + 1):
            belief = ekf.predict(belief, Dynamics(motion, process_noise, np.full(len(first), step), 1.0, random))
            truth = self._track.states[self._starts + step].reshape(-1, 4)
            readings = self._arrivals(step, random)
            if len(readings.sensor):
                noise = readings.covariance[:, 0, 0]
                innovations = Innovations(readings.errors(belief.mean), readings.jacobians(belief.mean), noise)
                squares = innovations.squared(belief.covariance[readings.target])
                counts += np.bincount(readings.sensor, minlength=count)
                far += int(np.sum(squares > _FAR**2))
                outlying += np.bincount(readings.sensor, readings.errors(truth)[:, 0] ** 2 > _FAR**2 * noise, count)
                used = ~test.fails(readings.sensor, squares)
                if used.any():
                    belief = ekf.update(belief, readings.where(used))
            errors.append(np.square(belief.mean - truth)[:, :2].sum(axis=1).mean())
            promised.append((belief.covariance[:, 0, 0] + belief.covariance[:, 1, 1]).mean())
        names = tuple(self._sensors.ids[at] for at in np.flatnonzero(outlying > _MOST_FAR * counts))
        return TrialResult(np.sqrt(np.mean(errors)), np.sqrt(np.mean(promised)), far / max(counts.sum(), 1), names)

    def diagnosis(self, result: TrialResult, better_noise: Array | None) -> str:
        """Return a notice of what went wrong. It names a cause if the error halves without that cause.

        ``better_noise`` is a process noise that is known to halve the error, or None.
        """
        noise = np.array(self._settings["process_noise"])
        causes = []
        if not self._settings["outlier_gate"] and self.run(noise, _GATE).error < result.error / 2:
            causes.append(f"outliers, which outlier_gate = {_GATE} keeps out")
        if better_noise is not None:
            variances = ", ".join(f"{each:.2g}" for each in better_noise.diagonal())
            causes.append(f"the process noise, as the track moves with about process_noise = [{variances}]")
        if result.outlying:
            causes.append(
                f"the readings of {', '.join(result.outlying[:10])}, which are often further from the track than their "
                "noise allows: a sensor was moved or blocked, a clock drifted, or the noise is given too low"
            )
        other = "a wrong height or position of a sensor, errors that last, or too few sensors around the target"
        return (
            f"the fit does not hold for the part that is played, so a ranking may mislead. With all readings, the "
            f"filter is {result.error:.2g} m off where it promises {result.promised:.2g} m, and "
            f"{100 * result.far:.0f} % of them surprise it. Likely causes: {'; '.join(causes) or other}"
        )
