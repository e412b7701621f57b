"""One plant's Kalman filter and LQR controller, each from its Riccati equation.

The plant is s ← A s + B u + w with the reading y = H s + v, and a QI costs sᵀQs + uᵀRu. The noises w and v have the
covariances W and V.
"""

from typing import NamedTuple

import numpy as np

from ..model.types import Array

_ROUNDING = 1e-9  # an eigenvalue this near to the unit circle counts as on it


class Loop(NamedTuple):
    """A plant with K features, U inputs and D values in a reading. Several loops add an axis before each shape."""

    transition: Array  # (K, K) A
    input: Array  # (K, U) B
    output: Array  # (D, K) H
    process_noise: Array  # (K, K) W
    sensor_noise: Array  # (D, D) V
    state_cost: Array  # (K, K) Q
    control_cost: Array  # (U, U) R
    control_gain: Array  # (U, K) L, for u = -L · estimate
    noise_cost: Array  # () tr(SW), which a QI costs even if the state is known
    error_cost: Array  # (K, K) Γ: an estimate with the covariance Ψ costs a further tr(ΓΨ)
    filter_gain: Array  # (K, D)
    fresh: Array  # (K, K) the covariance of the sensor's posterior, once its filter has settled
    prior: Array  # (K, K) the same before its reading, which is the twin's a QI after a packet
    spread: Array  # (K, K) the covariance of that posterior's mean in the long run, if every packet arrives


def growth_of(transition: Array) -> Array:
    """The factor by which a variance grows in each QI of a long silence: the largest |eigenvalue|, squared."""
    return np.abs(np.linalg.eigvals(transition)).max(axis=-1) ** 2


def _mode_beyond(transition: Array, reach: Array) -> float | None:
    """|eigenvalue| of a mode that does not decay, and that the columns of ``reach`` cannot move (Hautus's test)."""
    reach = reach / (np.abs(reach).max() or 1)
    for value in np.linalg.eigvals(transition):
        shifted = transition - value * np.eye(len(transition))
        if abs(value) > 1 - _ROUNDING and np.linalg.matrix_rank(np.hstack([shifted, reach]), 1e-7) < len(transition):
            return float(abs(value))
    return None


def _riccati(transition: Array, reach: Array, weight: Array, effort: Array, refusals: tuple[str, str]) -> Array:
    """The solution whose feedback is stable. A filter's equation is a controller's, transposed.

    If there is none, the first refusal blames ``reach``, and the second ``weight``.
    """
    from scipy.linalg import solve_discrete_are  # slow to import

    try:
        solution = solve_discrete_are(transition, reach, weight, effort)
        if growth_of(transition - reach @ _gain(reach, solution, effort) @ transition) < 1 - _ROUNDING:
            return solution
    except ValueError:
        pass
    size = _mode_beyond(transition, reach)
    raise ValueError(refusals[1] if size is None else refusals[0].format(mode=f"an eigenvalue of size {size:.4g}"))


def _gain(reach: Array, solution: Array, effort: Array) -> Array:
    return np.linalg.solve(reach.T @ solution @ reach + effort, reach.T @ solution)


_NO_CONTROLLER = (
    "cannot be stabilised: its transition has {mode}, whose mode no input moves; change input or transition",
    "cannot be stabilised by LQR: a mode that never decays costs nothing, or its numbers span too many orders; "
    "give each feature some state_cost",
)
_NO_FILTER = (
    "cannot be observed: its transition has {mode}, whose mode no output shows; change output or transition",
    "cannot be observed by a settled filter: a mode that never decays gets no noise, or its numbers span too many "
    "orders; give each feature some process_noise",
)


def closed(
    transition: Array,
    input: Array,
    output: Array,
    process_noise: Array,
    sensor_noise: Array,
    state_cost: Array,
    control_cost: Array,
) -> Loop:
    """The plant with its controller and its filter. A refusal is a sentence that lacks its subject."""
    from scipy.linalg import solve_discrete_lyapunov

    cost_to_go = _riccati(transition, input, state_cost, control_cost, _NO_CONTROLLER)  # S
    prior = _riccati(transition.T, output.T, process_noise, sensor_noise, _NO_FILTER)
    control_gain = _gain(input, cost_to_go, control_cost) @ transition
    filter_gain = _gain(output.T, prior, sensor_noise).T
    kept = np.eye(len(prior)) - filter_gain @ output
    fresh = kept @ prior @ kept.T + filter_gain @ sensor_noise @ filter_gain.T
    return Loop(
        *(transition, input, output, process_noise, sensor_noise, state_cost, control_cost),
        control_gain=control_gain,
        noise_cost=np.trace(cost_to_go @ process_noise),
        error_cost=control_gain.T @ (input.T @ cost_to_go @ input + control_cost) @ control_gain,
        filter_gain=filter_gain,
        fresh=(fresh + fresh.T) / 2,
        prior=prior,
        spread=solve_discrete_lyapunov(transition - input @ control_gain, prior - fresh),
    )
