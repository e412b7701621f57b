"""Arms as the subproblem of a ``SlotMarket``."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..solving.slot_prices import Scale, SlotMarket
from .model import model_of
from .solver import Solver

_SOFTNESS = 1 / 8  # the temperature at which the demand for slots is measured, as a share of their price
_ROUNDING = 1e-9  # of a cost. A lower price than this cannot be told from 0
_LEAST_COST = 1e-280  # so that no price underflows
_LEAST_STAKE = 1e-3  # in the market's unit


class _ArmsAlone(NamedTuple):
    """The subproblem of all arms. Their cost is counted above ``free``, which it would be if slots cost nothing."""

    solver: Solver
    free: float
    unit: float
    packets: float

    def least_cost(self, charges: Array, temperature: float) -> float:
        return (self.solver.solve(self.unit * charges, self.unit * temperature) - self.free) / self.unit

    def least_cost_and_packets(self, charges: Array, temperature: float) -> tuple[float, Array]:
        least = self.least_cost(charges, temperature)
        return least, self.solver.packets(self.unit * charges, self.unit * temperature)


def _typical_price(scenario: Scenario, solver: Solver, steps: int, free: float, supply: float) -> float:
    """Return a price, the same in all QIs, at which the arms want as many packets as the ``supply`` of a QI.

    If they want few anyway, it is the price that halves their packets. It is a power of 2, and is found by bisection.
    """

    def demand(exponent: int) -> float:
        charges = np.full(steps, 2.0**exponent)
        solver.solve(charges, _SOFTNESS * charges[0])
        return float(solver.packets(charges, _SOFTNESS * charges[0]).mean())

    costs = abs(model_of(scenario).transitions.cost)
    if not costs.any():
        return 1.0
    lowest = _ROUNDING * max(costs[costs > 0].min(), abs(free) / scenario.num_targets, _LEAST_COST)
    exponents = range(math.floor(math.log2(lowest)), math.ceil(math.log2(2 * steps * costs.max())))
    wanted = min(supply, demand(exponents[0]) / 2)
    return 2.0 ** (exponents[0] + bisect.bisect(exponents, False, key=lambda each: demand(each) <= wanted))


def market_of(scenario: Scenario, steps: int, max_packets: float | None = None) -> SlotMarket:
    """Return the market in which the arms share the slots for so many QIs."""
    solver = Solver(scenario, steps)
    slots = scenario.max_connections
    free = solver.solve(np.zeros(steps))
    unit = _typical_price(scenario, solver, steps, free, min(slots, max_packets or slots)) / 4
    arms = _ArmsAlone(solver, free, unit, packets=scenario.num_targets * steps)
    return SlotMarket([arms], slots, steps, Scale(free / steps, unit, _LEAST_STAKE), max_packets)


def least_cost(scenario: Scenario, steps: int, max_packets: float | None) -> float:
    """Return a mean cost for a QI that no schedule can beat on average."""
    return market_of(scenario, steps, max_packets).best_bound()
