"""The least mean cost of one sensor over an endless episode, if each packet has a price.

This is Howard's policy iteration, with a discount that is very near 1. So its equations have one solution even where a
policy is periodic, or splits the states into sets that never lead to each other. The discount only chooses the policy.
The means are those of that policy without it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres, splu

from ..model.types import Array
from .mdp import SILENCE, Budget, Mdp

_LEAK = 1e-9  # one less the discount
_ROUNDING = 1e-12  # of a value. An action that is better by less is no better
_OVERHEAD = 1_500  # the work of any evaluation, in the entries of a matrix that take as long
# Factorising is quickest unless many states lead all over the place. Such a chain mixes fast, and so suits iteration.
_FEWEST_TO_ITERATE = 2_000  # states
_MOST_LEVELS_TO_ITERATE = 30  # the QIs within which all of them are reached
_ITERATIONS = 60
_RESTARTS = 10


class Means(NamedTuple):
    """What a policy gives in a QI, on average over an endless episode from the start."""

    cost: float  # without the price of the packets
    packets: float
    size: float  # of the cost, whatever its sign
    at_the_cut: float  # the share of the QIs that are spent in states at the edge

    def priced(self, price: float) -> float:
        return self.cost + price * self.packets


def evaluation_matrix(transition: Any, leak: float) -> Any:
    """Return the matrix that turns a policy's relative values into its costs.

    The first state's value stands for the mean cost, and is added to every equation. That takes the large part which
    all discounted values share out of them.
    """
    size = transition.shape[0]
    first_column = sparse.csr_array((np.ones(size), np.zeros(size, np.int32), np.arange(size + 1)), (size, size))
    return sparse.csr_array(sparse.identity(size)) - (1 - leak) * transition + first_column


class _Equations:
    """Solves a matrix's equations, or those of its transpose."""

    def __init__(self, matrix: Any, mixes_fast: bool) -> None:
        self._matrix = matrix
        self._iterates = mixes_fast
        self._factorised: Callable[..., Array] | None = None

    def solve(self, known: Array, transposed: bool = False) -> Array:
        if self._iterates:
            matrix = self._matrix.T if transposed else self._matrix
            found, _ = gmres(matrix, known, rtol=1e-13, restart=_ITERATIONS, maxiter=_RESTARTS)
            if (abs(matrix @ found - known) <= 1e-10 * (abs(found).max() + abs(known))).all():
                return found
            self._iterates = False
        if self._factorised is None:
            # Without pivoting, a tiny chance of a huge cost keeps its digits.
            self._factorised = splu(self._matrix.tocsc(), diag_pivot_thresh=0.0).solve
        return self._factorised(known, "T" if transposed else "N")


class PolicyIteration:
    """Solves one MDP at one price after another. Each search begins from the policy of the last.

    Args:
        shallower: The same sensor with a lower depth, whose policy is a good first guess.
    """

    def __init__(self, mdp: Mdp, budget: Budget, shallower: "PolicyIteration | None" = None) -> None:
        self.mdp = mdp
        self._budget = budget
        self._states = np.arange(mdp.size)
        self._sends = (np.arange(len(mdp.cost)) != SILENCE).astype(float)[:, None]
        self._mixes_fast = mdp.size >= _FEWEST_TO_ITERATE and len(mdp.reached) <= _MOST_LEVELS_TO_ITERATE
        self._mixes_fast &= not mdp.is_cut.any()
        cheapest_link = 1 + mdp.cost[1:].argmin(axis=0)
        self.policy = np.where(np.isfinite(mdp.cost[1:]).any(axis=0), cheapest_link, SILENCE)
        if shallower:
            inside = np.flatnonzero(~shallower.mdp.is_cut)
            self.policy[inside] = shallower.policy[inside]
        self._evaluate()

    def _evaluate(self) -> None:
        """Work out the policy's means, and what each action then costs and sends from here on."""
        mdp = self.mdp
        transition = mdp.transition[self.policy * mdp.size + self._states]
        self._budget.spend(transition.nnz + _OVERHEAD)
        equations = _Equations(evaluation_matrix(transition, _LEAK), self._mixes_fast)
        costs = mdp.cost[self.policy, self._states]
        packets = (self.policy != SILENCE).astype(float)
        later_costs, later_packets = (mdp.transition @ equations.solve(each) for each in (costs, packets))
        self._costs = mdp.cost + (1 - _LEAK) * later_costs.reshape(mdp.cost.shape)
        self._packets = self._sends + (1 - _LEAK) * later_packets.reshape(mdp.cost.shape)

        shares = mdp.start
        for _ in range(2):  # the first round gives the discounted shares, and the second takes the start out of them
            shares = equations.solve(_LEAK * shares + (self._states == 0), transposed=True)
        self._means = Means(*(float(shares @ each) for each in (costs, packets, abs(costs), mdp.is_cut)))

    def solve(self, price: float) -> Means:
        """Find the best policy at this price of a packet, and return its means."""
        tried = set()
        while (key := hash(self.policy.tobytes())) not in tried:  # only rounding can lead back, among equally good ones
            tried.add(key)
            values = self._costs + price * self._packets
            present = values[self.policy, self._states]
            rounding = _ROUNDING * (abs(present) + self._means.size + price)
            can_improve = values.min(axis=0) < present - rounding
            if not can_improve.any():
                break
            self.policy = np.where(can_improve, values.argmin(axis=0), self.policy)
            self._evaluate()
        return self._means

    def savings(self, price: float) -> Array:
        """Return what each link saves from here on (S, links), if this packet is free and later ones have the price.

        A link that is not allowed saves -inf.
        """
        self.solve(price)
        values = self._costs + price * (self._packets - self._sends)
        return np.ascontiguousarray((values[:1] - values[1:]).T)
