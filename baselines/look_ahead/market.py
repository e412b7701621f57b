"""What information will cost in the QIs to come, and so what it and a battery's charge are worth now.

Each kind must add a steady amount of information every QI. Sensors supply it in order of price per unit, as
far as their batteries and their time in range allow. The last one needed sets the kind's price.
"""

from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.compiler.jit import helper, kernel
from voi_gym.compiler.notice import announced

_SLOT_PRICE_STEPS = 8  # of the bisection, over four orders of magnitude. They leave the price within 4 %


class Market(NamedTuple):
    """The supply of information and the demand for it in the QIs to come, with a row for each target."""

    kind: Array  # (rows, M)
    price: Array  # (rows, M) of one packet
    information: Array  # (rows, M) in requirements
    supply: Array  # (rows, M) packets that a sensor can send, per QI
    demand: Array  # (kinds,) information needed per QI
    ceiling: Array  # (kinds,) the price of a unit at which violating is cheaper
    slots: float


@helper
def _clear(market: Market, row: int, slot_price: float, rates: Array) -> float:
    """Write each kind's price of a unit into ``rates``, and return the slots that the supply takes in a QI."""
    rate = (market.price[row] + slot_price) / market.information[row]
    missing = market.demand.copy()
    used = 0.0
    rates.fill(0.0)
    for sensor in np.argsort(rate):
        kind = market.kind[row, sensor]
        information = market.information[row, sensor]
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
    """Clear each row's market. Where the slots do not suffice, raise their price by bisection until they do."""
    for row in range(len(rates)):
        if _clear(market, row, 0.0, rates[row]) > market.slots:
            low = 1e-4 * market.ceiling.max()
            high = market.ceiling.max()
            for _ in range(_SLOT_PRICE_STEPS):
                middle = np.sqrt(low * high)
                if _clear(market, row, middle, rates[row]) <= market.slots:
                    high = middle
                else:
                    low = middle
            _clear(market, row, high, rates[row])
            slot_prices[row] = high


def clearing_prices(market: Market) -> tuple[Array, Array]:
    """Return each kind's price of a unit (rows, kinds), and the least price of a slot at which C suffice."""
    rates = np.empty((len(market.kind), len(market.demand)))
    slot_prices = np.zeros(len(market.kind))
    _clear_all(market, rates, slot_prices)
    return rates, slot_prices
