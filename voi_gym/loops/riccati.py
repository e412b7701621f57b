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
    input: Array  # (K, U) B
    state_cost: Array  # (K, K) Q
    control_cost: Array  # (U, U) R


class Solution(NamedTuple):
    value: Array  # (K, K) S
    gain: Array  # (U, K) G


def growth_of(transition: Array) -> Array:
    """Return the factor by which a variance grows in each QI of a long silence: the largest |eigenvalue|, squared."""
    return np.abs(np.linalg.eigvals(transition)).max(axis=-1) ** 2


def steady_covariance(transition: Array, noise: Array) -> Array:
    """Solve the Lyapunov equation X = A X Aᵀ + noise, for a stable A."""
    from scipy.linalg import solve_discrete_lyapunov  # slow to import

    with ignored_warnings(module="scipy"):
        found = solve_discrete_lyapunov(transition, noise)
    return (found + found.T) / 2


def closed_loop(equation: Equation, gain: Array) -> Array:
    """Return the transition A - B G A under this gain."""
    return equation.transition - equation.input @ gain @ equation.transition


def _value_of(equation: Equation, gain: Array) -> Array | None:
    """Return the cost-to-go S that this gain really has, or None if it does not stabilise the plant."""
    closed = closed_loop(equation, gain)
    feedback = gain @ equation.transition
    if growth_of(closed) >= 1 - ROUNDING:
        return None
    return steady_covariance(closed.T, equation.state_cost + feedback.T @ equation.control_cost @ feedback)


def _deviations(covariance: Array) -> Array:
    """Return the square roots of a matrix's diagonal. The largest stands in for any that is 0."""
    diagonal = covariance.diagonal().clip(0)
    return np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))


def _distance(one: Array, other: Array) -> float:
    """Return the largest relative difference of two covariances, in a way that does not depend on the units."""
    scale = _deviations(one)
    return float(np.abs((one - other) / np.outer(scale, scale)).max())


def _by_scipy(equation: Equation) -> Solution | None:
    """Return SciPy's solution, or None. It fails or is inexact on some equations that have one, so it is checked."""
    from scipy.linalg import solve_discrete_are

    _, input, _, control_cost = equation
    with contextlib.suppress(ValueError), np.errstate(all="ignore"), ignored_warnings(module="scipy"):
        value = solve_discrete_are(*equation)
        gain = np.linalg.solve(input.T @ value @ input + control_cost, input.T @ value)
        real = _value_of(equation, gain)
        if real is not None and _distance(real, value) < _AGREEMENT:
            return Solution(value, gain)
    return None


def _better_gain(equation: Equation, value: Array) -> Array:
    """Return the gain that is best for this cost-to-go."""
    nudged = value + _NUDGE * np.diag(_deviations(value) ** 2)
    curvature = equation.input.T @ nudged @ equation.input + equation.control_cost
    scale = _deviations(curvature)[:, None]
    return np.linalg.lstsq(curvature / scale / scale.T, equation.input.T @ nudged / scale, rcond=1e-15)[0] / scale


def _by_newton(equation: Equation) -> Solution | None:
    """Solve by Hewer's iteration: from any gain that stabilises, take the best gain for the cost of the last.

    Each value is the real cost of its gain. So an early end leaves a gain that is slightly worse, with its true cost.
    """
    transition, input, _, _ = equation
    lengths = np.linalg.norm(input, axis=0)
    start = _by_scipy(Equation(transition, input, np.eye(len(input)), np.diag(np.where(lengths > 0, lengths**2, 1))))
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


def _units(transition: Array, input: Array) -> Array:
    """Return a scale (K,) for each feature, which is how far the inputs move it within K steps."""
    moved = input
    total = np.zeros((len(input), len(input)))
    for _ in range(len(input)):
        total += moved @ moved.T
        moved = transition @ moved / max(growth_of(transition) ** 0.5, 1.0)
    return _deviations(total)


def _in_units(transition: Array, input: Array, units: Array) -> tuple[Array, Array]:
    """Return A and B for a state whose features are divided by these scales."""
    return transition * units / units[:, None], input / units[:, None]


def solve(equation: Equation) -> Solution | None:
    """Return the stabilising solution, or None if none was found."""
    if solution := _by_scipy(equation):
        return solution
    transition, input, state_cost, control_cost = equation
    units = _units(transition, input)
    squares = np.outer(units, units)
    scaled = Equation(*_in_units(transition, input, units), state_cost * squares, control_cost)
    solution = _by_newton(scaled)
    return Solution(solution.value / squares, solution.gain / units) if solution else None


def uncontrollable_modes(transition: Array, input: Array) -> Array:
    """Return the |eigenvalues| of the modes that the inputs can never move."""
    from scipy.linalg import null_space, orth

    if not input.any():  # SciPy 1.11 fails on the empty basis that this would give
        return np.abs(np.linalg.eigvals(transition))
    transition, input = _in_units(transition, input, _units(transition, input))
    reached = orth(input / np.linalg.norm(input, axis=0).clip(1e-300), 1e-7)
    for _ in range(len(input)):
        reached = orth(np.hstack([reached, transition @ reached / (np.abs(transition).max() or 1)]), 1e-10)
    rest = null_space(reached.T)
    return np.abs(np.linalg.eigvals(rest.T @ transition @ rest))
