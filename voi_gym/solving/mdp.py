"""One sensor as a Markov decision process (MDP) with sparse matrices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array

SILENCE = 0  # the first action. Each of the others sends a packet


class Mdp(NamedTuple):
    """A sensor with S states and A actions, cut off at some *depth*.

    It has the states within so many QIs of the start, with the nearer ones first. So a deeper MDP of the same sensor
    begins with the same states. An outcome that would leave them stays at the edge.
    """

    transition: Any  # (A · S, S) compressed rows. Row a · S + s has the chances of the next state
    cost: Array  # (A, S) of a QI, on average. It is infinite where the action is not allowed
    start: Array  # (S,) the chance of each first state
    reached: Array  # how many states there are within 0, 1, 2 and more QIs of the start, for as long as that grows
    is_cut: Array  # (S,) whether an outcome of the state was made to stay
    pool: Sequence[int] = ()  # (A - 1,) that of the slot that each packet takes, if there are several
    on_offer: Sequence[float] = ()  # (A - 1,) each packet's chance of that, if each pool offers only one in a QI

    @property
    def size(self) -> int:
        return len(self.start)

    def states_within(self, depth: int) -> int:
        """Return how many states there are within so many QIs of the start."""
        return int(self.reached[min(depth, len(self.reached) - 1)])

    def pool_of(self, action: int) -> int:
        """Return the pool of the slot that an action takes, or 0 if it takes none."""
        return self.pool[action - 1] if self.pool and action != SILENCE else 0

    def matrix(self, action: int) -> Any:
        """Return one action's transition matrix (S, S)."""
        return self.transition[action * self.size : (action + 1) * self.size]


def transition_matrix(rows: Array, next_states: Array, chances: Array, shape: tuple[int, int]) -> Any:
    """Return compressed rows from a list of outcomes. Those that lead to the same state are added up."""
    from scipy.sparse import csr_array  # slow to import

    possible = chances > 0
    places = rows[possible].astype(np.int32), next_states[possible].astype(np.int32)
    return csr_array((chances[possible], places), shape)


class TooMuchWork(ValueError):
    """The refusal of a computation that is above its limit."""


class Budget:
    """Counts the work of a computation whose size is not known in advance, and ends it with ``refusal`` at a limit."""

    def __init__(self, limit: float, refusal: str) -> None:
        self._left = limit
        self._refusal = refusal

    def spend(self, work: float) -> None:
        self._left -= work
        if self._left < 0:
            raise TooMuchWork(self._refusal)
