"""The noise of the sensors and of the motion, from what a track leaves unexplained."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .groups import medians, numbered
from .heard import OUTLIER
from .knots import Knots
from .log import Log

_MAD = 1.4826  # a Gaussian's deviation over the median of its absolute value
_DENSITIES = (1e-5, 1e4)  # m²/s³: the least and the most that is fitted
_LONG = 20  # blocks
_LEAST_SHOWN = 0.25  # of the errors; with two sensors, the track hides all that last
_FINEST = 0.01  # of a kind's usual deviation; readings without noise would leave the equations singular
_NEAR = 2  # blocks to either side, over which a manoeuvre is judged
_PRIOR_BENDS = 16  # degrees of freedom; a manoeuvre is rougher than so many more of them would explain
_PRIOR_READINGS = 5  # so many with the typical noise of all sensors are added to each one's
# Some errors last as long as the target stays in one part of the site. They look like a bias, and leave no trace in the
# residuals. So where errors persist at all, they are taken to do so this many times longer than is seen.
_UNSEEN = 4.0


class Noise(NamedTuple):
    """Real errors persist, so several readings in a row tell as much as one independent reading would."""

    deviation: Array  # (M,) of one reading, whitened
    density: float  # m²/s³, of a white acceleration on each axis
    manoeuvre: Array  # (N - 1,) factors on that, which are 1 unless the target moves far more sharply than usual
    brief: float  # how many readings count as one, within the second or so that a position rests on
    lasting: float  # the same over the whole log, which a bias rests on


class Residuals:
    """Judges a track, and the errors (P,) of a log's readings about it."""

    def __init__(self, log: Log, knots: Knots) -> None:
        self._sensor, self._usual, self._knots = log.heard.sensor, log.heard.instruments.usual_deviations, knots
        self._block, self._seconds = log.blocks(), log.block_seconds
        lengths = (self._block, log.blocks(_LONG))
        self._runs = [(numbered(blocks, self._sensor), blocks[-1] + 1) for blocks in lengths]  # and how many blocks

    def _scatter(self, errors: Array) -> Array:
        """(M,), and no outlier moves it."""
        return np.nan_to_num(_MAD * medians(self._sensor, np.abs(errors), len(self._usual)))

    def first_noise(self, errors: Array) -> Noise:
        """Generous, so that the first round rejects little and follows every turn."""
        return Noise(np.maximum(self._scatter(errors), self._usual), 1.0, np.ones(len(self._knots.times) - 1), 1.0, 1.0)

    def refitted(self, states: Array, errors: Array, leverage: Array, before: Noise) -> Noise:
        """MacKay's rule: each variance is a sum of squares over the degrees of freedom that went into it.

        ``leverage`` (P,) is the share of its own error by which each reading moves the track.
        """
        deviation = self._deviations(errors, leverage, before.deviation)
        return Noise(
            deviation, *self._motion(states, leverage, before), *self._persistence(errors, deviation, leverage.sum())
        )

    def _motion(self, states: Array, leverage: Array, before: Noise) -> tuple[float, Array]:
        roughness, bends = self._knots.roughness(states), self._knots.total(leverage)
        beyond_lines = max(bends.sum() - 4 * len(np.unique(self._knots.target)), 0.5)
        density = float(np.clip((roughness / before.manoeuvre).sum() / beyond_lines, *_DENSITIES))
        near_roughness, near_bends = (
            self._knots.around(each, _NEAR * self._seconds) for each in (roughness, bends[1:])
        )
        return density, (near_roughness / density / (_PRIOR_BENDS + near_bends)).clip(1, _DENSITIES[1] / density)

    def variances(self, errors: Array, deviation: Array) -> Array:
        """(P,), and wider where most readings are far off, as they cannot all be outliers."""
        variances = deviation[self._sensor] ** 2
        usual_square = medians(self._block, errors**2 / variances, self._block[-1] + 1)
        return variances * np.maximum(usual_square / 2, 1)[self._block]

    def _deviations(self, errors: Array, leverage: Array, before: Array) -> Array:
        """(M,), without the outliers."""
        count, errors = len(self._usual), errors / np.sqrt(1 - leverage.clip(0, 0.99))
        scale = np.clip(before, _FINEST * self._usual, 2 * self._scatter(errors) + 0.3 * self._usual)
        kept = np.abs(errors) < OUTLIER * scale[self._sensor]
        relative = np.square(errors / self._usual[self._sensor])[kept]
        typical = relative.mean() if kept.any() else 1.0
        total, readings = (np.bincount(self._sensor[kept], each, count) for each in (relative, None))
        return self._usual * np.sqrt((total + _PRIOR_READINGS * typical) / (readings + _PRIOR_READINGS)).clip(_FINEST)

    def _persistence(self, errors: Array, deviation: Array, bends: float) -> tuple[float, float]:
        """``brief`` and ``lasting``: how much more the sums of a sensor's errors vary than those of new ones would.

        The track hides a share of that: its degrees of freedom for new errors, and 2 in each block for lasting ones.
        """
        normalised, excess = errors / deviation[self._sensor], []
        normalised *= np.abs(normalised) < OUTLIER
        for run, blocks in self._runs:
            sums = np.bincount(run, normalised)
            if_new, shown = (
                max(1 - hidden / len(sums), _LEAST_SHOWN) for hidden in (min(bends, 2 * blocks), 2 * blocks)
            )
            excess.append(max(float(sums @ sums / len(errors) - if_new) / shown, 0.0))
        return 1 + excess[0], 1 + _UNSEEN * max(excess)
