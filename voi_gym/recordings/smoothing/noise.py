"""The noise of the sensors and of the motion, fitted to what a track leaves unexplained.

A log has P readings from M sensors, and its track has N knots. A *block* is about a second of one target's readings.
"""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .groups import medians, numbered
from .knots import Knots
from .log import Log
from .measurements import OUTLIER

_MAD = 1.4826  # a Gaussian's standard deviation over the median of its absolute value
_DENSITIES = (1e-5, 1e4)  # the least and the greatest process noise that is fitted, in m²/s³
_LONG = 20  # the blocks over which errors are summed, to see whether they persist for long
_LEAST_SHOWN = 0.25  # the least share of the errors that residuals are taken to show. Two sensors hide all that last
_FINEST = 0.01  # the least noise, times a kind's usual deviation. Without any, the equations would be singular
_NEAR = 2  # the blocks to either side, over which a manoeuvre is judged
_PRIOR_FREEDOM = 16  # a manoeuvre must be rougher than so many further degrees of freedom would explain
_PRIOR_READINGS = 5  # so many readings with the typical noise of all sensors are added to each sensor's own
# Some errors last as long as the target stays in one part of the site. They look like a bias, and leave no trace in the
# residuals. So where errors persist at all, they are taken to do so this many times longer than is seen.
_UNSEEN = 4.0


class Noise(NamedTuple):
    """The fitted noise of the sensors and of the motion.

    Real errors persist, so several readings in a row tell only as much as one independent reading would. Their number
    is the *correlation length*, which the last two fields give for two spans of time.
    """

    deviation: Array  # (M,) the standard deviation of one whitened reading
    density: float  # that of a white acceleration on each axis, in m²/s³
    manoeuvre: Array  # (N - 1,) factors on that, which are 1 unless the target moves far more sharply than usual
    short_correlation: float  # within the second or so that a position rests on
    long_correlation: float  # over the whole log, which a bias rests on


class Residuals:
    """Fits the noise to a track and to its residuals, which are the errors (P,) of the readings about that track."""

    def __init__(self, log: Log, knots: Knots) -> None:
        self._sensor = log.measurements.sensor
        self._usual = log.measurements.instruments.usual_deviations
        self._knots = knots
        self._block = log.blocks()
        self._seconds = log.block_seconds
        # For short and for long blocks: an index for each sensor's readings in each block, and the number of blocks.
        lengths = (self._block, log.blocks(_LONG))
        self._runs = [(numbered(blocks, self._sensor), blocks[-1] + 1) for blocks in lengths]

    def _scatter(self, errors: Array) -> Array:
        """Return each sensor's standard deviation (M,) from the median of its errors, which outliers hardly move."""
        return np.nan_to_num(_MAD * medians(self._sensor, np.abs(errors), len(self._usual)))

    def first_noise(self, errors: Array) -> Noise:
        """Return a generous noise to begin with, so that the first round rejects little and follows every turn."""
        return Noise(
            deviation=np.maximum(self._scatter(errors), self._usual),
            density=1.0,
            manoeuvre=np.ones(len(self._knots.times) - 1),
            short_correlation=1.0,
            long_correlation=1.0,
        )

    def refitted(self, states: Array, errors: Array, leverage: Array, before: Noise) -> Noise:
        """Fit the noise anew by MacKay's rule: each variance is a sum of squares over its degrees of freedom.

        ``leverage`` (P,) is the share of its own error by which each reading moves the track. Its sum is the number of
        degrees of freedom that the track has used.
        """
        deviation = self._deviations(errors, leverage, before.deviation)
        density, manoeuvre = self._motion(states, leverage, before)
        short_correlation, long_correlation = self._correlation_lengths(errors, deviation, leverage.sum())
        return Noise(deviation, density, manoeuvre, short_correlation, long_correlation)

    def _motion(self, states: Array, leverage: Array, before: Noise) -> tuple[float, Array]:
        """Return the density of the process noise, and the factors on it where the target manoeuvres."""
        roughness = self._knots.roughness(states)
        freedom = self._knots.total(leverage)
        targets = len(np.unique(self._knots.target))
        of_motion = max(freedom.sum() - 4 * targets, 0.5)  # a straight line at a steady speed takes four for free
        density = float(np.clip((roughness / before.manoeuvre).sum() / of_motion, *_DENSITIES))

        near_roughness = self._knots.around(roughness, _NEAR * self._seconds)
        near_freedom = self._knots.around(freedom[1:], _NEAR * self._seconds)
        manoeuvre = near_roughness / density / (_PRIOR_FREEDOM + near_freedom)
        return density, manoeuvre.clip(1, _DENSITIES[1] / density)

    def variances(self, errors: Array, deviation: Array) -> Array:
        """Return each reading's variance (P,). It is raised in a block where most are far off, as not all can be
        outliers.
        """
        variances = deviation[self._sensor] ** 2
        usual_square = medians(self._block, errors**2 / variances, self._block[-1] + 1)
        return variances * np.maximum(usual_square / 2, 1)[self._block]

    def _deviations(self, errors: Array, leverage: Array, before: Array) -> Array:
        """Return each sensor's standard deviation (M,), from its readings that are no outliers."""
        count = len(self._usual)
        errors = errors / np.sqrt(1 - leverage.clip(0, 0.99))
        scale = np.clip(before, _FINEST * self._usual, 2 * self._scatter(errors) + 0.3 * self._usual)
        kept = np.abs(errors) < OUTLIER * scale[self._sensor]
        relative = np.square(errors / self._usual[self._sensor])[kept]
        typical = relative.mean() if kept.any() else 1.0
        total, readings = (np.bincount(self._sensor[kept], each, count) for each in (relative, None))
        return self._usual * np.sqrt((total + _PRIOR_READINGS * typical) / (readings + _PRIOR_READINGS)).clip(_FINEST)

    def _correlation_lengths(self, errors: Array, deviation: Array, freedom: float) -> tuple[float, float]:
        """Return the short and the long correlation length, from how much the sums of a sensor's errors vary.

        Sums of errors that persist vary more than those of independent ones. The track absorbs a part of either: its
        degrees of freedom if the errors are independent, and two in each block if they persist.
        """
        normalised = errors / deviation[self._sensor]
        normalised *= np.abs(normalised) < OUTLIER
        excesses = []
        for run, blocks in self._runs:
            sums = np.bincount(run, normalised)
            shown_if_independent = max(1 - min(freedom, 2 * blocks) / len(sums), _LEAST_SHOWN)
            shown_if_persistent = max(1 - 2 * blocks / len(sums), _LEAST_SHOWN)
            excess = float(sums @ sums / len(errors) - shown_if_independent) / shown_if_persistent
            excesses.append(max(excess, 0.0))
        return 1 + excesses[0], 1 + _UNSEEN * max(excesses)
