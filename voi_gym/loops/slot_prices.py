"""Prices on the slots and on the batteries, and the lower bound that they give.

Let each sensor send whenever it likes, but pay for each slot and each of its limited packets, and refund the price of
all slots and packets that exist. No real schedule then costs more than it did. The sensors no longer compete, so
dynamic programming finds the least cost of each exactly, up to the last QI. Any prices thus give a bound.

To find good prices, each choice is softened into a softmax, which makes the bound smooth enough for L-BFGS. The value
that is reported comes from the exact choices at those prices.

The softmax's temperatures are multiples of a guess at what a slot is worth. A large cost that is rare, or that can be
avoided, makes that guess far too high. The search then goes on at lower temperatures, until softening hardly counts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..model.types import Array
from .sender import Sender, chances_of_sending, solve, time_in_conditions

_TEMPERATURES = 4.0 ** -np.arange(8)  # in units of what a slot is typically worth
_ITERATIONS = 150  # of L-BFGS, for each temperature
_BOUND_TOLERANCE = 1e-3  # the share of the bound that the softening may take off it
_FURTHER_SCALES = 4.0 ** -np.arange(1, 21)  # of the last temperature, for a search that goes on


class Prices(NamedTuple):
    """The best prices that were found at one temperature. Both are in the market's unit."""

    values: Array
    temperature: float


def _least_stake(senders: Sequence[Sender], weights: Sequence[Array]) -> float:
    """Return the least cost above 0 that a choice can make in one QI: by one step of age, or by a packet's price."""
    stakes = [np.outer(np.diff(each.costs), own).ravel() for each, own in zip(senders, weights, strict=True)]
    all_stakes = np.concatenate([*stakes, *(each.prices for each in senders)])
    return float(all_stakes[all_stakes > 0].min(initial=np.inf))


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
        self._at_age_0 = 0.0
        weights = []  # of each sender, those that can occur
        for sender in senders:
            shares = time_in_conditions(sender.start, sender.transition, self._steps)
            self._at_age_0 += sender.costs[0] * float(shares @ sender.weight)
            weights.append(np.unique(sender.weight[shares > 0]))
        turn = min(max(len(senders) // slots, 1), self._steps)
        above = np.array([(each.costs - each.costs[0]) * own.max() for each, own in zip(senders, weights, strict=True)])
        self.unit = above[:, turn].mean() or above.max() or 1.0
        self.senders = [
            each._replace(costs=(each.costs - each.costs[0]) / self.unit, prices=each.prices / self.unit)
            for each in senders
        ]
        self._least_stake = _least_stake(self.senders, weights)

    def charges(self, prices: Array) -> Array:
        """Return what each sender is charged for a packet in each QI, as (N, T)."""
        return prices[: self._steps] + prices[self._steps :, None]

    def _refund(self, prices: Array) -> float:
        return self._slots * prices[: self._steps].sum() + self._packets @ prices[self._steps :]

    def _total(self, prices: Array, temperature: float = 0.0) -> float:
        """Return the senders' least cost of an episode above that of age 0, less the refund."""
        pairs = zip(self.senders, self.charges(prices), strict=True)
        return sum(solve(sender, charges, temperature)[0] for sender, charges in pairs) - self._refund(prices)

    def bound(self, prices: Array) -> float:
        """Return the mean cost of a QI that no schedule can beat on average, as these prices prove."""
        return self._at_age_0 + self.unit * max(self._total(prices), 0.0) / self._steps

    def _loss_and_gradient(self, prices: Array, temperature: float) -> tuple[float, Array]:
        """Return the negative of the smooth bound, and its gradient, which is what is left unused of each supply."""
        loss = self._refund(prices)
        sent = np.empty((len(self.senders), self._steps))
        for sender, charges, own in zip(self.senders, self.charges(prices), sent, strict=True):
            least, after = solve(sender, charges, temperature)
            own[:] = chances_of_sending(sender, charges, temperature, after)
            loss -= least
        return loss, np.append(self._slots - sent.sum(axis=0), self._packets - sent.sum(axis=1))

    def _best_prices(self, start: Array, temperature: float, scale: float = 1.0) -> Prices:
        """Run L-BFGS at ``scale`` times the temperature. It counts in that scale, as its tolerances are fixed."""

        def loss_and_gradient(scaled: Array) -> tuple[float, Array]:
            loss, gradient = self._loss_and_gradient(scale * scaled, scale * temperature)
            return loss / scale, gradient

        found = minimize(
            loss_and_gradient,
            start / scale,
            method="L-BFGS-B",
            jac=True,
            bounds=[(0, None)] * len(start),
            options={"maxiter": _ITERATIONS},
        )
        return Prices(scale * found.x, scale * temperature)

    def _is_too_soft(self, prices: Prices, tolerance: float) -> bool:
        exact = self._total(prices.values)
        return exact - self._total(prices.values, prices.temperature) > tolerance * exact

    def search(self, temperatures: Sequence[float] | Array, tolerance: float, stakes: float = 1) -> Iterator[Prices]:
        """Yield the best prices for each temperature, beginning from those of the last.

        Lower temperatures follow while the softening takes more than the share ``tolerance`` off the exact bound, and
        the guess at a slot's worth is above ``stakes`` times the least cost that a choice can make.
        """
        prices = Prices(np.zeros(self._steps + len(self.senders)), np.inf)
        for temperature in temperatures:
            prices = self._best_prices(prices.values, temperature)
            yield prices
        for scale in _FURTHER_SCALES:
            if 4 * scale <= stakes * self._least_stake or not self._is_too_soft(prices, tolerance):
                return
            prices = self._best_prices(prices.values, temperatures[-1], scale)
            yield prices


def least_cost(senders: Sequence[Sender], slots: int) -> float:
    """Return a mean cost for a QI that no schedule can beat on average."""
    market = SlotMarket(senders, slots)
    return max(market.bound(prices.values) for prices in market.search(_TEMPERATURES, _BOUND_TOLERANCE))
