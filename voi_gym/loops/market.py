"""Plants and sources as the subproblems of a ``SlotMarket``."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.slot_prices import Scale, SlotMarket
from ..model.types import Array
from .sender import Sender, chances_of_sending, solve, time_in_conditions


class _SenderAlone(NamedTuple):
    """The subproblem of one sender, whose costs are counted above that of age 0, and in the market's unit."""

    sender: Sender
    packets: float

    def least_cost(self, charges: Array, temperature: float) -> float:
        return solve(self.sender, charges, temperature)[0]

    def least_cost_and_packets(self, charges: Array, temperature: float) -> tuple[float, Array]:
        least, after = solve(self.sender, charges, temperature)
        return least, chances_of_sending(self.sender, charges, temperature, after)


def _least_stake(senders: Sequence[Sender], weights: Sequence[Array]) -> float:
    """Return the least cost above 0 that a choice can make in one QI: by one step of age, or by a packet's price."""
    stakes = [np.outer(np.diff(each.costs), own).ravel() for each, own in zip(senders, weights, strict=True)]
    all_stakes = np.concatenate([*stakes, *(each.prices for each in senders)])
    return float(all_stakes[all_stakes > 0].min(initial=np.inf))


def market_of(senders: Sequence[Sender], slots: int) -> SlotMarket:
    """Return the market in which these senders share so many slots. Its unit is the cost of the age of one round."""
    steps = len(senders[0].chances)
    at_age_0 = 0.0
    weights = []  # of each sender, those that can occur
    for sender in senders:
        shares = time_in_conditions(sender.start, sender.transition, steps)
        at_age_0 += sender.costs[0] * float(shares @ sender.weight)
        weights.append(np.unique(sender.weight[shares > 0]))
    turn = min(max(len(senders) // slots, 1), steps)
    above = np.array([(each.costs - each.costs[0]) * own.max() for each, own in zip(senders, weights, strict=True)])
    unit = above[:, turn].mean() or above.max() or 1.0
    scaled = [each._replace(costs=(each.costs - each.costs[0]) / unit, prices=each.prices / unit) for each in senders]
    subproblems = [_SenderAlone(each, each.packets) for each in scaled]
    return SlotMarket(subproblems, slots, steps, Scale(at_age_0, unit, _least_stake(scaled, weights)))


def least_cost(senders: Sequence[Sender], slots: int) -> float:
    """Return a mean cost for a QI that no schedule can beat on average."""
    return market_of(senders, slots).best_bound()
