"""What information will cost in the QIs to come, and so what it and a battery's charge are worth now.

Each kind must add a steady amount of information every QI. Sensors supply it in order of price per unit, as
far as their batteries and their time in range allow. The last one needed sets the kind's price.
"""

from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.compiler.jit import helper, kernel
from voi_gym.compiler.notice import announced

_SLOT_PRICE_STEPS = 8


class Market(NamedTuple):
    """The QIs to come, for each row."""

    kind: Array  # (rows, M)
    price: Array  # (rows, M) of one packet
    information: Array  # (rows, M) in requirements
    supply: Array  # (rows, M) packets that a sensor can send, per QI
    demand: Array  # (kinds,) information needed per QI
    ceiling: Array  # (kinds,) the price of a unit at which violating is cheaper
    slots: float


@helper
def _clear(market: Market, row: int, slot_price: float, rates: Array) -> float:
    """Write each kind's price of a unit in rates (kinds). Returns the slots that the supply takes, per QI."""
    rate = (market.price[row] + slot_price) / market.information[row]
    missing, used = market.demand.copy(), 0.0
    rates.fill(0.0)
    for sensor in np.argsort(rate):
        kind, information = market.kind[row, sensor], market.information[row, sensor]
        if missing[kind] > 0 and market.supply[row, sensor] > 0 and rate[sensor] < market.ceiling[kind]:
            used += min(market.supply[row, sensor], missing[kind] / information)
            missing[kind] -= market.supply[row, sensor] * information
            rates[kind] = rate[sensor]
    for kind in range(len(rates)):
        if missing[kind] > 0:
            rates[kind] = market.ceiling[kind]
    return used


@announced("look-ahead's prices")
@kernel
def _clear_all(market: Market, rates: Array, slot_prices: Array) -> None:
    for row in range(len(rates)):
        if _clear(market, row, 0.0, rates[row]) > market.slots:
            low, high = 1e-4 * market.ceiling.max(), market.ceiling.max()
            for _ in range(_SLOT_PRICE_STEPS):
                middle = np.sqrt(low * high)
                fits = _clear(market, row, middle, rates[row]) <= market.slots
                low, high = (low, middle) if fits else (middle, high)
            _clear(market, row, high, rates[row])
            slot_prices[row] = high


def clearing_prices(market: Market) -> tuple[Array, Array]:
    """The price of a unit of information (rows, kinds), and the least price of a slot (rows) at which C suffice."""
    rates, slot_prices = np.empty((len(market.kind), len(market.demand))), np.zeros(len(market.kind))
    _clear_all(market, rates, slot_prices)
    return rates, slot_prices
