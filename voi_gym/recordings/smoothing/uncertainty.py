"""How wrong a track may be: its model's covariance, and what the sensors' disagreement adds to that."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .faults import Stretch, Suspect, Trials, disagreement, misfits
from .groups import outer
from .jackknife import spread
from .smoother import Fit

# Below both of these limits, the errors are as the model has them, and its covariance needs no check.
_PERSISTENT = 3.0  # the readings that count as one
_DISAGREEING = 1.5  # the sensors' disagreement, which is about 1 on a site without a fault
_MODELLED = 0.7  # of the model's variance: so much of the jackknife's spread is in the model already
_ODD_WIDENING = 1.7  # above it, a misplaced sensor is looked for even if the sensors seem to agree
_UNEVEN = 2.0  # if one sensor's noise is so many times another's, swapped ids are looked for even so
_ALARMING = 3.0  # a widening that gets a notice
_EXPLAINED = 0.35  # the share of the disagreement that an explanation may leave
_AS_GOOD = 2.0  # another explanation that leaves less than this times as much cannot be ruled out


class Uncertainty(NamedTuple):
    """How far a track may be off, and the faults of the site that were found."""

    covariance: Array  # (N, 2, 2)
    is_alarming: bool  # whether the sensors disagree, and that has made it far wider than the model's
    stretch: Stretch | None
    culprits: list[Suspect]  # the sensors whose places explain the disagreement, about equally well
    swaps: list[tuple[int, int]]  # the pairs that fit in each other's places, if no one sensor explains it


def may_be_a_bias(culprit: Suspect) -> bool:
    """Return whether a large bias of the sensor explains the log about as well as another place does."""
    return culprit.as_biased < _AS_GOOD * culprit.disagreement


def typical_error(covariance: Array) -> float:
    """Return the root mean square error of positions with these covariances (N, 2, 2)."""
    return float(np.sqrt(covariance.trace(0, 1, 2).mean()))


def _widened(fit: Fit, modelled: Array) -> Array:
    """Return the model's covariance, plus that part of the jackknife's which the model does not account for."""
    found = spread(fit)
    known = _MODELLED * modelled.trace(0, 1, 2)
    return modelled + (1 - known / np.maximum(found.trace(0, 1, 2), known))[:, None, None] * found


def uncertainty_of(fit: Fit, modelled: Array, has_ranges: bool) -> Uncertainty:
    """Check a fit for faults, and widen its covariance to match. ``modelled`` (N, 2, 2) holds if the model does."""
    noise, bias = misfits(fit)
    disagrees = disagreement(noise, bias) > _DISAGREEING
    trials = Trials(fit)
    covariance = _widened(fit, modelled) if disagrees or fit.noise.long_correlation > _PERSISTENT else modelled
    widening = typical_error(covariance) / typical_error(modelled)
    suspects = trials.suspects() if disagrees or widening > _ODD_WIDENING else []
    is_explained = bool(suspects) and suspects[0].disagreement < _EXPLAINED
    culprits = [each for each in suspects if is_explained and each.disagreement < _AS_GOOD * suspects[0].disagreement]
    stretch = trials.stretch() if has_ranges and not culprits else None
    is_uneven = noise.max() > _UNEVEN * noise.min() and fit.noise.long_correlation > _PERSISTENT
    swaps = trials.swaps() if (disagrees or is_uneven) and not culprits else []

    # Where the fault is known, so is the error: it is how far the track would move without the fault.
    if stretch:
        covariance = covariance + outer(stretch.shift)
    if len(culprits) == 1:
        known = min(modelled, culprits[0].covariance, key=typical_error) + outer(culprits[0].shift)
        covariance = min(known, covariance, key=typical_error)
    return Uncertainty(covariance, disagrees and widening > _ALARMING, stretch, culprits, swaps)
