"""The cost of one QI: weight · Σ_k max(Ψ_kk / ξ_k² - allowance, 0) + price · watts."""

from typing import Any, NamedTuple

from ..compiler.jit import inline, universal
from .types import BY_ERROR, BY_VARIANCE, Array, Objective


class ObjectiveKind(NamedTuple):
    """A value of the parameter ``objective``. Each problem lists those that it has."""

    name: str
    allowance: float = 0.0  # what it forgives of Ψ_kk / ξ_k². With 0, the sum is the weighted mean square error
    charge: int = BY_VARIANCE
    note: str = ""  # under a leaderboard

    @property
    def follows_covariance(self) -> bool:
        """Whether the cost is known from the covariance. Agents plan with that either way."""
        return self.charge != BY_ERROR

    @property
    def has_requirements(self) -> bool:
        """Whether ``required_variance`` sets limits, and not just weights."""
        return self.allowance > 0


VIOLATION = ObjectiveKind("violation", allowance=1.0)
TRACE = ObjectiveKind("trace")
ERROR = ObjectiveKind("error", charge=BY_ERROR)


@inline
def excess(objective: Objective, feature: int, variance: float) -> float:
    """Return how far a variance lies above the allowance, in units of its requirement."""
    return max(variance / objective.required[feature] - objective.allowance, 0.0)


@inline
def uncertainty(objective: Objective, covariance: Array) -> float:
    """Return the excess of a covariance (K, K), summed over the features."""
    total = 0.0
    for k in range(len(objective.required)):
        total += excess(objective, k, covariance[k, k])
    return total


@inline
def squared_error(objective: Objective, state: Array, estimate: Array) -> float:
    """Return Σ_k (state_k - estimate_k)² / ξ_k². It replaces the uncertainty where the real error is paid for."""
    total = 0.0
    for k in range(len(objective.required)):
        total += (state[k] - estimate[k]) ** 2 / objective.required[k]
    return total


@inline
def is_violated(objective: Objective, covariance: Array) -> bool:
    """Return whether any variance is above its requirement."""
    violated = False
    for k in range(len(objective.required)):
        violated |= covariance[k, k] / objective.required[k] > 1
    return violated


@universal
def cost(objective: Objective, total_excess: Any, power: Any) -> Any:
    """Return the cost of a QI with this uncertainty and this power."""
    return objective.weight * total_excess + objective.price * power
