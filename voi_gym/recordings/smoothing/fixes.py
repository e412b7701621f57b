"""The places that explain a few readings, found without a belief to start from."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .groups import sums
from .measurements import Measurements, cauchy_weight, misfit

_STARTS = 8
_STEPS = 14
_DAMPING = 1e-5  # of a step's normal equations, which one reading or sensors on a line leave singular


class Fixes(NamedTuple):
    """For each of E groups of readings, the end of each of S searches. Several may have ended at one place."""

    states: Array  # (E, S, K)
    misfit: Array  # (E, S)


def _starts(measurements: Measurements, group: Array, count: int) -> Array:
    """Return the starting points (E, S, 3) of the searches: a ring around each group's sensors, a little lower."""
    sizes = np.bincount(group, minlength=count)[:, None]
    centre = sums(group, measurements.point, count) / sizes
    squares = sums(group, np.square(measurements.point - centre[group]), count)
    radius = np.sqrt(squares.sum(axis=1, keepdims=True) / sizes)
    angles = 2 * np.pi * (np.arange(_STARTS) + 0.3) / _STARTS
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.full(_STARTS, -0.2)])
    return centre[:, None] + np.maximum(0.7 * radius, 1.0)[..., None] * ring


def squares_at(measurements: Measurements, variances: Array, states: Array) -> Array:
    """Return each reading's squared error (P,) at these states, over its variance."""
    return np.square(measurements.errors(states)).sum(axis=1) / variances


def information_at(measurements: Measurements, weights: Array, states: Array, dimensions: int) -> Array:
    """Return what each reading, with these precisions, tells of the position, as (P, dimensions, dimensions)."""
    rows = measurements.rows(states)[..., :dimensions]
    return np.einsum("p,pdi,pdj->pij", weights, rows, rows)


def find_fixes(measurements: Measurements, variances: Array, group: Array, rest: Array, dimensions: int) -> Fixes:
    """Search for the positions that explain each group of readings, by Gauss-Newton steps from several sides.

    The further off a reading is, the less it is weighted.

    Args:
        measurements: The readings.
        variances: (P,) The variance of each reading's noise.
        group: (P,) Which readings were taken at one place. The groups count from 0, and none is empty.
        rest: (K,) The values of the features that are no position.
        dimensions: How many leading features are the position.
    """
    count = int(group.max()) + 1
    states = np.tile(rest, (count * _STARTS, 1))
    states[:, :dimensions] = _starts(measurements, group, count).reshape(-1, 3)[:, :dimensions]
    each = np.repeat(np.arange(len(group)), _STARTS)
    search = (group[:, None] * _STARTS + np.arange(_STARTS)).ravel()
    measurements = measurements.take(each)
    variances = variances[each]
    for _ in range(_STEPS):
        errors = measurements.errors(states[search])
        rows = measurements.rows(states[search])[..., :dimensions]
        weights = cauchy_weight(np.square(errors).sum(axis=1) / variances) / variances
        normal = sums(search, np.einsum("p,pdi,pdj->pij", weights, rows, rows), len(states))
        pull = sums(search, np.einsum("p,pdi,pd->pi", weights, rows, errors), len(states))
        damping = _DAMPING * np.trace(normal, axis1=1, axis2=2) + 1e-300
        normal += damping[:, None, None] * np.eye(dimensions)
        states[:, :dimensions] += np.linalg.solve(normal, pull[..., None])[..., 0]
    misfits = np.bincount(search, misfit(squares_at(measurements, variances, states[search])))
    return Fixes(states.reshape(count, _STARTS, -1), misfits.reshape(count, _STARTS))
