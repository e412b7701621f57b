"""Sensors on frequencies as Markov decision processes, in three forms.

``FrequencyProcesses`` gives all frequencies one price, which serves the long run. ``PlannedProcesses`` is the same for
``planner``. ``PooledProcesses`` tells the frequencies apart, for the bound on an episode and for the exact optimum.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..conditions.conditions import of_each_plant
from ..conditions.senders import sender_of, work_of_states
from ..loops.processes import SenderProcesses
from ..loops.sender import MOST_WORK, Sender, time_in_conditions
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..solving.mdp import SILENCE, TooMuchWork
from ..solving.processes import Processes, StateFinder
from .merging import FEW_CONDITIONS, MergedChain, Merger, has_memory, kinds_at_one_price, kinds_for, own_chain
from .senders import best_of_each_kind, drawn_sender, merged_sender

if TYPE_CHECKING:
    from ..solving.slot_prices import SlotMarket

_MOST_STEPS = 1000  # over which a link's mean levels are taken


class _MergedProcesses(SenderProcesses):
    """Sensors whose links are merged into one chain each."""

    def __init__(self, scenario: Scenario, merger: Merger) -> None:
        super().__init__(scenario, of_each_plant(vars(scenario)))
        self.merger = merger

    def sender(self, plant: int, costs: Array, steps: int) -> Sender:
        return merged_sender(sender_of(self.scenario, plant, costs, steps), self.merger.chain(plant), self.merger.first)

    @cached_property
    def outlines(self) -> list[Sender]:
        """Each group's sender for one QI, without its costs."""
        return [self.sender(plant, np.zeros(1), steps=1) for plant in self.first]

    def episode_work(self, steps: int) -> Array:
        def work_of(sender: Sender) -> float:
            conditions, levels, _ = sender.states
            return work_of_states(levels, conditions, len(sender.energy), np.count_nonzero(sender.transition), steps)

        return np.array(list(map(work_of, self.outlines)))[self.group] / MOST_WORK

    def merged(self, situation: Situation) -> Situation:
        """Return the situation with each sensor's condition in its sender, in place of its links' levels."""
        levels = situation.condition.reshape(-1, len(self.group), len(self.merger.kinds))
        conditions = np.zeros(levels.shape[:2], np.int64)
        for group, plant in enumerate(self.first):
            if len(self.outlines[group].start) > 1:
                members = self.group == group
                conditions[:, members] = self.merger.chain(plant).conditions(levels[:, members])
        return situation._replace(condition=conditions.ravel())


class _LevelFinder(NamedTuple):
    """Finds the sensors' states from their links' levels."""

    processes: _MergedProcesses
    of_merged: StateFinder

    def __call__(self, situation: Situation) -> Array:
        return self.of_merged(self.processes.merged(situation))


class PooledProcesses(_MergedProcesses):
    """Each of these kinds (M,) of frequency is a pool of slots.

    Args:
        draws_at_start: Whether levels that are drawn anew are averaged out even if their first is given.
    """

    def __init__(self, scenario: Scenario, kinds: Array, draws_at_start: bool) -> None:
        super().__init__(scenario, Merger(scenario, kinds))
        self._draws_at_start = draws_at_start

    @property
    def slots(self) -> list[int]:
        return np.bincount(self.merger.kinds).tolist()

    def sender(self, plant: int, costs: Array, steps: int) -> Sender:
        is_start_drawn = of_each_plant(vars(self.scenario))[plant].start is None
        if not has_memory(own_chain(self.scenario, plant)[0]) and (is_start_drawn or self._draws_at_start):
            return drawn_sender(sender_of(self.scenario, plant, costs, steps), self.merger.kinds)
        return super().sender(plant, costs, steps)._replace(pool=np.arange(len(self.merger.first)))

    def state_finder(self, sizes: Sequence[int]) -> StateFinder:
        return _LevelFinder(self, super().state_finder(sizes))

    def offered(self, situation: Situation) -> Array:
        """This and ``links_of`` need each frequency to be a kind of its own."""
        shown = situation.delivery.reshape(-1, len(self.group), len(self.merger.kinds))
        offered = np.ones((*shown.shape[:2], 1 + max(len(each.pool) for each in self.outlines)), bool)
        for plant, group in enumerate(self.group):
            own = self.outlines[group]
            if len(own.on_offer):
                offered[:, plant, 1 : 1 + len(own.pool)] = shown[:, plant, own.pool] == np.float32(own.chances[0, 0])
        return offered

    def links_of(self, actions: Array) -> Array:
        links = [self.outlines[group].pool[own - 1] for group, own in zip(self.group, actions.T, strict=True)]
        return np.where(actions == SILENCE, -1, np.transpose(links))


class FrequencyProcesses(_MergedProcesses):
    """All frequencies are one pool. That loosens a bound only where they differ."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, Merger(scenario, kinds_at_one_price(scenario)))

    @classmethod
    def for_play(cls, scenario: Scenario, seed: int) -> Processes:
        return PlannedProcesses(scenario)

    def together(self) -> Processes:
        return PooledProcesses(self.scenario, np.arange(len(self.merger.kinds)), draws_at_start=False)

    @cached_property
    def _priced(self) -> PooledProcesses:
        """Frequencies that are alike for all sensors have the same best price, and so can share a pool."""
        kinds = kinds_for(self.scenario, range(self.scenario.num_targets))
        return PooledProcesses(self.scenario, kinds, draws_at_start=True)

    @property
    def has_one_price(self) -> bool:
        return len(self._priced.slots) == 1

    def market_work(self, steps: int) -> float:
        return self._priced.market_work(steps)

    def market(self, steps: int, max_packets: float | None = None) -> "SlotMarket":
        return self._priced.market(steps, max_packets)


class _PlannersMerger(Merger):
    """Where the links have many combinations, each kind always has the mean chance of its best link.

    Each kind also gets a second mode whose packets are all lost. That is never worth taking, but its value tells what
    a link with any chance would save.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, kinds_at_one_price(scenario), FEW_CONDITIONS)
        self.first = np.tile(self.first, 2)

    def _of_means(self, plant: int) -> MergedChain:
        transition, start, chance = own_chain(self.scenario, plant)
        shares = time_in_conditions(start, transition, min(self.scenario.horizon, _MOST_STEPS))
        chains = best_of_each_kind(np.tile(shares, (len(shares), 1)), shares, chance, self.kinds)
        means = np.concatenate([chain.start @ chain.chance for chain in chains])
        return MergedChain(np.ones((1, 1)), np.ones(1), means[None], tables=[])

    def merge(self, plant: int) -> MergedChain:
        try:
            chain = super().merge(plant)
        except TooMuchWork:
            chain = self._of_means(plant)
        return chain._replace(chance=np.hstack([chain.chance, np.zeros_like(chain.chance)]))


class PlannedProcesses(_MergedProcesses):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, _PlannersMerger(scenario))

    def savings_of_links(self, of_modes: Array, merged: Situation) -> Array:
        """Return what each link saves (rows, M), from what the senders' modes save in a ``merged`` situation.

        A saving is linear in the chance of a delivery.
        """
        best = np.empty(of_modes.shape)
        for plant, group in enumerate(self.group):
            rows = slice(plant, None, len(self.group))
            best[rows] = self.outlines[group].chances[0, merged.condition[rows]]
        kinds = self.merger.kinds
        payable = np.nan_to_num(of_modes, neginf=0.0)  # the other links are out of reach
        if_best = payable[:, kinds]
        if_lost = payable[:, of_modes.shape[1] // 2 + kinds]
        share = np.divide(merged.delivery, best[:, kinds], out=np.zeros_like(if_best), where=best[:, kinds] > 0)
        return if_lost + share * (if_best - if_lost)
