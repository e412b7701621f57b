"""One plant's Kalman filter and LQR controller, each from its Riccati equation.

The plant is s ← A s + B u + w with the reading y = H s + v, and a QI costs sᵀQs + uᵀRu. The noises w and v have the
covariances W and V.
"""

from typing import NamedTuple

import numpy as np

from ..model.types import Array
from .riccati import (
    ROUNDING,
    Equation,
    Solution,
    closed_loop,
    growth_of,
    solve,
    steady_covariance,
    uncontrollable_modes,
)

_NEAR = 1e-5  # a growth this near to 1 is at the edge of stability
_EXACT = 1e-22  # a reading that leaves this share of a variance has left only rounding


class Loop(NamedTuple):
    """A plant with K features, U inputs and D values in a reading. Several loops add an axis before each shape."""

    transition: Array  # (K, K) A
    input: Array  # (K, U) B
    output: Array  # (D, K) H
    process_noise: Array  # (K, K) W
    sensor_noise: Array  # (D, D) V
    state_cost: Array  # (K, K) Q
    control_cost: Array  # (U, U) R
    control_gain: Array  # (U, K) F, for u = -F · estimate
    noise_cost: Array  # () tr(SW), which a QI costs even if the state is known
    error_cost: Array  # (K, K) Γ: an estimate with the covariance Ψ costs a further tr(ΓΨ)
    filter_gain: Array  # (K, D)
    fresh: Array  # (K, K) the covariance of the sensor's posterior, once its filter has settled
    prior: Array  # (K, K) the same before its reading, which is the twin's a QI after a packet
    spread: Array  # (K, K) the covariance of that posterior's mean in the long run, if every packet arrives. Where
    # that has no limit, as without a controller, it is what one QI adds


class _Refusals(NamedTuple):
    """The messages for each reason why a Riccati equation has no stable solution. Each follows the plant's name."""

    uncontrollable: str  # no input moves a mode that never decays, or for a filter, no output shows it
    costless: str  # a mode that neither grows nor decays has no cost, or for a filter, no noise
    unsolved: str


_NO_CONTROLLER = _Refusals(
    uncontrollable="cannot be stabilised: its transition has an eigenvalue of size {size:.4g}, whose mode no input "
    "moves; change input or transition, or leave input out if the plant is only to be estimated",
    costless="cannot be stabilised by LQR: a mode that never decays costs nothing; give each feature some state_cost",
    unsolved="can be stabilised, but its controller's Riccati equation could not be solved in floating point; "
    "give its state in units in which the numbers are more alike",
)
_NO_FILTER = _Refusals(
    uncontrollable="cannot be observed: its transition has an eigenvalue of size {size:.4g}, whose mode no output "
    "shows; change output or transition",
    costless="cannot be observed by a settled filter: a mode that never decays gets no noise; give each feature some "
    "process_noise",
    unsolved="can be observed, but its filter's Riccati equation could not be solved in floating point; "
    "give its state in units in which the numbers are more alike",
)


def _is_at_the_edge(equation: Equation, solution: Solution) -> bool:
    """Return whether the solution leaves a mode that hardly decays."""
    return bool(growth_of(closed_loop(equation, solution.gain)) > 1 - _NEAR)


def _solved(equation: Equation, refusals: _Refusals) -> Solution:
    """Solve a Riccati equation, or refuse it with a cause that was checked."""
    solution = solve(equation)
    if solution and not _is_at_the_edge(equation, solution):
        return solution
    uncontrollable = uncontrollable_modes(equation.transition, equation.input).max(initial=0)
    if uncontrollable**2 >= 1 - ROUNDING:
        raise ValueError(refusals.uncontrollable.format(size=uncontrollable))
    costless = uncontrollable_modes(equation.transition.T, equation.state_cost)
    if np.any(np.abs(costless**2 - 1) < ROUNDING):
        raise ValueError(refusals.costless)
    if solution is None:
        raise ValueError(refusals.unsolved)
    return solution


def estimated(transition: Array, output: Array, process_noise: Array, sensor_noise: Array) -> Loop:
    """Return a plant with its filter, and with no controller. The message of a refusal follows the plant's name."""
    prior, gain = _solved(Equation(transition.T, output.T, process_noise, sensor_noise), _NO_FILTER)
    size = len(prior)
    filter_gain = gain.T
    kept = np.eye(size) - filter_gain @ output
    fresh = kept @ prior @ kept.T + filter_gain @ sensor_noise @ filter_gain.T
    uncertain = fresh.diagonal() > _EXACT * prior.diagonal()
    fresh = (fresh + fresh.T) / 2 * np.outer(uncertain, uncertain)
    added = prior - fresh  # what a reading adds to the estimate
    return Loop(
        transition=transition,
        input=np.zeros((size, 1)),
        output=output,
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        state_cost=np.zeros((size, size)),
        control_cost=np.zeros((1, 1)),
        control_gain=np.zeros((1, size)),
        noise_cost=np.zeros(()),
        error_cost=np.zeros((size, size)),
        filter_gain=filter_gain,
        fresh=fresh,
        prior=prior,
        spread=steady_covariance(transition, added) if growth_of(transition) < 1 - _NEAR else added,
    )


def controlled(loop: Loop, input: Array, state_cost: Array, control_cost: Array) -> Loop:
    """Return an estimated plant with its controller added. The message of a refusal follows the plant's name."""
    equation = Equation(loop.transition, input, state_cost, control_cost)
    cost_to_go, gain = solution = _solved(equation, _NO_CONTROLLER)  # S
    is_free = np.linalg.matrix_rank(control_cost) < len(control_cost)
    if is_free and _is_at_the_edge(equation, solution):
        raise ValueError(
            "cannot be stabilised by LQR: with free control, the best controller leaves a mode that never decays; "
            "give it some control_cost"
        )
    control_gain = gain @ loop.transition
    return loop._replace(
        input=input,
        state_cost=state_cost,
        control_cost=control_cost,
        control_gain=control_gain,
        noise_cost=np.trace(cost_to_go @ loop.process_noise),
        error_cost=control_gain.T @ (input.T @ cost_to_go @ input + control_cost) @ control_gain,
        spread=steady_covariance(closed_loop(equation, gain), loop.prior - loop.fresh),
    )
