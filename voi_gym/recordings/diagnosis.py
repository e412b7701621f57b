"""What a user is told of a track that was fitted to their log: what does not fit, and how far it can be trusted."""

from collections.abc import Sequence

import numpy as np

from ..model.types import Array
from ..scenario.sensor_list import SensorList
from ..tools.arrays import rounded
from ..tools.messages import notify
from ..tools.tables.table import Table
from .readings import Readings, readings_advice, targets_warning, unit_advice
from .smoothing.faults import Suspect
from .smoothing.log import Log
from .smoothing.smoother import Smoothed
from .smoothing.uncertainty import Uncertainty, may_be_a_bias, typical_error

_LARGE = 5.0  # a noise is large from so many times its kind's usual deviation
# A noise is large too if it is above both of these multiples: of the quietest sensor's, and of its kind's usual one.
_ABOVE_THE_QUIETEST = 4.0
_ABOVE_THE_USUAL = 2.0
_SYSTEMATIC = 10  # a large noise is no fault of the files, unless at least so many readings count as one
_MOST_REJECTED = 0.35  # if most sensors have a larger share of outliers, no track fits
_MOST_REJECTED_OF_ONE = 0.2  # a sensor with a larger share is named
# A site without a unit that is both so wide and so noisy, in metres, was probably measured in centimetres.
_WIDE = 100.0
_NOISY = 1.0


class Diagnosis:
    """Looks for faults in a user's files. The fitted noise absorbs any fault, so a large noise is the sign of one.

    Args:
        tables: The tables of the readings.
        listing: The table that has the sensors' places.

    Attributes:
        units: (M,) What each sensor measures in.
        bias: (M,) In that unit, and NaN if the sensor has no readings. So are ``bias_deviation`` and ``deviation``.
        rejected: (M,) The share of its readings.
    """

    def __init__(
        self,
        tables: Sequence[Table],
        listing: Table,
        sensors: SensorList,
        readings: Readings,
        log: Log,
        smoothed: Smoothed,
    ) -> None:
        self._tables = tables
        self._listing = listing
        self._sensors = sensors
        self._readings = readings
        self._log = log
        self._smoothed = smoothed
        instruments = log.measurements.instruments
        counts = np.bincount(readings.sensor, minlength=len(sensors.ids))
        scale = np.where(counts > 0, instruments.deviations[sensors.kind], np.nan)
        self._usual = scale * instruments.usual_deviations
        self.units = np.array([instruments.measurements[kind].unit for kind in sensors.kind])
        self.bias = rounded(scale * smoothed.bias, 4) if sensors.bias is None else sensors.bias
        self.bias_deviation = scale * smoothed.bias_deviation
        self.deviation = rounded(scale * smoothed.noise.deviation, 4)
        rejected = np.bincount(readings.sensor, smoothed.rejected, len(counts))
        self.rejected = rejected / np.where(counts > 0, counts, np.nan)
        self._extent = max(np.hypot(*np.ptp(sensors.position[counts > 0], axis=0)), 5.0)

    def _size_warning(self) -> str:
        """Return advice if a room in centimetres may be passing for a field in metres, or else ''."""
        ranging = (self.units == "m") & ~np.isnan(self.deviation)
        if self._listing.units["x"] or self._extent < _WIDE or not ranging.any():
            return ""
        if (noise := np.median(self.deviation[ranging])) < _NOISY:
            return ""
        lines = [self._listing.in_unit("cm", "x", "y", "z")]
        if np.median(self._readings.values) > self._extent / 20:
            lines.append(unit_advice(self._tables, "cm"))
        return (
            f"The sensors' places have no unit, and as metres they span {self._extent:,.0f} m, with a noise of "
            f"{noise:.2g} m in the ranges. If they are centimetres, write {' and '.join(lines)}; if metres, the same "
            "with (m)"
        )

    def refuse_if_no_track_fits(self) -> None:
        has_readings = ~np.isnan(self.deviation)
        extent = self._extent
        useless = np.select([self.units == "m", self.units == "rad"], [0.1 * extent, 0.2], np.inf)
        if 2 * np.sum((self.deviation > useless) | (self.rejected > _MOST_REJECTED)) <= has_readings.sum():
            return
        unit = "deg" if "rad" in self.units else "mm" if np.median(self._readings.values) > 100 * extent else "cm"
        of_units = self._size_warning() or f"For readings in {unit}, write {unit_advice(self._tables, unit)}"
        advice = targets_warning(self._tables[0], self._readings) or (
            f"{readings_advice(self.units.tolist())}; and that the units are right. {of_units}"
        )
        raise ValueError(f"{self._tables[0].path}: no track fits these readings. {advice}")

    def _odd_sensors(self) -> list[str]:
        """Return the ids of the sensors that have a large noise, a large bias, or many outliers."""
        large = np.where(self.units == "", np.inf, _LARGE * self._usual)
        biased = self._log.fits_bias & (np.abs(self.bias) > 2 * large)
        relative = self.deviation / self._usual
        stands_out = relative > max(_ABOVE_THE_QUIETEST * np.nanmin(relative), _ABOVE_THE_USUAL)
        is_large = (self.deviation > large) | (stands_out & (self.units != ""))
        noisy = is_large & (self._smoothed.noise.long_correlation > _SYSTEMATIC)
        return [
            self._sensors.ids[at] for at in np.flatnonzero(noisy | biased | (self.rejected > _MOST_REJECTED_OF_ONE))
        ]

    def _better_place(self, suspect: Suspect) -> str:
        x, y = self._sensors.position[suspect.sensor] + suspect.move
        return (
            f"{self._sensors.ids[suspect.sensor]} would fit at x = {x:z.2f}, y = {y:z.2f} m, which is "
            f"{np.hypot(*suspect.move):.2g} m from where it is listed"
        )

    def _fitted_cause(self, uncertainty: Uncertainty) -> str:
        """Describe a fault whose effect on the track is known, and so part of the stated error, or return ''."""
        if len(uncertainty.culprits) > 1:
            places = "; or else ".join(map(self._better_place, uncertainty.culprits))
            return f"the sensors disagree, and it cannot be told which is at fault: {places}"
        if uncertainty.culprits:
            (culprit,) = uncertainty.culprits
            biased = f"; or else it has a bias of {self.bias[culprit.sensor]:.2g} {self.units[culprit.sensor]}"
            return (
                f"one sensor disagrees with the others: {self._better_place(culprit)}{biased * may_be_a_bias(culprit)}"
            )
        if uncertainty.stretch and not uncertainty.swaps:
            share = uncertainty.stretch.share
            return (
                f"all ranges seem {100 * abs(share):.1f} % too {'long' if share > 0 else 'short'} for the sensors' "
                f"places; if the places are right, divide the ranges by {1 + share:.3f}"
            )
        return ""

    def _other_cause(self, uncertainty: Uncertainty) -> str:
        """Describe any other fault, or return ''. The stated error then rests on leaving sensors out."""
        odd = self._odd_sensors()
        if not (odd or uncertainty.is_alarming or uncertainty.swaps):
            return ""
        named = f"sensor(s) {', '.join(odd[:10])} have a large noise or bias, or many outliers"
        finding = named if odd else "the sensors disagree"
        if uncertainty.swaps:
            ids = self._sensors.ids
            pairs = ", or else ".join(f"{ids[first]} and {ids[second]}" for first, second in uncertainty.swaps)
            return f"{finding}. {pairs} would fit better in each other's places, so ids may be swapped"
        to_check = f"{readings_advice(self.units.tolist())}; and that the target keeps one height"
        advice = targets_warning(self._tables[0], self._readings) or to_check
        unexplained = "No one sensor's place explains that, so the cause cannot be told"
        return f"{finding}. {unexplained}. {advice}"

    def notify_findings(self, uncertainty: Uncertainty, mirrors: Array) -> None:
        if advice := self._size_warning():
            notify(f"{self._listing.path}: {advice}")
        error = f"{typical_error(uncertainty.covariance):.2g} m"
        if cause := self._fitted_cause(uncertainty):
            notify(f"{cause}. As the files are, trust the track to about {error}")
        elif cause := self._other_cause(uncertainty):
            notify(
                f"{cause}. As the files are, the track is off by at least {error}. That is a lower limit, as an error "
                "that all sensors share, such as from walls or a mirrored track, cannot be seen"
            )
        if not self._smoothed.settled:
            notify(
                f"{self._tables[0].path}: the fit did not come to rest, so the track may be further off than it claims"
            )
        if (share := np.mean(~np.isnan(mirrors[:, 0]))) > 0:
            notify(
                f"in {100 * share:.3g} % of the track, the sensors that were heard stand on one line, so its mirror "
                "image across that line fits as well. Add a sensor off the line, or give initial_mean on the side "
                "where it begins"
            )
