"""Faults of a site that a track can absorb unnoticed. Each is tested by fitting the log again with that fault."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...model.types import Array
from .constants import EAST, HEIGHT, NORTH, SCALE
from .groups import middles, numbered
from .guess import rough_track
from .knots import Knots
from .smoother import Fit, fit_from, summarised

_CLEAR = 4.0  # deviations, by which a fitted fault must differ from none
# A place that only makes the biases smaller is no finding, unless they were larger than real ones are.
_QUIETER = 0.85
_BEYOND_BIASES = 3.3
_SCALES = (0.015, 0.5)  # a smaller one is usual, and a larger one is no fit
_FEWEST_BLOCKS = 10
_MOST_BLOCKS = 100
_MOST_SUSPECTS = 4
_ROUNDS = 8
_QUIETER_IF_SWAPPED = 0.6  # of the disagreement; on a nearly symmetric site, chance alone gives 0.8


class Stretch(NamedTuple):
    """The fault that all ranges are too long by the same share."""

    share: float
    shift: Array  # (N, 2) how far the track would move without that


class Suspect(NamedTuple):
    """A sensor that fits clearly better in another place. Its disagreements are shares of the one as listed."""

    sensor: int
    move: Array  # (2,)
    disagreement: float  # with the sensor there
    as_biased: float  # with the sensor as listed, if its own bias may be anything
    shift: Array  # (N, 2) how far the track would move with it
    covariance: Array  # (1, 2, 2) the mean of that track's


def misfits(fit: Fit) -> tuple[Array, Array]:
    """Return the noise of each sensor with readings, and its bias beyond the median one. Both in usual deviations."""
    sensors = fit.constants.sensors
    usual = fit.log.measurements.instruments.usual_deviations[sensors]
    bias = fit.at.constants[:HEIGHT] / usual
    return fit.noise.deviation[sensors] / usual, bias - np.median(bias)


def disagreement(noise: Array, bias: Array) -> float:
    """Return the root mean square of the sensors' noises and biases. It is about 1 on a site without a fault."""
    return float(np.sqrt(np.mean(noise**2 + bias**2)))


class Trials:
    """Tests faults on a thinned log, which has each sensor's median reading in at most 100 blocks."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        log = fit.log
        block = fit.log.blocks()
        kept = np.flatnonzero(block % (block[-1] // _MOST_BLOCKS + 1) == 0)
        chosen = np.sort(kept[middles(numbered(block[kept], log.measurements.sensor[kept]), fit.errors[kept])])
        self._log = log._replace(
            times=log.times[chosen],
            target=log.target[chosen],
            measurements=log.measurements.take(chosen),
            period=log.block_seconds,
        )
        self._knots = Knots(self._log)
        first = np.unique(self._knots.of_reading, return_index=True)[1]
        self._states = fit.knots.at_readings(fit.at.states)[chosen[first]]

    def _fitted(self, **fault: Any) -> Fit:
        return fit_from(self._log._replace(**fault), self._states, _ROUNDS)

    def _shift_to(self, points: Array) -> Array:
        """Return how far (N, 2) the whole track is from these points, which lie at the thinned log's knots."""
        knots = self._fit.knots
        shifts = points - self._states[:, :2]
        found = np.zeros((len(knots.times), 2))
        for target in np.unique(self._knots.target):
            wanted = knots.target == target
            given = self._knots.target == target
            for axis in range(2):
                found[wanted, axis] = np.interp(knots.times[wanted], self._knots.times[given], shifts[given, axis])
        return found

    def stretch(self) -> Stretch | None:
        """Return the fault that all ranges are too long or short, if the log shows it. No jackknife can."""
        scaled = self._fitted(fits_scale=True)
        share = float(scaled.at.constants[SCALE])
        centre = scaled.constants.centre[:2]
        if not max(_CLEAR * scaled.equations.constants_deviations()[SCALE], _SCALES[0]) < abs(share) < _SCALES[1]:
            return None
        return Stretch(share, self._shift_to(centre + (scaled.at.states[:, :2] - centre) / (1 + share)))

    def _disagreement_if_swapped(self, first: int, second: int) -> float:
        """Return the disagreement with two sensors swapped. That may mirror the track, so it is fitted from scratch."""
        measurements = self._log.measurements
        points = measurements.point.copy()
        for one, other in ((first, second), (second, first)):
            points[measurements.sensor == one] = measurements.point[measurements.sensor == other][0]
        log = self._log._replace(measurements=measurements._replace(point=points))
        rough = rough_track(log, self._knots.times, self._knots.target, None, lambda share: None)
        return disagreement(*misfits(fit_from(log, rough, _ROUNDS)))

    def swaps(self) -> list[tuple[int, int]]:
        """Return the pairs of sensors that fit clearly better in each other's places, among those that fit worst.

        A swap can mirror the track and leave little disagreement, and then no one sensor's place shows it.
        """
        if self._log.blocks()[-1] < _FEWEST_BLOCKS:
            return []
        listed = self._fitted()
        noise, bias = misfits(listed)
        worst = listed.constants.sensors[np.argsort(-np.hypot(noise, bias))[:_MOST_SUSPECTS]]
        limit = _QUIETER_IF_SWAPPED * disagreement(noise, bias)
        pairs = itertools.combinations(sorted(worst.tolist()), 2)
        return [pair for pair in pairs if self._disagreement_if_swapped(*pair) < limit]

    def suspects(self) -> list[Suspect]:
        """Fit the place of each of the sensors that fit worst, and return those that clearly move, the best first."""
        if self._log.blocks()[-1] < _FEWEST_BLOCKS:
            return []
        listed = self._fitted()
        noise, bias = misfits(listed)
        before = disagreement(noise, bias)
        found = []
        for at in np.argsort(-np.hypot(noise, bias))[:_MOST_SUSPECTS]:
            sensor = int(listed.constants.sensors[at])
            moved = self._fitted(suspect=sensor)
            move = moved.at.constants[[EAST, NORTH]]
            is_clear = np.hypot(*move / moved.equations.constants_deviations()[[EAST, NORTH]]) > _CLEAR
            moved_noise, moved_bias = misfits(moved)
            is_quieter = np.linalg.norm(moved_noise) < _QUIETER * np.linalg.norm(noise)
            if is_clear and (is_quieter or before > _BEYOND_BIASES):
                suspect = Suspect(
                    sensor=sensor,
                    move=move,
                    disagreement=disagreement(moved_noise, moved_bias) / before,
                    as_biased=disagreement(noise, bias * (np.arange(len(bias)) != at)) / before,
                    shift=self._shift_to(moved.at.states[:, :2]),
                    covariance=summarised(moved).covariance.mean(axis=0, keepdims=True),
                )
                found.append(suspect)
        return sorted(found, key=lambda each: each.disagreement)
