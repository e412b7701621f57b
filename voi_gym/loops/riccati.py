"""The discrete algebraic Riccati equation, in a controller's form. A filter's is the same, transposed.

    S = Aᵀ (S - S B G) A + Q        G = (BᵀSB + R)⁻¹ BᵀS

Q and R may be singular. The solution that is wanted makes A - B G A stable.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..tools.messages import ignored_warnings

ROUNDING = 1e-9  # an eigenvalue this near to the unit circle counts as on it
_AGREEMENT = 1e-7  # of SciPy's solution with the cost of its own gain
_NUDGE = 1e-13  # of the solution's diagonal, which settles the gain where BᵀSB + R is singular
_STALLED = 1e-6  # a step this small that gains nothing is rounding
_NEWTON_STEPS = 200


class Equation(NamedTuple):
    transition: Array  # (K, K) A
    reach: Array  # (K, U) B
    weight: Array  # (K, K) Q
    effort: Array  # (U, U) R


class Solution(NamedTuple):
    value: Array  # (K, K) S
    gain: Array  # (U, K) G


def growth_of(transition: Array) -> Array:
    """The factor by which a variance grows in each QI of a long silence: the largest |eigenvalue|, squared."""
    return np.abs(np.linalg.eigvals(transition)).max(axis=-1) ** 2


def settled(transition: Array, noise: Array) -> Array:
    """X = A X Aᵀ + noise, for a stable A."""
    from scipy.linalg import solve_discrete_lyapunov  # slow to import

    with ignored_warnings(module="scipy"):
        found = solve_discrete_lyapunov(transition, noise)
    return (found + found.T) / 2


def closed_loop(equation: Equation, gain: Array) -> Array:
    return equation.transition - equation.reach @ gain @ equation.transition


def _value_of(equation: Equation, gain: Array) -> Array | None:
    """What this gain really costs, or None if it does not stabilise."""
    closed, feedback = closed_loop(equation, gain), gain @ equation.transition
    if growth_of(closed) >= 1 - ROUNDING:
        return None
    return settled(closed.T, equation.weight + feedback.T @ equation.effort @ feedback)


def _deviations(covariance: Array) -> Array:
    """The roots of the diagonal, with the largest in place of a 0."""
    diagonal = covariance.diagonal().clip(0)
    return np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))


def _distance(one: Array, other: Array) -> float:
    """Relative, and the same in any units."""
    scale = _deviations(one)
    return float(np.abs((one - other) / np.outer(scale, scale)).max())


def _by_scipy(equation: Equation) -> Solution | None:
    """It fails on some equations that have a solution, and is inexact on others, so its answer is checked."""
    from scipy.linalg import solve_discrete_are

    _, reach, _, effort = equation
    with contextlib.suppress(ValueError), np.errstate(all="ignore"), ignored_warnings(module="scipy"):
        value = solve_discrete_are(*equation)
        gain = np.linalg.solve(reach.T @ value @ reach + effort, reach.T @ value)
        real = _value_of(equation, gain)
        if real is not None and _distance(real, value) < _AGREEMENT:
            return Solution(value, gain)
    return None


def _better_gain(equation: Equation, value: Array) -> Array:
    nudged = value + _NUDGE * np.diag(_deviations(value) ** 2)
    curvature = equation.reach.T @ nudged @ equation.reach + equation.effort
    scale = _deviations(curvature)[:, None]
    return np.linalg.lstsq(curvature / scale / scale.T, equation.reach.T @ nudged / scale, rcond=1e-15)[0] / scale


def _by_newton(equation: Equation) -> Solution | None:
    """Hewer's iteration: from any gain that stabilises, take the best gain for the cost of the last.

    Each value is the real cost of its gain, so an early end loses a little optimality, and never consistency.
    """
    transition, reach, _, _ = equation
    lengths = np.linalg.norm(reach, axis=0)
    start = _by_scipy(Equation(transition, reach, np.eye(len(reach)), np.diag(np.where(lengths > 0, lengths**2, 1))))
    if start is None:
        return None
    best: Solution | None = None
    gain = start.gain
    for _ in range(_NEWTON_STEPS):
        value = _value_of(equation, gain)
        if value is None:
            break
        if best and np.trace(value) >= np.trace(best.value) and _distance(best.value, value) < _STALLED:
            break
        best = Solution(value, gain)
        gain = _better_gain(equation, value)
    return best


def _units(transition: Array, reach: Array) -> Array:
    """(K,): how far the columns of ``reach`` move each feature within K steps."""
    moved, total = reach, np.zeros((len(reach), len(reach)))
    for _ in range(len(reach)):
        total += moved @ moved.T
        moved = transition @ moved / max(growth_of(transition) ** 0.5, 1.0)
    return _deviations(total)


def _in_units(transition: Array, reach: Array, units: Array) -> tuple[Array, Array]:
    return transition * units / units[:, None], reach / units[:, None]


def solve(equation: Equation) -> Solution | None:
    """None if no stabilising gain was found."""
    if solution := _by_scipy(equation):
        return solution
    transition, reach, weight, effort = equation
    units = _units(transition, reach)
    squares = np.outer(units, units)
    scaled = Equation(*_in_units(transition, reach, units), weight * squares, effort)
    solution = _by_newton(scaled)
    return Solution(solution.value / squares, solution.gain / units) if solution else None


def modes_beyond(transition: Array, reach: Array) -> Array:
    """The |eigenvalues| of the modes that the columns of ``reach`` can never move."""
    from scipy.linalg import null_space, orth

    if not reach.any():  # SciPy 1.11 fails on the empty basis that this would give
        return np.abs(np.linalg.eigvals(transition))
    transition, reach = _in_units(transition, reach, _units(transition, reach))
    reached = orth(reach / np.linalg.norm(reach, axis=0).clip(1e-300), 1e-7)
    for _ in range(len(reach)):
        reached = orth(np.hstack([reached, transition @ reached / (np.abs(transition).max() or 1)]), 1e-10)
    rest = null_space(reached.T)
    return np.abs(np.linalg.eigvals(rest.T @ transition @ rest))
