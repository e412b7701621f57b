"""How the exact optimum is played."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..model.types import Array
from .mdp import Mdp


class JointPolicy(ABC):
    """The best joint action of N sensors, in each QI and joint state.

    Args:
        cost: The least mean cost of a QI.
        mdps: Each sensor's.
        actions: (joint actions, N) Each sensor's action.
        tables: For each QI, an array with an axis for each sensor's state. The last serves all later QIs too.
    """

    def __init__(self, cost: float, mdps: Sequence[Mdp], actions: Array, tables: list[Array]) -> None:
        self.cost = cost
        self.sizes = [mdp.size for mdp in mdps]
        self.actions = actions
        self.tables = tables

    @abstractmethod
    def best(self, table: Array, states: Array, offered: Array) -> Array:
        """Return the index of the best joint action for each row of states (E, N), by one QI's table."""

    def choose(self, steps: Array, states: Array, offered: Array) -> Array:
        """Return each sensor's action (E, N), in these steps (E,) from 0 and these states (E, N).

        ``offered`` (E, N, actions) says which are on offer, if that is left to chance.
        """
        steps = steps.clip(max=len(self.tables) - 1)
        best = np.empty(len(states), np.int64)
        for step in np.unique(steps).tolist():
            rows = steps == step
            best[rows] = self.best(self.tables[step], states[rows], offered[rows])
        return self.actions[best]


class ListedPolicy(JointPolicy):
    """Its tables hold the best joint actions."""

    def best(self, table: Array, states: Array, offered: Array) -> Array:
        return table[tuple(np.minimum(states, np.array(table.shape) - 1).T)]


def _outcomes_of(mdp: Mdp) -> tuple[Array, Array]:
    """Return the next states and their chances, each as (actions, states, outcomes), filled up with zeros."""
    matrix = mdp.transition
    counts = np.diff(matrix.indptr)
    is_outcome = np.arange(counts.max()) < counts[:, None]
    next_states = np.zeros(is_outcome.shape, np.int64)
    next_states[is_outcome] = matrix.indices
    chances = np.zeros(is_outcome.shape)
    chances[is_outcome] = matrix.data
    return next_states.reshape(*mdp.cost.shape, -1), chances.reshape(*mdp.cost.shape, -1)


class LookAheadPolicy(JointPolicy):
    """Its tables hold the values of the next QI's states, by which it weighs the joint actions that are on offer."""

    def __init__(self, cost: float, mdps: Sequence[Mdp], actions: Array, tables: list[Array]) -> None:
        super().__init__(cost, mdps, actions, tables)
        self._sensors = [(mdp.cost, *_outcomes_of(mdp)) for mdp in mdps]

    def best(self, table: Array, states: Array, offered: Array) -> Array:
        shape = len(states), len(self.actions)
        costs = np.zeros(shape)
        places = np.zeros((*shape, 1), np.int64)  # in the table, of each joint outcome
        chances = np.ones((*shape, 1))
        for sensor, (own_costs, next_states, own_chances) in enumerate(self._sensors):
            actions = self.actions[:, sensor]
            pairs = actions, states[:, sensor, None]
            costs += np.where(offered[:, sensor, actions], own_costs[pairs], np.inf)
            places = (places[..., None] * table.shape[sensor] + next_states[pairs][:, :, None]).reshape(*shape, -1)
            chances = (chances[..., None] * own_chances[pairs][:, :, None]).reshape(*shape, -1)
        return (costs + (chances * table.ravel()[places]).sum(axis=2)).argmin(axis=1)
