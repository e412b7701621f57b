"""A lower bound for plants, from prices on the slots and on the batteries.

Let each plant send whenever it likes, but pay for each slot and each packet of its battery, and refund the price of all
slots and packets that exist. No real schedule then costs more than it did. The plants no longer compete, so dynamic
programming over each one's age finds the least cost exactly, up to the last QI. Any prices thus give a bound.

To find good prices, each plant's choice is blurred into a softmax, which makes the bound smooth enough for L-BFGS. The
value that is reported comes from the exact choice at those prices.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..model.types import Array

_BLURS = 4.0 ** -np.arange(8)  # in units of what a slot is typically worth
_STEPS = 150  # of L-BFGS, for each blur


class Revealed(NamedTuple):
    """What the bound is told, for T QIs."""

    costs: Array  # (N, T + 1) of a QI, by the age that it leaves
    chances: Array  # (T, N) of a delivery
    prices: Array  # (N,) of a packet's power
    packets: Array  # (N,) that each battery holds, at most T
    slots: int


def _alone(plants: Revealed, charges: Array, blur: float) -> tuple[Array, list[Array]]:
    """Each plant's least total cost if a packet is charged (T, N), and for each QI what sending saves at each age."""
    later, savings = np.zeros_like(plants.costs), []
    for step in reversed(range(len(charges))):
        after = plants.costs[:, : step + 2] + later[:, : step + 2]
        saving = plants.chances[step, :, None] * (after[:, 1:] - after[:, :1]) - charges[step, :, None]
        later = after[:, 1:] - (blur * np.logaddexp(0, saving / blur) if blur else saving.clip(0))
        savings.append(saving)
    return later[:, 0], savings[::-1]


def _sent(plants: Revealed, savings: list[Array], blur: float) -> Array:
    """(T, N): the chance that each plant sends in each QI."""
    ages, sent = np.ones((len(plants.costs), 1)), np.empty_like(plants.chances)
    for step, saving in enumerate(savings):
        sending = ages * expit(saving / blur)
        arriving, sent[step] = plants.chances[step, :, None] * sending, sending.sum(axis=1)
        ages = np.hstack([arriving.sum(axis=1, keepdims=True), ages - arriving])
    return sent


def _priced(plants: Revealed, prices: Array, blur: float) -> tuple[float, list[Array]]:
    """The bound on the total cost, for the prices of each QI's slots and then of each battery's packets."""
    of_slots, of_batteries = np.split(prices, [len(plants.chances)])
    least, savings = _alone(plants, of_slots[:, None] + of_batteries + plants.prices, blur)
    return least.sum() - plants.slots * of_slots.sum() - plants.packets @ of_batteries, savings


def least_cost(plants: Revealed) -> float:
    """A mean cost for a QI that no schedule can beat on average."""
    (steps, count), perfect = plants.chances.shape, plants.costs[:, 0].sum()
    above = plants.costs - plants.costs[:, :1]
    unit = above[:, min(max(count // plants.slots, 1), steps)].mean() or above.max() or 1.0
    plants = plants._replace(costs=above / unit, prices=plants.prices / unit)

    def shortfall(prices: Array, blur: float) -> tuple[float, Array]:
        bound, savings = _priced(plants, prices, blur)
        sent = _sent(plants, savings, blur)
        return -bound, np.append(plants.slots - sent.sum(axis=1), plants.packets - sent.sum(axis=0))

    prices, best = np.zeros(steps + count), 0.0
    for blur in _BLURS:
        limits, options = [(0, None)] * len(prices), {"maxiter": _STEPS}
        prices = minimize(shortfall, prices, (blur,), "L-BFGS-B", True, bounds=limits, options=options).x
        best = max(best, _priced(plants, prices, 0.0)[0])
    return perfect + unit * best / steps
