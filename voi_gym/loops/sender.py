"""One sensor that has the channel to itself, solved exactly by dynamic programming.

Its state is its condition, its battery's level and its age. In each query interval (QI) it keeps silent, or sends in
one of J modes and pays a charge for the slot. Steps count from 0 here, so the age before a step is at most that step.

Its modes may take their slots from several *pools*, such as frequencies, which each have a charge of their own.

With a ``temperature`` above 0, each choice is a softmax of the negative costs, and the cost is smooth in the charges.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inline, lean_kernel, routine
from ..compiler.notice import announced
from ..model.types import Array
from ..solving.mdp import SILENCE
from .offers import FAR, Choices, weigh_offers

MOST_WORK = 100_000_000  # choices that are weighed in all QIs and states, which takes planner about a minute
_RARE = 1e-18  # a state that is less likely adds nothing to the chance of sending
ALL_ON_OFFER = np.empty((0, 0))  # the ``on_offer`` of a sender that always has all its modes


class Sender(NamedTuple):
    """A sensor with Z conditions and J modes, for an episode of T QIs."""

    costs: Array  # (T + 1,) of a QI, by the age that it leaves
    chances: Array  # (T, Z, J) of a delivery
    prices: Array  # (J,) of a packet
    energy: Array  # (J,) the whole units that a packet takes from the battery
    battery: int  # its size in those units. It begins full
    harvest: Array  # (Z,) the mean units that a QI brings
    weight: Array  # (Z,) of the cost
    lag: Array  # (Z,) the age that a packet leaves at most
    transition: Array  # (Z, Z)
    start: Array  # (Z,) the chance of each first condition
    packets: float  # how many it may send in all, on average
    pool: Array  # (J,) that of the slots that each mode takes. Each pool has its own charge
    on_offer: Array  # (2, J) the chance that a mode is offered in the first QI and later, as offers.py explains

    @property
    def states(self) -> tuple[int, int, int]:
        """The numbers of conditions, battery levels and ages."""
        return len(self.start), self.battery + 1, len(self.costs)


def plain_sender(costs: Array, chances: Array, price: float, packets: float) -> Sender:
    """Make a sender with one condition and one mode, from its chance of a delivery in each QI."""
    return Sender(
        costs=np.array(costs, float),
        chances=np.array(chances, float).reshape(-1, 1, 1),
        prices=np.full(1, price, float),
        energy=np.zeros(1, np.int64),
        battery=0,
        harvest=np.zeros(1),
        weight=np.ones(1),
        lag=np.zeros(1, np.int64),
        transition=np.ones((1, 1)),
        start=np.ones(1),
        packets=float(packets),
        pool=np.zeros(1, np.int64),
        on_offer=ALL_ON_OFFER,
    )


def time_in_conditions(start: Array, transition: Array, steps: int) -> Array:
    """Return the expected share (Z,) of so many QIs that a Markov chain spends in each condition."""
    chances = start
    total = np.zeros(len(start))
    for _ in range(steps):
        total += chances
        chances = chances @ transition
    return total / steps


class State(NamedTuple):
    """Where a sender is before it chooses. The fields are numbers, or arrays for a batch."""

    step: Any
    condition: Any
    level: Any
    age: Any


def _new_choices(sender: Sender) -> Choices:
    modes = len(sender.energy)
    return Choices(np.empty(1 + modes), np.empty(modes), np.arange(modes), np.empty(sender.pool.max() + 1))


@inline
def _fill_choices(sender: Sender, after: Array, state: State, charges: Array, choices: Array) -> None:
    """Write the expected cost to the end of each choice (1 + J,). It is infinite where the battery cannot pay."""
    step, condition, level, age = state
    heard = min(sender.lag[condition], age + 1)
    choices[SILENCE] = after[step, condition, level, age + 1]
    for mode in range(len(sender.energy)):
        left = level - sender.energy[mode]
        choices[1 + mode] = math.inf
        if left >= 0:
            if_lost = after[step, condition, left, age + 1]
            saved = sender.chances[step, condition, mode] * (if_lost - after[step, condition, left, heard])
            choices[1 + mode] = if_lost - saved + sender.prices[mode] + charges[sender.pool[mode]]


@inline
def _soft_minimum(choices: Array, temperature: float) -> float:
    least = choices[SILENCE]
    for choice in range(1, len(choices)):
        least = min(least, choices[choice])
    total = 0.0
    for choice in range(len(choices)):
        gap = choices[choice] - least
        if gap == 0:
            total += 1.0
        elif gap < FAR * temperature:
            total += math.exp(-gap / temperature)
    return least - temperature * math.log(total) if total > 1 else least


@inline
def _least_cost(sender: Sender, step: int, temperature: float, choices: Choices) -> float:
    """Return the softened least of the choices' costs."""
    if len(sender.on_offer):
        return weigh_offers(sender.on_offer[min(step, 1)], sender.pool, temperature, choices)
    return _soft_minimum(choices.costs, temperature)


@inline
def _fill_sending(sender: Sender, step: int, temperature: float, choices: Choices) -> None:
    """Write the chance that the softened choice takes each mode."""
    least = _least_cost(sender, step, temperature, choices)
    if len(sender.on_offer):  # that has written them
        return
    for mode in range(len(sender.energy)):
        gap = choices.costs[1 + mode] - least
        choices.sending[mode] = math.exp(-gap / temperature) if gap < FAR * temperature else 0.0


@inline
def _harvested(sender: Sender, condition: int, level: int) -> tuple[int, int, float]:
    """Return the two levels that a harvest can lead to, and the chance of the higher."""
    whole = math.floor(sender.harvest[condition])
    return min(level + whole, sender.battery), min(level + whole + 1, sender.battery), sender.harvest[condition] - whole


@routine
def _fill_after(sender: Sender, step: int, condition: int, level: int, next_before: Array, after: Array) -> None:
    """For each age, write this QI's cost plus the expected cost from the next, whose state is drawn."""
    low, high, to_high = _harvested(sender, condition, level)
    for age in range(step + 2):
        after[age] = sender.weight[condition] * sender.costs[age]
    for coming in range(len(sender.start)):
        chance = sender.transition[condition, coming]
        if chance > 0:
            for age in range(step + 2):
                later = (1 - to_high) * next_before[coming, low, age] + to_high * next_before[coming, high, age]
                after[age] += chance * later


@announced("the dynamic programme")
@lean_kernel
def _go_backward(
    sender: Sender, charges: Array, temperature: float, before: Array, after: Array, choices: Choices
) -> None:
    """Fill ``after`` for all steps. ``before`` has the costs to the end from before a choice, last those of step 0."""
    conditions, levels, _ = before.shape
    for step in range(len(charges) - 1, -1, -1):
        for condition in range(conditions):
            for level in range(levels):
                _fill_after(sender, step, condition, level, before, after[step, condition, level])
        for condition in range(conditions):
            for level in range(levels):
                for age in range(step + 1):
                    _fill_choices(sender, after, State(step, condition, level, age), charges[step], choices.costs)
                    before[condition, level, age] = _least_cost(sender, step, temperature, choices)


def solve(sender: Sender, charges: Array, temperature: float = 0.0) -> tuple[float, Array]:
    """Return the least expected cost of an episode in which a slot is charged so much in each QI (T,).

    With R pools of slots, ``charges`` is (T · R,).

    Also return the cost to the end from just after each step's packet, by step, condition, level and age.
    """
    before = np.zeros(sender.states)
    after = np.zeros((len(sender.chances), *sender.states))
    _go_backward(sender, charges.reshape(len(after), -1), temperature, before, after, _new_choices(sender))
    return float(sender.start @ before[:, sender.battery, 0]), after


@inline
def _choose(sender: Sender, state: State, chance: float, choices: Choices, chosen: Array, sent: Array) -> None:
    """Spread a state's chance over those that its choices lead to (levels, ages), and add its packets to ``sent``."""
    step, condition, level, age = state
    silent = chance
    for mode in range(len(sender.energy)):
        if choices.sending[mode]:
            sending = chance * choices.sending[mode]
            arriving = sending * sender.chances[step, condition, mode]
            left = level - sender.energy[mode]
            chosen[left, min(sender.lag[condition], age + 1)] += arriving
            chosen[left, age + 1] += sending - arriving
            sent[sender.pool[mode]] += sending
            silent -= sending
    chosen[level, age + 1] += silent


@routine
def _move_on(sender: Sender, step: int, condition: int, level: int, chosen: Array, next_before: Array) -> None:
    """Spread the chance of each age after a choice over the next QI's conditions and levels."""
    low, high, to_high = _harvested(sender, condition, level)
    for coming in range(len(sender.start)):
        chance = sender.transition[condition, coming]
        if chance > 0:
            for age in range(step + 2):
                next_before[coming, low, age] += chance * (1 - to_high) * chosen[age]
                next_before[coming, high, age] += chance * to_high * chosen[age]


@announced("the dynamic programme")
@lean_kernel
def _go_forward(
    sender: Sender, charges: Array, temperature: float, after: Array, chances: Array, choices: Choices, sent: Array
) -> None:
    """Add to ``sent`` (T, R). ``chances`` is room for the chance of each state before a choice, and after it."""
    before = chances[0]
    chosen = chances[1]
    conditions, levels, _ = before.shape
    for condition in range(conditions):
        before[condition, sender.battery, 0] = sender.start[condition]
    for step in range(len(charges)):
        chosen.fill(0.0)
        for condition in range(conditions):
            for level in range(levels):
                for age in range(step + 1):
                    state = State(step, condition, level, age)
                    chance = before[condition, level, age]
                    if chance > _RARE:
                        _fill_choices(sender, after, state, charges[step], choices.costs)
                        _fill_sending(sender, step, temperature, choices)
                        _choose(sender, state, chance, choices, chosen[condition], sent[step])
        before.fill(0.0)
        for condition in range(conditions):
            for level in range(levels):
                _move_on(sender, step, condition, level, chosen[condition, level], before)


def chances_of_sending(sender: Sender, charges: Array, temperature: float, after: Array) -> Array:
    """Return the chance that each charge is paid. ``after`` is from ``solve``, with a temperature."""
    charges = charges.reshape(len(after), -1)
    sent = np.zeros(charges.shape)
    _go_forward(sender, charges, temperature, after, np.zeros((2, *sender.states)), _new_choices(sender), sent)
    return sent.ravel()


@announced("the dynamic programme")
@lean_kernel
def _fill_all_choices(sender: Sender, after: Array, states: State, charges: Array, choices: Array) -> None:
    for at in range(len(choices)):
        state = State(states.step[at], states.condition[at], states.level[at], states.age[at])
        _fill_choices(sender, after, state, charges, choices[at])


def savings(sender: Sender, after: Array, states: State) -> Array:
    """Return what a packet in each mode saves to the end (E, J), if its slot is free. ``after`` is from ``solve``."""
    choices = np.empty((len(states.step), 1 + len(sender.energy)))
    _fill_all_choices(sender, after, states, np.zeros(len(sender.pool)), choices)
    return choices[:, :1] - choices[:, 1:]
