"""One Markov chain for all of a sensor's links, which tells apart only what matters.

The frequencies are sorted into *kinds*, within which a sensor takes the most reliable link. Of a kind whose levels are
drawn anew in each QI, the chain keeps only the best chance. Of a kind whose levels have memory, it keeps how many links
are at each level. So 20 alike links with two levels have 21 conditions, and not a million.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..conditions.conditions import MOST_CONDITIONS, Conditions, of_each_plant
from ..conditions.model import chains_of
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..solving.mdp import TooMuchWork

FEW_CONDITIONS = 32  # which are quick to solve
_MOST_PAIRS = 20_000  # of a condition so far and a further link's level

Summary = tuple[tuple[tuple[float, int], ...], ...]  # for each kind, the chances and levels that are kept of its links


class MergedChain(NamedTuple):
    """A chain with S conditions, for links in G kinds."""

    transition: Array  # (S, S)
    start: Array  # (S,)
    chance: Array  # (S, G) of each kind's best link
    tables: list[Array]  # for one link after another: from the condition so far and its level to the next

    def conditions(self, levels: Array) -> Array:
        """Return the condition that stands for each row of the links' levels (…, M)."""
        conditions = np.zeros(levels.shape[:-1], np.int64)
        for link, table in enumerate(self.tables):
            conditions = table[conditions, levels[..., link]]
        return conditions


def has_memory(transition: Array) -> bool:
    """Return whether a chain's next condition depends on its present one."""
    return not (transition == transition[0]).all()


def _with_link(summary: Summary, kind: int, chance: float, level: int, keeps_levels: bool) -> Summary:
    links = sorted([*summary[kind], (chance, level if keeps_levels else 0)])
    kept = tuple(links if keeps_levels else links[-1:])
    return (*summary[:kind], kept, *summary[kind + 1 :])


def merged_chain(transition: Array, start: Array, chance: Array, kinds: Array, most: int) -> MergedChain:
    """Merge M independent copies of a chain, whose links have these chances (Z, M) and kinds (M,).

    With memory, the links of a kind must have the same chances. More than ``most`` conditions are refused.
    """
    levels = range(len(start))
    keeps_levels = has_memory(transition)
    summaries: list[Summary] = [((),) * (kinds.max() + 1)]
    moves = np.ones((1, 1))
    first = np.ones(1)
    tables = []
    for link, kind in enumerate(kinds.tolist()):
        if len(summaries) * len(levels) > _MOST_PAIRS:
            raise _too_many(most)
        pairs = [_with_link(each, kind, chance[at, link], at, keeps_levels) for each in summaries for at in levels]
        indices: dict[Summary, int] = {}
        table = np.array([indices.setdefault(pair, len(indices)) for pair in pairs])
        if len(indices) > most:
            raise _too_many(most)
        summaries = list(indices)
        joining = np.eye(len(indices))[table]  # from the pairs to their conditions
        before, level = np.divmod(np.unique(table, return_index=True)[1], len(levels))  # a pair of each condition
        moves = (moves[before][:, :, None] * transition[level][:, None]).reshape(len(indices), -1) @ joining
        first = np.kron(first, start) @ joining
        tables.append(table.reshape(-1, len(levels)))
    best = np.array([[max(kept)[0] for kept in summary] for summary in summaries])
    return MergedChain(moves, first, best, tables)


def _too_many(most: int) -> TooMuchWork:
    return TooMuchWork(
        f"the levels of one sensor's links may have {most:,} combinations that differ, and here they have more; use "
        "fewer frequencies or levels, frequencies that are alike, or levels that are drawn anew in each QI"
    )


def own_chain(scenario: Scenario, plant: int) -> tuple[Array, Array, Array]:
    """Return the transition matrix of each of a plant's links, its first chances, and the links' chances (Z, M)."""
    chains = chains_of(scenario)
    own = slice(chains.size[plant])
    return chains.transition[plant, own, own], chains.start[plant, own], chains.chance[plant, own]


def kinds_for(scenario: Scenario, plants: Sequence[int]) -> Array:
    """Return each frequency's kind (M,). Those of a kind have the same units, and for ``plants`` the same chances."""
    chains = chains_of(scenario)
    facts = np.vstack([chains.energy, *chains.chance[list(plants)]])
    kinds: dict[bytes, int] = {}
    return np.array([kinds.setdefault(column.tobytes(), len(kinds)) for column in facts.T])


def kinds_at_one_price(scenario: Scenario) -> Array:
    """Return the fewest kinds (M,) that serve if all frequencies have the same price."""
    plants = range(scenario.num_targets)
    return kinds_for(scenario, [plant for plant in plants if has_memory(own_chain(scenario, plant)[0])])


class Merger:
    """Merges the links of each plant by these kinds (M,), and keeps the chains.

    Attributes:
        first: (G,) The first frequency of each kind.
    """

    def __init__(self, scenario: Scenario, kinds: Array, most: int = MOST_CONDITIONS) -> None:
        self.kinds = kinds
        self.first = np.unique(kinds, return_index=True)[1]
        self.scenario = scenario
        self._most = most
        self._entries = of_each_plant(vars(scenario))
        self._chains: dict[Conditions, MergedChain] = {}

    def merge(self, plant: int) -> MergedChain:
        return merged_chain(*own_chain(self.scenario, plant), self.kinds, self._most)

    def chain(self, plant: int) -> MergedChain:
        if self._entries[plant] not in self._chains:
            self._chains[self._entries[plant]] = self.merge(plant)
        return self._chains[self._entries[plant]]
