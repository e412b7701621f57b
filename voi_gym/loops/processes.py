"""Plants and sources as Markov decision processes, whose state is an age, a condition and a battery's level."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.silence import silent_episodes
from ..model.types import Array, Situation
from ..scenario.compile import compiled, has_fixed_chances
from ..scenario.scenario import Scenario
from ..solving.mdp import SILENCE, Mdp, transition_matrix
from ..solving.processes import Processes, StateFinder
from ..tools.machine import check_memory
from .model import endless_costs, loops_of
from .sender import MOST_WORK, Sender, plain_sender
from .source import Source

if TYPE_CHECKING:
    from ..solving.slot_prices import SlotMarket

_MOST_OUTCOMES = 20_000_000  # of one sensor


def _outcome_count(sender: Sender, depth: int) -> int:
    """Return how many outcomes a sender has at most, up to this age."""
    harvests = 2 if sender.battery else 1
    of_a_level = int(np.count_nonzero(sender.transition)) * harvests * (1 + 2 * len(sender.energy))
    return (depth + 1) * (sender.battery + 1) * of_a_level


def mdp_of(sender: Sender, depth: int) -> Mdp:
    """Return the MDP of a sender whose chances are the same in all QIs. Its ages stop at ``depth``.

    The index of a state is (age · conditions + condition) · levels + level. The sender needs costs up to depth + 1.
    """
    if (count := _outcome_count(sender, depth)) > _MOST_OUTCOMES:
        raise ValueError(f"a sensor may have {_MOST_OUTCOMES:,} outcomes, and up to the age {depth:,} it has {count:,}")
    shape = depth + 1, len(sender.start), sender.battery + 1
    size = math.prod(shape)
    states = np.arange(size).reshape(shape)
    age, condition, level = np.indices(shape).reshape(3, size)
    from_condition, to_condition = np.nonzero(sender.transition)
    moves = states[:, from_condition]  # the states that each of those transitions begins in
    moving = sender.transition[from_condition, to_condition][:, None]
    whole, extra = np.divmod(sender.harvest[condition[moves]], 1)

    costs = np.empty((1 + len(sender.energy), size))
    outcomes = []
    for action in range(len(costs)):
        sends = action != SILENCE
        arrives = sender.chances[0, condition, action - 1] * sends
        left = level - sender.energy[action - 1] * sends
        ages = [(np.minimum(sender.lag[condition], age + 1), arrives), (age + 1, 1 - arrives)]
        of_ages = sum(chance * sender.costs[new_age] for new_age, chance in ages)
        costs[action] = sender.weight[condition] * of_ages + sender.prices[action - 1] * sends
        costs[action, left < 0] = np.inf
        for new_age, of_age in ages:
            for units, of_units in ((whole, 1 - extra), (whole + 1, extra)):
                new_level = (left[moves] + units).clip(0, sender.battery).astype(np.int64)
                following = states[new_age[moves].clip(max=depth), to_condition[:, None], new_level]
                chances = (of_age * (left >= 0))[moves] * of_units * moving
                possible = chances > 0
                outcomes.append((action * size + moves[possible], following[possible], chances[possible]))
    rows, next_states, chances = map(np.concatenate, zip(*outcomes, strict=True))
    return Mdp(
        transition=transition_matrix(rows, next_states, chances, (costs.size, size)),
        cost=costs,
        start=np.where((age == 0) & (level == sender.battery), sender.start[condition], 0.0),
        reached=shape[1] * shape[2] * np.arange(1, depth + 2),
        is_cut=age == depth,
        pool=sender.pool.tolist(),
        on_offer=sender.on_offer[-1:].ravel().tolist(),
    )


class _AgeFinder(NamedTuple):
    """Finds the states of ``mdp_of``. Each array has a value for each sensor."""

    oldest: Array
    conditions: Array
    levels: Array

    def __call__(self, situation: Situation) -> Array:
        shape = -1, len(self.oldest)
        age = np.minimum(situation.age.reshape(shape), self.oldest)
        level = np.minimum(situation.energy[:, 0].reshape(shape), self.levels - 1).astype(np.int64)
        return (age * self.conditions + situation.condition.reshape(shape)) * self.levels + level


class SenderProcesses(Processes):
    """Plants and sources, each of which is a ``Sender``.

    Args:
        links: For each plant, a key that stands for its sensor's links.
    """

    parameter = "plants"

    def __init__(self, scenario: Scenario, links: Iterable[Hashable]) -> None:
        costs = (each.cost if isinstance(each, Source) else each for each in scenario.plants or ())
        super().__init__(scenario, zip((id(each) if callable(each) else each for each in costs), links, strict=True))

    @abstractmethod
    def sender(self, plant: int, costs: Array, steps: int) -> Sender:
        """Return a plant's sender with these costs by age, for so many QIs."""

    def senders(self, plants: Iterable[int], steps: int) -> list[Sender]:
        """Return the senders of these plants, for an episode of so many QIs."""
        costs = loops_of(self.scenario).costs_by_age(steps + 1)
        senders = [self.sender(plant, costs[plant], steps) for plant in plants]
        states = sum(math.prod(each.states) for each in senders)
        check_memory("solving the sensors", 8.0 * states * steps, "lower horizon")
        return senders

    def _sizes_of_an_age(self, group: int) -> tuple[int, int]:
        """Return a group's numbers of conditions and levels."""
        return self.sender(self.first[group], np.zeros(1), steps=1).states[:2]

    def mdp(self, group: int, depth: int) -> Mdp:
        plant = self.first[group]
        return mdp_of(self.sender(plant, endless_costs(self.scenario, plant, depth + 2), steps=1), depth)

    def episode_mdp(self, group: int, steps: int) -> Mdp:
        """Unlike ``mdp``, this holds a plant that has diverged, as the environment does."""
        plant = self.first[group]
        return mdp_of(self.sender(plant, loops_of(self.scenario).costs_by_age(steps + 1)[plant], steps=1), steps - 1)

    def episode_states(self, group: int, steps: int) -> int:
        return steps * math.prod(self._sizes_of_an_age(group))

    def state_finder(self, sizes: Sequence[int]) -> StateFinder:
        conditions, levels = np.transpose([self._sizes_of_an_age(group) for group in range(len(sizes))])
        oldest = np.array(sizes) // (conditions * levels) - 1
        return _AgeFinder(oldest[self.group], conditions[self.group], levels[self.group])

    def market(self, steps: int, max_packets: float | None = None) -> "SlotMarket":
        from .market import market_of  # slow to import

        return market_of(self.senders(self.first, steps), np.array(self.slots), max_packets, self.copies)


def _check_links_are_fixed(scenario: Scenario) -> None:
    """Refuse a radio on which a plant's state is more than its age."""
    if compiled(scenario).channel is not None and not has_fixed_chances(scenario):
        raise ValueError("this needs chances of delivery that are numbers; give a channel with a memory as conditions")
    if scenario.battery_energy is not None:
        raise ValueError("this counts a battery in whole units; give it as conditions, in place of battery_energy")


class PlantProcesses(SenderProcesses):
    """Plants and sources on the radio, each with one chance of delivery and one price."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        _check_links_are_fixed(scenario)
        model = compiled(scenario).model
        is_drawn = scenario.layout_seed is None and np.isnan(model.site.position).any()
        self.differs_by_seed = bool(is_drawn and (model.objective.price or scenario.max_power))
        ((self._chances,),), (power,) = silent_episodes(scenario, [seed], steps=1)
        self._prices = model.objective.price * power
        super().__init__(scenario, zip(self._chances.tolist(), self._prices.tolist(), strict=True))

    def sender(self, plant: int, costs: Array, steps: int) -> Sender:
        return plain_sender(costs, np.full(steps, self._chances[plant]), self._prices[plant], packets=steps)

    def episode_work(self, steps: int) -> Array:
        return np.full(self.scenario.num_targets, steps**2 / MOST_WORK)
