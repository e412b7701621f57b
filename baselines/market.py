"""What information will cost in the QIs to come, and so what it and a battery's charge are worth now.

Each kind must add a steady amount of information every QI. Sensors supply it in order of price per unit, as
far as their batteries and their time in range allow. The last one needed sets the kind's price.
"""

from typing import NamedTuple

import numpy as np

from voi_gym.model.jit import helper, kernel
from voi_gym.model.types import Array

_SLOT_PRICE_STEPS = 8


class Market(NamedTuple):
    """The QIs to come, for N episodes."""

    kind: Array  # (N, M)
    price: Array  # (N, M) of one packet
    information: Array  # (N, M) in requirements
    supply: Array  # (N, M) packets that a sensor can send, per QI
    demand: Array  # (kinds,) information needed per QI
    ceiling: Array  # (kinds,) the price of a unit at which violating is cheaper
    slots: float


@helper
def _clear(market: Market, slot: int, slot_price: float, rates: Array) -> float:
    """Write each kind's price of a unit in rates (kinds). Returns the slots that the supply takes, per QI."""
    rate = (market.price[slot] + slot_price) / market.information[slot]
    missing, used = market.demand.copy(), 0.0
    rates.fill(0.0)
    for sensor in np.argsort(rate):
        kind, information = market.kind[slot, sensor], market.information[slot, sensor]
        if missing[kind] > 0 and market.supply[slot, sensor] > 0 and rate[sensor] < market.ceiling[kind]:
            used += min(market.supply[slot, sensor], missing[kind] / information)
            missing[kind] -= market.supply[slot, sensor] * information
            rates[kind] = rate[sensor]
    for kind in range(len(rates)):
        if missing[kind] > 0:
            rates[kind] = market.ceiling[kind]
    return used


@kernel
def _clear_all(market: Market, rates: Array, slot_prices: Array) -> None:
    for slot in range(len(rates)):
        if _clear(market, slot, 0.0, rates[slot]) > market.slots:
            low, high = 1e-4 * market.ceiling.max(), market.ceiling.max()
            for _ in range(_SLOT_PRICE_STEPS):
                middle = np.sqrt(low * high)
                fits = _clear(market, slot, middle, rates[slot]) <= market.slots
                low, high = (low, middle) if fits else (middle, high)
            _clear(market, slot, high, rates[slot])
            slot_prices[slot] = high


def clearing_prices(market: Market) -> tuple[Array, Array]:
    """The price of a unit of information (N, kinds), and the least price of a slot (N) at which C suffice."""
    rates, slot_prices = np.empty((len(market.kind), len(market.demand))), np.zeros(len(market.kind))
    _clear_all(market, rates, slot_prices)
    return rates, slot_prices
