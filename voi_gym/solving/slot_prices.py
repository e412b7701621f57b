"""Prices on the slots and on the batteries, and the lower bound that they give.

Let each sensor send whenever it likes, but pay for each slot and each of its limited packets, and refund the price of
all slots and packets that exist. No real schedule then costs more than it did. The sensors no longer compete, so
dynamic programming finds the least cost of each exactly, up to the last QI. Any prices thus give a bound.

To find good prices, each choice is softened, as by a softmax, which makes the bound smooth enough for L-BFGS. The value
that is reported comes from the exact choices at those prices.

A temperature says how soft the choices are, and is a multiple of a guess at what a slot is worth. A large cost that is
rare, or that can be avoided, makes that guess far too high. The search then goes on at lower temperatures, until
softening hardly counts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize

from ..model.types import Array

_TEMPERATURES = 4.0 ** -np.arange(8)  # in units of what a slot is typically worth
_ITERATIONS = 150  # of L-BFGS, for each temperature
_BOUND_TOLERANCE = 1e-3  # the share of the bound that the softening may take off it
_ROUGH_TEMPERATURES = _TEMPERATURES[1:3]
_ROUGH_TOLERANCE = 0.1
_FURTHER_SCALES = 4.0 ** -np.arange(1, 21)  # of the last temperature, for a search that goes on


class Prices(NamedTuple):
    """The best prices that were found at one temperature. Both are in the market's unit."""

    values: Array
    temperature: float


class Subproblem(Protocol):
    """One or more sensors that may take a slot whenever they like, and pay a charge for it in each QI (T,).

    Costs, charges and temperatures are in the market's unit. At the temperature 0, the choices are exact.
    """

    @property
    def packets(self) -> float:
        """How many they may send in all, on average."""

    def least_cost(self, charges: Array, temperature: float) -> float:
        """Return their least expected cost of an episode, above their part of the market's baseline."""

    def least_cost_and_packets(self, charges: Array, temperature: float) -> tuple[float, Array]:
        """Return that cost, and the packets (T,) that they are then expected to send in each QI."""


class Scale(NamedTuple):
    """How a market counts costs."""

    baseline: float  # a cost of a QI that no schedule can beat, even with free slots. Costs are counted above it
    unit: float  # what a slot is typically worth
    least_stake: float  # the least cost that a choice can make, in that unit


class SlotMarket:
    """Subproblems that share some slots in each of so many QIs.

    Prices are for each QI's slots, and then for each subproblem's packets. They are in the unit of ``scale``.

    Args:
        slots: Their number. If they fall into R pools that each have a price, it is (R,), and all that is said to be
            (T,) is (T · R,).
        max_packets: The most packets of all together in a QI, on average. They then have one more price, the last.
    """

    def __init__(
        self,
        subproblems: Sequence[Subproblem],
        slots: int | Array,
        steps: int,
        scale: Scale,
        max_packets: float | None = None,
    ) -> None:
        self._subproblems = subproblems
        self._slots = np.tile(slots, steps).astype(float)
        self._steps = steps
        self._has_rate = max_packets is not None
        of_all = [] if max_packets is None else [max_packets * steps]
        self._packets = np.array([*(each.packets for each in subproblems), *of_all], float)
        self.scale = scale

    def charges(self, prices: Array) -> Array:
        """Return what each subproblem is charged for a packet in each QI, as (N, T)."""
        of_own_packets = prices[len(self._slots) :][: len(self._subproblems), None]
        return prices[: len(self._slots)] + of_own_packets + self.price_of_rate(prices)

    def price_of_rate(self, prices: Array) -> float:
        """Return the part of each charge that is for ``max_packets``."""
        return prices[-1] if self._has_rate else 0.0

    def _refund(self, prices: Array) -> float:
        return float(np.append(self._slots, self._packets) @ prices)

    def _total(self, prices: Array, temperature: float = 0.0) -> float:
        """Return the subproblems' least cost of an episode, less the refund."""
        pairs = zip(self._subproblems, self.charges(prices), strict=True)
        return sum(each.least_cost(charges, temperature) for each, charges in pairs) - self._refund(prices)

    def bound(self, prices: Array) -> float:
        """Return the mean cost of a QI that no schedule can beat on average, as these prices prove."""
        return self.scale.baseline + self.scale.unit * max(self._total(prices), 0.0) / self._steps

    def _loss_and_gradient(self, prices: Array, temperature: float) -> tuple[float, Array]:
        """Return the negative of the smooth bound, and its gradient, which is what is left unused of each supply."""
        loss = self._refund(prices)
        sent = np.empty((len(self._subproblems), len(self._slots)))
        for subproblem, charges, own in zip(self._subproblems, self.charges(prices), sent, strict=True):
            least, own[:] = subproblem.least_cost_and_packets(charges, temperature)
            loss -= least
        packets = np.append(sent.sum(axis=1), [sent.sum()] * self._has_rate)
        return loss, np.append(self._slots - sent.sum(axis=0), self._packets - packets)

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
        prices = Prices(np.zeros(len(self._slots) + len(self._packets)), np.inf)
        for temperature in temperatures:
            prices = self._best_prices(prices.values, temperature)
            yield prices
        for scale in _FURTHER_SCALES:
            if 4 * scale <= stakes * self.scale.least_stake or not self._is_too_soft(prices, tolerance):
                return
            prices = self._best_prices(prices.values, temperatures[-1], scale)
            yield prices

    def best_bound(self) -> float:
        """Return a mean cost for a QI that no schedule can beat on average."""
        return max(self.bound(prices.values) for prices in self.search(_TEMPERATURES, _BOUND_TOLERANCE))

    def rough_bound(self) -> float:
        """Return such a cost much sooner. It is lower than the best by a per cent or so."""
        return max(self.bound(prices.values) for prices in self.search(_ROUGH_TEMPERATURES, _ROUGH_TOLERANCE))
