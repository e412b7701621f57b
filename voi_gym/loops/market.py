"""Plants and sources as the subproblems of a ``SlotMarket``."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..solving.slot_prices import Scale, SlotMarket
from .sender import Sender, chances_of_sending, solve, time_in_conditions


class _SenderAlone(NamedTuple):
    """The subproblem of some equal senders, whose costs are counted above that of age 0, and in the market's unit."""

    sender: Sender
    copies: int

    @property
    def packets(self) -> float:
        return self.copies * self.sender.packets

    def least_cost(self, charges: Array, temperature: float) -> float:
        return self.copies * solve(self.sender, charges, temperature)[0]

    def least_cost_and_packets(self, charges: Array, temperature: float) -> tuple[float, Array]:
        least, after = solve(self.sender, charges, temperature)
        return self.copies * least, self.copies * chances_of_sending(self.sender, charges, temperature, after)


def _least_stake(senders: Sequence[Sender], weights: Sequence[Array]) -> float:
    """Return the least cost above 0 that a choice can make in one QI: by one step of age, or by a packet's price."""
    stakes = [np.outer(np.diff(each.costs), own).ravel() for each, own in zip(senders, weights, strict=True)]
    all_stakes = np.concatenate([*stakes, *(each.prices for each in senders)])
    return float(all_stakes[all_stakes > 0].min(initial=np.inf))


def market_of(
    senders: Sequence[Sender], slots: int | Array, max_packets: float | None = None, copies: Array | None = None
) -> SlotMarket:
    """Return the market in which these senders share so many slots. Its unit is the cost of the age of one round.

    ``copies`` says how many there are of each sender, if not one. With several pools, ``slots`` has those of each.
    """
    counts = [1] * len(senders) if copies is None else copies.tolist()
    steps = len(senders[0].chances)
    at_age_0 = 0.0
    weights = []  # of each sender, those that can occur
    for sender, count in zip(senders, counts, strict=True):
        shares = time_in_conditions(sender.start, sender.transition, steps)
        at_age_0 += count * sender.costs[0] * float(shares @ sender.weight)
        weights.append(np.unique(sender.weight[shares > 0]))
    packets = min(np.sum(slots), max_packets or np.inf)
    turn = int(np.clip(sum(counts) // packets, 1, steps))
    above = np.array([(each.costs - each.costs[0]) * own.max() for each, own in zip(senders, weights, strict=True)])
    unit = np.repeat(above[:, turn], counts).mean() or above.max() or 1.0
    scaled = [each._replace(costs=(each.costs - each.costs[0]) / unit, prices=each.prices / unit) for each in senders]
    scale = Scale(at_age_0, unit, _least_stake(scaled, weights))
    return SlotMarket(list(map(_SenderAlone, scaled, counts)), slots, steps, scale, max_packets)


def least_cost(senders: Sequence[Sender], slots: int, max_packets: float | None = None) -> float:
    """Return a mean cost for a QI that no schedule can beat on average."""
    return market_of(senders, slots, max_packets).best_bound()
