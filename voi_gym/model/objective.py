"""The cost of one QI."""

import numpy as np

from .filter import absorb_all
from .jit import inline, kernel, scratch_matrix
from .types import Array, Features, Kinds, Objective, Situation


@inline
def excess(variance: float, required: float) -> float:
    """max(Ψ_kk / ξ_k² - 1, 0)."""
    return max(variance / required - 1, 0.0)


@inline
def violation(required: Features, covariance: Array) -> float:
    """The excess, summed over the features of covariance (K, K)."""
    total = 0.0
    for k in range(len(required)):
        total += excess(covariance[k, k], required[k])
    return total


@inline
def cost(objective: Objective, total_excess: float, power: float) -> float:
    """(1 - α) · violation + α · watts."""
    return (1 - objective.power_weight) * total_excess + objective.power_weight * power


@kernel
def planned_costs(objective: Objective, kinds: Kinds, situation: Situation, chosen: Array, costs: Array) -> None:
    """Write the cost (N) of scheduling chosen (N, M), if every packet arrives."""
    precisions = np.empty(len(kinds.rows))
    posterior = scratch_matrix(objective.required)
    for slot in range(len(chosen)):
        precisions.fill(0.0)
        power = 0.0
        for sensor in range(chosen.shape[1]):
            if chosen[slot, sensor]:
                precisions[situation.kind[slot, sensor]] += situation.precision[slot, sensor]
                power += situation.power[slot, sensor]
        absorb_all(objective.required, kinds, precisions, situation.covariance[slot], posterior)
        costs[slot] = cost(objective, violation(objective.required, posterior), power)
