"""The places that explain a few readings, found without a belief to start from."""

from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .groups import sums
from .heard import Heard, misfit, trust

_STARTS, _STEPS = 8, 14
_DAMPING = 1e-5  # of a step's normal equations, which one reading or sensors on a line leave singular


class Fixes(NamedTuple):
    """For each of E groups of readings, the end of each of S searches. Several may have ended at one place."""

    states: Array  # (E, S, K)
    misfit: Array  # (E, S)


def _starts(heard: Heard, group: Array, count: int) -> Array:
    """(E, S, 3) on a ring around each group's sensors, and a little below them."""
    sizes = np.bincount(group, minlength=count)[:, None]
    centre = sums(group, heard.point, count) / sizes
    radius = np.sqrt(sums(group, np.square(heard.point - centre[group]), count).sum(axis=1, keepdims=True) / sizes)
    angles = 2 * np.pi * (np.arange(_STARTS) + 0.3) / _STARTS
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.full(_STARTS, -0.2)])
    return centre[:, None] + np.maximum(0.7 * radius, 1.0)[..., None] * ring


def squares_at(heard: Heard, variances: Array, states: Array) -> Array:
    """(P,): the normalised squared errors."""
    return np.square(heard.errors(states)).sum(axis=1) / variances


def information_at(heard: Heard, weights: Array, states: Array, dimensions: int) -> Array:
    """(P, dimensions, dimensions): what each reading, with this precision, tells of the position."""
    rows = heard.rows(states)[..., :dimensions]
    return np.einsum("p,pdi,pdj->pij", weights, rows, rows)


def find_fixes(heard: Heard, variances: Array, group: Array, rest: Array, dimensions: int) -> Fixes:
    """Gauss-Newton searches from several sides. Each trusts a reading the less, the further off it is.

    Args:
        heard: The readings.
        variances: (P,) Of their noise.
        group: (P,) Which were taken at one place. The groups count from 0, and none is empty.
        rest: (K,) The state, as far as it is no position.
        dimensions: How many leading features are.
    """
    count = int(group.max()) + 1
    states = np.tile(rest, (count * _STARTS, 1))
    states[:, :dimensions] = _starts(heard, group, count).reshape(-1, 3)[:, :dimensions]
    each = np.repeat(np.arange(len(group)), _STARTS)
    search = (group[:, None] * _STARTS + np.arange(_STARTS)).ravel()
    heard, variances = heard.take(each), variances[each]
    for _ in range(_STEPS):
        errors, rows = heard.errors(states[search]), heard.rows(states[search])[..., :dimensions]
        weights = trust(np.square(errors).sum(axis=1) / variances) / variances
        normal = sums(search, np.einsum("p,pdi,pdj->pij", weights, rows, rows), len(states))
        pull = sums(search, np.einsum("p,pdi,pd->pi", weights, rows, errors), len(states))
        damping = _DAMPING * np.trace(normal, axis1=1, axis2=2) + 1e-300
        normal += damping[:, None, None] * np.eye(dimensions)
        states[:, :dimensions] += np.linalg.solve(normal, pull[..., None])[..., 0]
    misfits = np.bincount(search, misfit(squares_at(heard, variances, states[search])))
    return Fixes(states.reshape(count, _STARTS, -1), misfits.reshape(count, _STARTS))
