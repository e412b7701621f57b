"""From ds/dt = A s + B u + w in continuous time to the exact step over one interval."""

import math
from typing import Any

import numpy as np

from ..model.types import Array
from ..tools.checks import as_lists
from ..tools.messages import brief


def refuse_system(value: Any) -> None:
    """Where a matrix or a plant belongs, say what to give in place of a system of SciPy or python-control."""
    is_state_space = all(hasattr(value, name) for name in "ABC")
    if not (is_state_space or hasattr(value, "poles")):
        return
    if getattr(value, "dt", None):
        call = "Plant(system.A, system.B, system.C, process_noise=W)"
    else:
        call = "Plant.sampled(system, interval, process_noise=W)"
    convert = "" if is_state_space else "convert it with system.to_ss() or control.ss(system), and then "
    raise ValueError(
        f"a plant takes matrices, and not a {type(value).__name__}; {convert}write {call}, where W describes the noise"
    )


def matrices_of(system: Any) -> tuple[Any, Any, Any]:
    """Return a system's A, B and C, with None for a B of zeros. D plays no part, as the sensor knows the input."""
    if not all(hasattr(system, name) for name in "ABC"):
        raise ValueError(
            f"system must have the matrices A, B and C, and {brief(system)} does not; make it with "
            "scipy.signal.StateSpace or control.ss"
        )
    if getattr(system, "dt", None):
        raise ValueError(f"system is in discrete time already, with dt={system.dt}; give its matrices to Plant itself")
    return system.A, system.B if np.any(as_lists(system.B)) else None, system.C


def transition_over(rates: Array, interval: float) -> Array:
    """Return exp(A · interval), the transition over one interval."""
    from scipy.linalg import expm  # slow to import

    with np.errstate(all="ignore"):
        transition = expm(rates * interval)
    if not np.isfinite(transition).all():
        raise ValueError(f"the system overflows within an interval of {interval:g}; is that in its unit of time?")
    return transition


def input_over(rates: Array, input: Array, interval: float) -> Array:
    """Return the input matrix of one interval, for an input that is held still during it."""
    size, inputs = input.shape
    joined = np.block([[rates, input], [np.zeros((inputs, size + inputs))]])
    return transition_over(joined, interval)[:size, size:]


def noise_over(rates: Array, density: Array, interval: float) -> Array:
    """Return the covariance that noise of this density adds over one interval, by Van Loan's method.

    That method also runs time backwards, which may overflow. So it takes a short step, which is then doubled.
    """
    size = len(rates)
    doublings = math.ceil(math.log2(max(float(np.linalg.norm(rates, 1)) * interval, 1.0)))
    scale = np.abs(density).max() or 1.0
    joined = np.block([[-rates, density / scale], [np.zeros((size, size)), rates.T]])
    step = transition_over(joined, interval / 2**doublings)
    transition = step[size:, size:].T
    noise = scale * transition @ step[:size, size:]
    for _ in range(doublings):
        noise = noise + transition @ noise @ transition.T
        transition = transition @ transition
    return (noise + noise.T) / 2
