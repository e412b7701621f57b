"""What information and a battery's packet will be worth in the QIs to come.

The future is modelled as a handful of places in which the target may be. In each place, each kind of sensor buys
information from the sensors in range, cheapest first, for as long as that lowers the steady cost by more than it costs.
The price of a unit of information is called its *rate*. Where information is scarce, the variance settles above its
requirement, and the rate rises.

Each battery then gets a surcharge on its packets, which is raised until no more packets are bought than the battery
holds. The surcharges are the Lagrange multipliers of a convex programme, and are found by subgradient steps.
"""

import math
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.compiler.jit import helper, kernel, routine
from voi_gym.compiler.notice import announced
from voi_gym.model.types import Integer

# The demand for information is tabulated at so many rates between these two.
RATES = 128
LOWEST_RATE = 1e-5
HIGHEST_RATE = 300.0
_MIDDLE_RATE = math.sqrt(LOWEST_RATE * HIGHEST_RATE)

# The search for the surcharges. Like the planner's other constants, these were chosen on validation episodes.
_ROUNDS = 48  # the subgradient steps. The surcharges of their later half are averaged
_FIRST_STEP = 1.2  # the size of the first step, as a share of the packet's price with its surcharge
_HALVING_ROUNDS = 6  # after so many rounds, the steps are half as large
_NEGLIGIBLE_USE = 0.02  # packets in a QI. It damps the steps for a battery that is hardly used
# So that a packet that costs next to nothing can get a surcharge too, a base price is added to scale its steps. That
# begins at the first value, and rises to the given share of the mean price of the packets that are bought.
_FIRST_BASE_PRICE = 1e-3
_BASE_PRICE_SHARE = 0.3


class Future(NamedTuple):
    """The supply of information and the demand for it, in the QIs to come.

    Without batteries, there is only one place, which is the present one, and no surcharge is worked out.
    """

    kind: Array  # (rows, M)
    price: Array  # (rows, M) of one packet
    information: Array  # (rows, M) in requirements, with losses allowed for
    budget: Array  # (rows, M) packets that a battery has for each QI to come
    in_range: Array  # (places, rows, M); the first place is where the target is now
    demand: Array  # (kinds, RATES) the information that is worth buying in a QI, by its price


def rate_grid() -> Array:
    """Return the rates at which the demand is tabulated, which are evenly spaced in their logarithm."""
    return np.geomspace(LOWEST_RATE, HIGHEST_RATE, RATES)


def steady_demand(weight: float, growth: float, allowance: float) -> Array:
    """Return, for each rate of the grid, the information I that is worth buying in every QI.

    That I minimises weight · max(P - allowance, 0) + rate · I. In units of the requirement, a variance that grows by q
    in each QI settles at the P for which I = q / (P (P + q)).
    """
    settled = np.geomspace(1e-3, 1e4, 2000)
    worth = max(weight, 1e-12) * np.square(settled * (settled + growth)) / (growth * (2 * settled + growth))
    settled = np.maximum(np.exp(np.interp(np.log(rate_grid()), np.log(worth), np.log(settled))), allowance)
    return growth / (settled * (settled + growth))


@routine
def _wanted(demand: Array, rate: float) -> float:
    """Return the information that is wanted at this rate, by interpolation in one kind's table of demand."""
    if demand[0] == demand[RATES // 2] and rate < _MIDDLE_RATE:  # the requirement is met, whatever the price
        return demand[0]
    at = math.log(max(rate, LOWEST_RATE) / LOWEST_RATE) * ((RATES - 1) / math.log(HIGHEST_RATE / LOWEST_RATE))
    if at >= RATES - 1:
        return 0.0
    below = int(at)
    return demand[below] + (at - below) * (demand[below + 1] - demand[below])


@routine
def _worth(demand: Array, bought: float) -> float:
    """Return the highest rate at which more information is wanted than was bought."""
    at = 0
    while at < RATES - 1 and demand[at + 1] > bought:
        at += 1
    return LOWEST_RATE * (HIGHEST_RATE / LOWEST_RATE) ** ((at + 0.5) / (RATES - 1))


class _Purchases(NamedTuple):
    """The working arrays of the search for one target."""

    order: Array  # the sensors that are ever in range, by their rates
    rate: Array  # (M,) the price of a unit of each sensor's information
    wanted: Array  # (M,) the information that the sensor's kind wants at that rate
    used: Array  # (M,) the packets that are bought from each sensor, summed over the places
    bought: Array  # (kinds,) the information that was bought in the latest place
    marginal: Array  # (kinds,) the sensor of which only a part of a packet was bought there, or -1


@routine
def _buy(future: Future, row: int, place: int, purchases: _Purchases) -> None:
    """Buy information in one place, from the cheapest sensors first. A part of a packet may be bought."""
    order, _, wanted, used, bought, marginal = purchases
    bought.fill(0.0)
    marginal.fill(-1)
    for sensor in order:
        kind = future.kind[row, sensor]
        if future.in_range[place, row, sensor] and wanted[sensor] > bought[kind]:
            share = (wanted[sensor] - bought[kind]) / future.information[row, sensor]
            if share < 1:
                bought[kind] = wanted[sensor]
                marginal[kind] = sensor
                used[sensor] += share
            else:
                bought[kind] += future.information[row, sensor]
                marginal[kind] = -1
                used[sensor] += 1.0


@routine
def _sort(order: Array, rates: Array) -> None:
    """Sort the sensors in ``order`` by their rates. Insertion is quick, as they change little between rounds."""
    for at in range(1, len(order)):
        sensor = order[at]
        while at and rates[order[at - 1]] > rates[sensor]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = sensor


@helper
def _ever_in_range(future: Future, row: int) -> Array:
    """Return the sensors that are in range in at least one of the places."""
    sensors = np.empty(future.kind.shape[1], np.int64)
    count = 0
    for sensor in range(len(sensors)):
        if future.in_range[:, row, sensor].any():
            sensors[count] = sensor
            count += 1
    return sensors[:count]


@routine
def _buy_everywhere(future: Future, row: int, places: Integer, surcharges: Array, purchases: _Purchases) -> None:
    """Buy information in each of the first so many places, with these surcharges (M,) on the packets."""
    for sensor in purchases.order:
        rate = (future.price[row, sensor] + surcharges[sensor]) / future.information[row, sensor]
        purchases.rate[sensor] = rate
        purchases.wanted[sensor] = _wanted(future.demand[future.kind[row, sensor]], rate)
    _sort(purchases.order, purchases.rate)
    purchases.used.fill(0.0)
    for place in range(places):
        _buy(future, row, place, purchases)


@helper
def _search_surcharges(future: Future, row: int, purchases: _Purchases, averaged: Array) -> None:
    """Raise the surcharge of each battery that is overdrawn, and lower the others. Add the result to ``averaged``."""
    places = len(future.in_range)
    surcharges = np.zeros(len(averaged))
    base_price = _FIRST_BASE_PRICE
    for done in range(_ROUNDS):
        _buy_everywhere(future, row, places, surcharges, purchases)
        step = _FIRST_STEP / (1 + done / _HALVING_ROUNDS)
        packets = 1e-9  # so that the mean price is 0 if nothing is bought
        spent = 0.0
        for sensor in purchases.order:
            use = purchases.used[sensor] / places
            budget = future.budget[row, sensor]
            price = future.price[row, sensor]
            overdraft = (use - budget) / (max(use, budget) + _NEGLIGIBLE_USE)
            change = step * overdraft * (price + surcharges[sensor] + base_price)
            surcharges[sensor] = max(surcharges[sensor] + change, 0.0)
            if done >= _ROUNDS // 2:
                averaged[sensor] += surcharges[sensor] / (_ROUNDS // 2)
            packets += use
            spent += use * price
        base_price = max(base_price, _BASE_PRICE_SHARE * spent / packets)


@announced("the planner's prices")
@kernel
def _work_out_prices(future: Future, surcharges: Array, rates: Array) -> None:
    """Fill in each row's surcharges, which begin at 0, and then the rates that these lead to in the present place."""
    sensors = surcharges.shape[1]
    kinds = rates.shape[1]
    for row in range(len(rates)):
        purchases = _Purchases(
            order=_ever_in_range(future, row),
            rate=np.empty(sensors),
            wanted=np.empty(sensors),
            used=np.empty(sensors),
            bought=np.empty(kinds),
            marginal=np.empty(kinds, np.int64),
        )
        if len(future.in_range) > 1:
            _search_surcharges(future, row, purchases, surcharges[row])
        _buy_everywhere(future, row, np.int64(1), surcharges[row], purchases)
        for kind in range(kinds):
            if purchases.marginal[kind] >= 0:
                rates[row, kind] = purchases.rate[purchases.marginal[kind]]
            else:
                rates[row, kind] = _worth(future.demand[kind], purchases.bought[kind])


def future_prices(future: Future) -> tuple[Array, Array]:
    """Return the surcharge on each sensor's packet (rows, M), and each kind's rate (rows, kinds)."""
    surcharges = np.zeros(future.price.shape)
    rates = np.empty((len(future.kind), len(future.demand)))
    _work_out_prices(future, surcharges, rates)
    return surcharges, rates
