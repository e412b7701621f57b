"""Arms as Markov decision processes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..solving.mdp import Mdp
from ..solving.processes import Processes, StateFinder
from .arm_list import identity_of
from .model import arms_of, model_of
from .solver import MOST_WORK, work_of_table
from .table import Table, table_of

if TYPE_CHECKING:
    from ..solving.slot_prices import SlotMarket


def _within_the_cut(table: Table, size: int) -> Array:
    """Return each state if it is among the first so many, and else the last of those on the way to it."""
    states = np.arange(len(table.states))
    found, outcomes = np.unique(table.next, return_index=True)
    parents = np.zeros_like(states)
    parents[found] = table.pairs()[outcomes] // table.actions
    nearest = np.where(states < size, states, parents)
    while nearest.max() >= size:  # each round doubles the steps back
        nearest = nearest[nearest]
    return nearest


class _ArmFinder(NamedTuple):
    """Finds each arm's state in its MDP, from the index of that state among those of all arms."""

    shifts: Array  # (N,) from that index to the place in ``states``
    states: Array

    def __call__(self, situation: Situation) -> Array:
        return self.states[situation.condition.reshape(-1, len(self.shifts)) + self.shifts]


class ArmProcesses(Processes):
    """Arms that share a table may still differ beyond the horizon. They are alike if it has all their states."""

    parameter = "arms"

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._arms = arms = arms_of(scenario)
        is_whole = [table.followed_states() == len(table.states) for table in arms.tables]
        pairs = zip(arms, arms.table_index.tolist(), strict=True)
        super().__init__(scenario, (at if is_whole[at] else identity_of(arm) for arm, at in pairs))

    def _table(self, group: int) -> Table:
        return self._arms.tables[self._arms.table_index[self.first[group]]]

    def mdp(self, group: int, depth: int) -> Mdp:
        table = self._table(group)
        if table.followed_states() < table.states_within(depth):
            deeper = table_of(self._arms[self.first[group]], depth + 1, self.name(group))
            if not deeper.begins_with(table):
                raise ValueError("its step gives other outcomes than when the scenario was made; make that anew")
            table = deeper
        return table.mdp(depth)

    def episode_states(self, group: int, steps: int) -> int:
        return self._table(group).states_within(steps - 1)

    def state_name(self, group: int, state: int) -> str:
        """Return a state as a message shows it."""
        table = self._table(group)
        return table.name_of(state) if state < len(table.states) else "that lies beyond the horizon"

    def state_finder(self, sizes: Sequence[int]) -> StateFinder:
        states = [_within_the_cut(self._table(group), size) for group, size in enumerate(sizes)]
        places = np.cumsum([0, *map(len, states)])[self.group]
        return _ArmFinder(places - model_of(self.scenario).transitions.start, np.concatenate(states))

    def episode_work(self, steps: int) -> Array:
        of_tables = np.array([work_of_table(table, steps) for table in self._arms.tables]) / MOST_WORK
        sharers = np.bincount(self._arms.table_index)
        return (of_tables / sharers)[self._arms.table_index]

    def market_work(self, steps: int) -> float:
        return float(self.episode_work(steps).sum())

    def market(self, steps: int, max_packets: float | None = None) -> "SlotMarket":
        from .market import market_of  # slow to import

        return market_of(self.scenario, steps, max_packets)
