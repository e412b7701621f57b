"""What information and a battery's packet will be worth in the QIs to come.

The future is a handful of places that the target may be in. In each, a kind buys information from the sensors in range,
cheapest first, for as long as that lowers the steady cost by more than it costs. Where information is scarce, the
variance settles above its requirement, and the last unit is worth ever more. Each battery's price is then
raised until no more is bought than it holds. They are the multipliers of a convex programme.
"""

import math
from typing import NamedTuple

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.compiler.jit import helper, kernel, routine
from voi_gym.compiler.notice import announced

LOWEST_RATE, HIGHEST_RATE, RATES = 1e-5, 300.0, 128
_MIDDLE_RATE = math.sqrt(LOWEST_RATE * HIGHEST_RATE)
_ROUNDS = 48


class Future(NamedTuple):
    """With one place, no battery is priced."""

    kind: Array  # (rows, M)
    price: Array  # (rows, M) of one packet
    information: Array  # (rows, M) in requirements, with losses allowed for
    budget: Array  # (rows, M) packets that a battery has for each QI to come
    in_range: Array  # (places, rows, M); the first place is where the target is now
    demand: Array  # (kinds, RATES) the information that is worth buying in a QI, by its price


def rate_grid() -> Array:
    return np.geomspace(LOWEST_RATE, HIGHEST_RATE, RATES)


def steady_demand(weight: float, growth: float, allowance: float) -> Array:
    """(RATES,): the information I for each QI that minimises weight · max(P - allowance, 0) + rate · I.

    In units of the requirement, a variance that grows by q in each QI settles at the P for which I = q / (P (P + q)).
    """
    settled = np.geomspace(1e-3, 1e4, 2000)
    worth = max(weight, 1e-12) * np.square(settled * (settled + growth)) / (growth * (2 * settled + growth))
    settled = np.maximum(np.exp(np.interp(np.log(rate_grid()), np.log(worth), np.log(settled))), allowance)
    return growth / (settled * (settled + growth))


@routine
def _wanted(demand: Array, rate: float) -> float:
    if demand[0] == demand[RATES // 2] and rate < _MIDDLE_RATE:  # the requirement is met, whatever the price
        return demand[0]
    at = math.log(max(rate, LOWEST_RATE) / LOWEST_RATE) * ((RATES - 1) / math.log(HIGHEST_RATE / LOWEST_RATE))
    return 0.0 if at >= RATES - 1 else demand[int(at)] + (at - int(at)) * (demand[int(at) + 1] - demand[int(at)])


@routine
def _worth(demand: Array, bought: float) -> float:
    """The highest rate at which more than this is wanted."""
    at = 0
    while at < RATES - 1 and demand[at + 1] > bought:
        at += 1
    return LOWEST_RATE * (HIGHEST_RATE / LOWEST_RATE) ** ((at + 0.5) / (RATES - 1))


@routine
def _buy(
    future: Future, row: int, place: int, order: Array, wanted: Array, bought: Array, last: Array, used: Array
) -> None:
    """Add each sensor's packets in one place to used (M). last (kinds) gets a sensor that is bought in part, or -1."""
    bought.fill(0.0)
    last.fill(-1)
    for sensor in order:
        kind = future.kind[row, sensor]
        if future.in_range[place, row, sensor] and wanted[sensor] > bought[kind]:
            share = min((wanted[sensor] - bought[kind]) / future.information[row, sensor], 1.0)
            bought[kind] = wanted[sensor] if share < 1 else bought[kind] + future.information[row, sensor]
            last[kind] = sensor if share < 1 else -1
            used[sensor] += share


@routine
def _sort(order: Array, rates: Array) -> None:
    """By insertion, as the order changes little from one round to the next."""
    for at in range(1, len(order)):
        sensor = order[at]
        while at and rates[order[at - 1]] > rates[sensor]:
            order[at], at = order[at - 1], at - 1
        order[at] = sensor


@helper
def _ever_in_range(future: Future, row: int) -> Array:
    sensors, count = np.empty(future.kind.shape[1], np.int64), 0
    for sensor in range(len(sensors)):
        sensors[count], count = sensor, count + int(future.in_range[:, row, sensor].any())
    return sensors[:count]


@helper
def _settle(future: Future, row: int, scarcity: Array, rates: Array) -> None:
    """Subgradient steps on each battery's price, whose later half is averaged."""
    count, places = len(scarcity), len(future.in_range)
    rate, wanted, used, own = np.empty(count), np.empty(count), np.empty(count), np.zeros(count)
    order, bought, last = _ever_in_range(future, row), np.empty(len(rates)), np.empty(len(rates), np.int64)
    rounds, floor = _ROUNDS if places > 1 else 0, 1e-3
    for turn in range(rounds + 1):
        for sensor in order:
            surcharge = own[sensor] if turn < rounds else scarcity[sensor]
            rate[sensor] = (future.price[row, sensor] + surcharge) / future.information[row, sensor]
            wanted[sensor] = _wanted(future.demand[future.kind[row, sensor]], rate[sensor])
        _sort(order, rate)
        used.fill(0.0)
        for place in range(places if turn < rounds else 1):
            _buy(future, row, place, order, wanted, bought, last, used)
        packets, spent = 1e-9, 0.0
        for sensor in order[: len(order) if turn < rounds else 0]:
            use, budget, price = used[sensor] / places, future.budget[row, sensor], future.price[row, sensor]
            overdraft = (use - budget) / (max(use, budget) + 0.02)
            own[sensor] = max(own[sensor] + 1.2 / (1 + turn / 6) * overdraft * (price + own[sensor] + floor), 0.0)
            scarcity[sensor] += own[sensor] / (rounds // 2) * (turn >= rounds // 2)
            packets, spent = packets + use, spent + use * price
        floor = max(floor, 0.3 * spent / packets)
    for kind in range(len(rates)):
        rates[kind] = rate[last[kind]] if last[kind] >= 0 else _worth(future.demand[kind], bought[kind])


@announced("the planner's prices")
@kernel
def _settle_all(future: Future, scarcity: Array, rates: Array) -> None:
    for row in range(len(rates)):
        _settle(future, row, scarcity[row], rates[row])


def future_prices(future: Future) -> tuple[Array, Array]:
    """What a packet's energy (rows, M) and a unit of information (rows, kinds) will be worth."""
    prices = np.zeros(future.price.shape), np.empty((len(future.kind), len(future.demand)))
    _settle_all(future, *prices)
    return prices
