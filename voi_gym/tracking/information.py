"""Sensors in the terms that learners find easy: information per watt, and the information still missing.

Information is counted in requirements: 1 is the precision 1 / ξ² on the features that a kind measures.
"""

import math

import numpy as np

from ..compiler.jit import inline, lean_kernel, routine
from ..model.types import Array, Features, Groups, Situation


@inline
def information_unit(required: Features, kinds: Groups, kind: int) -> float:
    """The information of a sensor of this kind with precision 1: a weighted mean over its features."""
    total = squares = 0.0
    for k in range(len(required)):
        information = required[k] * kinds.information[kind, k]
        total += information
        squares += information * information
    return squares / total


@inline
def missing_information(required: Features, kinds: Groups, kind: int, covariance: Array) -> float:
    """What this kind must add for its features to meet their requirements, correlations aside. Negative if spare."""
    most = -math.inf
    for k in range(len(required)):
        if kinds.information[kind, k] > 0:
            most = max(most, (1 / required[k] - 1 / max(covariance[k, k], 1e-100)) / kinds.information[kind, k])
    return most * information_unit(required, kinds, kind)


@lean_kernel
def needs_of_kinds(required: Features, kinds: Groups, covariance: Array, units: Array, missing: Array) -> None:
    """Write each kind's information unit and missing information."""
    for kind in range(len(units)):
        units[kind] = information_unit(required, kinds, kind)
        missing[kind] = missing_information(required, kinds, kind, covariance)


@routine
def rank_per_watt(situation: Situation, row: int, kind: int, best: Array) -> int:
    """Fill best with the kind's reachable sensors of most precision per watt, then -1. Returns how many."""
    precisions = situation.precision[row]
    powers = situation.power[row]
    reachable = situation.reachable[row]
    kinds = situation.kind[row]
    best.fill(-1)
    found = 0
    for sensor in range(len(powers)):
        if reachable[sensor] and kinds[sensor] == kind:
            precision = precisions[sensor]
            power = powers[sensor]
            at = found
            while at > 0:
                above = np.uint64(best[at - 1])  # Numba checks no unsigned index for being negative
                if precision * powers[above] <= precisions[above] * power:
                    break
                if at < len(best):
                    best[at] = above
                at -= 1
            if at < len(best):
                best[at] = sensor
                found = min(found + 1, len(best))
    return found
