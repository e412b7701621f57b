"""What follows from a Markov chain's transition matrix (Z, Z)."""

import numpy as np

from ..model.types import Array


def leads_to(transition: Array) -> Array:
    """Return (Z, Z) booleans: whether a row's state can lead to a column's in some number of steps, 0 included."""
    leads = (transition > 0) | np.eye(len(transition), dtype=bool)
    for _ in range(len(transition).bit_length()):  # each round doubles the steps
        leads = leads.astype(float) @ leads > 0
    return leads


def can_occur(start: Array, transition: Array) -> Array:
    """Return (Z,) booleans: whether a chain that begins with the chances ``start`` can ever be in each state."""
    found = start > 0
    new = found
    while new.any():
        new = (transition[new] > 0).any(axis=0) & ~found
        found = found | new
    return found


def has_one_stationary_distribution(transition: Array) -> bool:
    """Return whether the long-run shares of the states are the same from every start."""
    return bool(leads_to(transition).all(axis=0).any())  # some state can be reached from all


def stationary_distribution(transition: Array) -> Array:
    """Return the long-run share of each state, for a chain that has one such distribution."""
    lasting = leads_to(transition).all(axis=0)  # the chain leaves the other states for good
    moves = transition[np.ix_(lasting, lasting)] * ~np.eye(lasting.sum(), dtype=bool)
    balance = moves.T - np.diag(moves.sum(axis=1))  # what flows into each state, less what flows out
    balance[0] = 1.0  # one equation follows from the others, and gives way to the sum of the shares
    shares = np.zeros(len(transition))
    shares[lasting] = np.linalg.solve(balance, np.eye(len(balance))[0]).clip(0)
    return shares / shares.sum()
