"""Whittle's index of a sensor with two actions, for the mean cost of an endless episode.

A state's index is the price of a packet at which silence becomes as good there as sending. The sensor is *indexable*
if silence then stays so at all higher prices.

The price is raised from minus infinity, and the best policy changes in one state at a time. Each change is one step of
Gaussian elimination, as in Gast, Gaujal and Khun, "Testing Indexability and Computing Whittle and Gittins Index in
Subcubic Time". The steps are applied in blocks, so that most of the work is a product of matrices.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..model.types import Array
from ..tools.machine import check_memory
from .mdp import SILENCE, Mdp
from .policy_iteration import evaluation_matrix

MOST_STATES = 8_000  # which take about a minute
_SEND = 1
_LEAK = 1e-10  # one less the discount, which is there for policies that split the states into separate sets
_FLAT = 1e-7  # packets. An action that changes their number by less leaves it as it is
_TIE = 1e-6  # of a price
_BLOCK = 96  # steps


class _Policy:
    """A policy, and in each state what sending costs more than silence if the policy follows. That is the *gap*.

    It begins by sending wherever that is allowed.

    Attributes:
        sends: (S,) booleans.
        gap: (S,) At the price 0.
        slope: (S,) The gap's growth with the price, which is how many more packets sending leads to.
    """

    def __init__(self, mdp: Mdp) -> None:
        self.allowed = np.isfinite(mdp.cost[_SEND])
        self.sends = self.allowed.copy()
        states = np.arange(mdp.size)
        transition = mdp.transition[self.sends * mdp.size + states]
        costs = mdp.cost[self.sends.astype(int), states]
        change = (1 - _LEAK) * (transition - mdp.matrix(SILENCE)).toarray()
        equations = evaluation_matrix(transition, _LEAK).toarray()
        # How a cost in each column's state moves the gap in each row's.
        factors = scipy.linalg.lu_factor(equations.T, overwrite_a=True)
        self._effect = scipy.linalg.lu_solve(factors, change.T, overwrite_b=True).T
        self.gap = costs - mdp.cost[SILENCE] + self._effect @ costs
        self.slope = 1 + self._effect @ self.sends
        self._columns = np.empty((_BLOCK, mdp.size))  # the product of these two is still to be taken off the effects
        self._rows = np.empty((_BLOCK, mdp.size))
        self._pending = 0

    def switch(self, state: int) -> None:
        """Take the other action in one state."""
        columns = self._columns[: self._pending]
        rows = self._rows[: self._pending]
        column = self._effect[:, state] - rows[:, state] @ columns
        row = self._effect[state] - columns[:, state] @ rows
        sign = 1 if self.sends[state] else -1
        column *= sign / (1 + sign * column[state])
        self.gap -= column * self.gap[state]
        self.slope -= column * self.slope[state]
        self.sends[state] = not self.sends[state]
        self._columns[self._pending] = column
        self._rows[self._pending] = row
        self._pending += 1
        if self._pending == _BLOCK:
            self._effect -= self._columns.T @ self._rows
            self._pending = 0

    def next_switch(self, rounding: float) -> tuple[int, float]:
        """Return the state whose other action becomes better first as the price rises, and that price.

        It is -inf for an action that is better at every price, and inf if the policy stays the best.
        """
        sign = np.where(self.sends, 1.0, -1.0)
        rises = sign * self.slope > _FLAT
        is_worse = (abs(self.slope) <= _FLAT) & (sign * self.gap > rounding)
        prices = np.divide(-self.gap, self.slope, out=np.where(is_worse, -np.inf, np.inf), where=rises)
        prices[~self.allowed] = np.inf
        state = int(prices.argmin())
        return state, float(prices[state])


def indices_of(mdp: Mdp, wanted: int, name_of: Callable[[int], str]) -> Array:
    """Return the index of each state. It is -inf where silence is always best, and inf where it never is.

    Only the first ``wanted`` states are tested for being indexable, as the cut distorts those near it. A refusal names
    a state by ``name_of``.
    """
    if mdp.size > MOST_STATES:
        raise ValueError(f"it has {mdp.size:,} states, and the limit for that is {MOST_STATES:,}")
    check_memory("Whittle's index", 32.0 * mdp.size**2, "cap the states")
    policy = _Policy(mdp)
    costs = abs(mdp.cost[SILENCE, : mdp.states_within(4)])
    usual = float(costs.max()) or 1.0
    most_switches = 20 * mdp.size

    # At the lowest prices, the best policy is the one that sends most in the long run. It need not always send.
    for _ in range(most_switches):
        sends_less = policy.allowed & (np.where(policy.sends, -policy.slope, policy.slope) > _FLAT)
        if not sends_less.any():
            break
        policy.switch(int(sends_less.argmax()))

    indices = np.where(policy.sends, np.inf, -np.inf)
    price = -np.inf
    is_cut = mdp.is_cut.any()
    for _ in range(most_switches):
        state, next_price = policy.next_switch(_TIE * usual)
        if next_price == np.inf:
            return indices
        price = max(price, next_price)
        is_return = not policy.sends[state] and state < wanted and price > -np.inf
        if is_return and price - indices[state] > _TIE * max(abs(price), usual):
            if is_cut and not policy.sends[:wanted].any() and price > indices[:wanted].max():
                return indices
            raise ValueError(
                f"it is not indexable: in the state {name_of(state)}, silence is best from the price "
                f"{indices[state]:.6g}, and sending is best again from {price:.6g}"
            )
        indices[state] = price if policy.sends[state] else np.inf
        policy.switch(state)
    raise ValueError("its indices do not settle, as rounding decides between its actions")
