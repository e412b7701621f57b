"""Prices on the slots and on the batteries, and the lower bound that they give.

Let each sensor send whenever it likes, but pay for each slot and each of its limited packets, and refund the price of
all slots and packets that exist. No real schedule then costs more than it did. The sensors no longer compete, so
dynamic programming finds the least cost of each exactly, up to the last QI. Any prices thus give a bound.

To find good prices, each choice is softened into a softmax, which makes the bound smooth enough for L-BFGS. The value
that is reported comes from the exact choices at those prices.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import minimize

from ..model.types import Array
from .sender import Sender, chances_of_sending, solve, time_in_conditions

_TEMPERATURES = 4.0 ** -np.arange(8)  # in units of what a slot is typically worth
_ITERATIONS = 150  # of L-BFGS, for each temperature


def _mean_weight(sender: Sender) -> float:
    """Return the expected weight of a sender's cost, as a mean over the QIs."""
    return float(time_in_conditions(sender.start, sender.transition, len(sender.chances)) @ sender.weight)


class SlotMarket:
    """Senders that share some slots in each QI. Prices are for each QI's slots, and then for each sender's packets.

    Attributes:
        unit: What a slot is typically worth. The prices are in this unit.
        senders: The senders, with their costs above that of age 0, and in this unit.
    """

    def __init__(self, senders: Sequence[Sender], slots: int) -> None:
        self._slots = slots
        self._steps = len(senders[0].chances)
        self._packets = np.array([each.packets for each in senders])
        self._at_age_0 = sum(each.costs[0] * _mean_weight(each) for each in senders)
        turn = min(max(len(senders) // slots, 1), self._steps)
        above = np.array([(each.costs - each.costs[0]) * each.weight.max() for each in senders])
        self.unit = above[:, turn].mean() or above.max() or 1.0
        self.senders = [
            each._replace(costs=(each.costs - each.costs[0]) / self.unit, prices=each.prices / self.unit)
            for each in senders
        ]

    def charges(self, prices: Array) -> Array:
        """Return what each sender is charged for a packet in each QI, as (N, T)."""
        return prices[: self._steps] + prices[self._steps :, None]

    def _refund(self, prices: Array) -> float:
        return self._slots * prices[: self._steps].sum() + self._packets @ prices[self._steps :]

    def bound(self, prices: Array) -> float:
        """Return the mean cost of a QI that no schedule can beat on average, as these prices prove."""
        least = sum(solve(*pair)[0] for pair in zip(self.senders, self.charges(prices), strict=True))
        return self._at_age_0 + self.unit * max(least - self._refund(prices), 0.0) / self._steps

    def _loss_and_gradient(self, prices: Array, temperature: float) -> tuple[float, Array]:
        """The loss is the negative of the smooth bound. Its gradient is what is left unused of each supply."""
        loss = self._refund(prices)
        sent = np.empty((len(self.senders), self._steps))
        for sender, charges, own in zip(self.senders, self.charges(prices), sent, strict=True):
            least, after = solve(sender, charges, temperature)
            own[:] = chances_of_sending(sender, charges, temperature, after)
            loss -= least
        return loss, np.append(self._slots - sent.sum(axis=0), self._packets - sent.sum(axis=1))

    def search(self, temperatures: Sequence[float] | Array) -> Iterator[Array]:
        """Yield the best prices for each temperature, beginning from those of the last."""
        prices = np.zeros(self._steps + len(self.senders))
        for temperature in temperatures:
            prices = minimize(
                self._loss_and_gradient,
                prices,
                args=(temperature,),
                method="L-BFGS-B",
                jac=True,
                bounds=[(0, None)] * len(prices),
                options={"maxiter": _ITERATIONS},
            ).x
            yield prices


def least_cost(senders: Sequence[Sender], slots: int) -> float:
    """Return a mean cost for a QI that no schedule can beat on average."""
    market = SlotMarket(senders, slots)
    return max(map(market.bound, market.search(_TEMPERATURES)))
