"""How wrong a track may be: its model's covariance, and what the sensors' disagreement adds to that."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .faults import Stretch, Suspect, Trials, disagreement, misfits
from .groups import outer
from .jackknife import spread
from .smoother import Fit

_LASTING, _DISAGREEING = 3.0, 1.5  # below both, the errors are as the model has them, and it needs no check
_MODELLED = 0.7  # of the model's variance: so much of the jackknife's spread is no news
_ODD_WIDENING = 1.7  # above it, a misplaced sensor is looked for even if the sensors seem to agree
_UNEVEN = 2.0  # if one sensor's noise is so many times another's, swapped ids are looked for even so
_ALARMING = 3.0  # a widening that gets a notice
_EXPLAINED = 0.35  # the share of the disagreement that an explanation may leave
_AS_GOOD = 2.0  # another explanation that leaves less than this times as much cannot be ruled out


class Doubt(NamedTuple):
    covariance: Array  # (N, 2, 2)
    is_alarming: bool  # whether the sensors disagree, and that has made it far wider than the model's
    stretch: Stretch | None
    culprits: list[Suspect]  # the sensors whose places explain the disagreement, about equally well
    swaps: list[tuple[int, int]]  # the pairs that fit in each other's places, if no one sensor explains it


def may_be_a_bias(culprit: Suspect) -> bool:
    """Whether a large bias of the sensor explains as much as its place."""
    return culprit.as_biased < _AS_GOOD * culprit.disagreement


def typical_error(covariance: Array) -> float:
    """The root mean square."""
    return float(np.sqrt(covariance.trace(0, 1, 2).mean()))


def _widened(fit: Fit, modelled: Array) -> Array:
    found, known = spread(fit), _MODELLED * modelled.trace(0, 1, 2)
    return modelled + (1 - known / np.maximum(found.trace(0, 1, 2), known))[:, None, None] * found


def doubt_about(fit: Fit, modelled: Array, has_ranges: bool) -> Doubt:
    """``modelled`` (N, 2, 2) is the covariance of the positions if the model holds."""
    noise, bias = misfits(fit)
    disagrees, trials = disagreement(noise, bias) > _DISAGREEING, Trials(fit)
    covariance = _widened(fit, modelled) if disagrees or fit.noise.lasting > _LASTING else modelled
    widening = typical_error(covariance) / typical_error(modelled)
    suspects = trials.suspects() if disagrees or widening > _ODD_WIDENING else []
    is_explained = bool(suspects) and suspects[0].disagreement < _EXPLAINED
    culprits = [each for each in suspects if is_explained and each.disagreement < _AS_GOOD * suspects[0].disagreement]
    stretch = trials.stretch() if has_ranges and not culprits else None
    is_uneven = noise.max() > _UNEVEN * noise.min() and fit.noise.lasting > _LASTING
    swaps = trials.swaps() if (disagrees or is_uneven) and not culprits else []

    # Where the fault is known, so is the error: it is how far the track would move without the fault.
    if stretch:
        covariance = covariance + outer(stretch.shift)
    if len(culprits) == 1:
        known = min(modelled, culprits[0].covariance, key=typical_error) + outer(culprits[0].shift)
        covariance = min(known, covariance, key=typical_error)
    return Doubt(covariance, disagrees and widening > _ALARMING, stretch, culprits, swaps)
