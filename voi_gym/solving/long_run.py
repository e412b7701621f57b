"""The bound on the mean cost of an endless episode, and the stationary policies that give it.

Let each sensor send whenever it likes, but pay one price for a packet, and refund the price of all packets that may be
sent. No real schedule then costs more than it did, and the sensors no longer compete. The best price makes them send
just as many packets as they may. The bound is then the least cost of any policy that keeps that limit on average.

States without end are cut off. Each sensor's depth is doubled until that no longer changes its cost.
"""

from typing import NamedTuple

import numpy as np

from ..model.types import Array
from .mdp import SILENCE, Budget
from .policy_iteration import PolicyIteration
from .processes import Processes

_FIRST_DEPTH = 8
_DEEPEST = 2**16
_DEEPEST_TO_BE_SURE = 2**12  # for a sensor whose cost stands although it is often at the edge
_ROUNDING = 1e-9  # of the cost
_NOTHING = 1e-8  # of a sensor's usual cost. Digits of a mean below that need not stand


class Precision(NamedTuple):
    """How well the long run is worked out."""

    tolerance: float  # the share of the cost by which doubling the depths may still change it
    at_the_cut: float  # the share of the QIs at the edge above which a sensor is followed further anyway
    work: float  # the entries of all matrices that are factorised


FIVE_DIGITS = Precision(tolerance=1e-6, at_the_cut=1e-9, work=3e8)  # that work takes about two minutes
FOR_PLAY = Precision(tolerance=1e-2, at_the_cut=1e-2, work=3e8)
QUICK = Precision(tolerance=1e-2, at_the_cut=1e-2, work=3e6)
WORK_UNASKED = 5e7  # for a result that the user has not asked for. It takes some ten seconds


class _Line(NamedTuple):
    """The bound that some policies give at each price, if they are the best there."""

    cost: float
    excess: float  # the packets above the limit
    size: float  # of the cost

    def at(self, price: float) -> float:
        return self.cost + price * self.excess


class _Group:
    """One group of sensors, with a solver for each depth so far. The last is the deepest."""

    def __init__(self, processes: Processes, group: int, budget: Budget) -> None:
        self._processes = processes
        self._group = group
        self._budget = budget
        try:
            mdp = processes.mdp(group, _FIRST_DEPTH)
        except ValueError as error:
            raise ValueError(f"{processes.name(group)} cannot be solved for an endless episode: {error}") from error
        self.solvers = [PolicyIteration(mdp, budget)]
        self.depths = [_FIRST_DEPTH]
        self.usual_cost = float(np.median(abs(mdp.cost[SILENCE])))
        self.refusal = ""  # why it cannot be followed further

    @property
    def solver(self) -> PolicyIteration:
        return self.solvers[-1]

    def deepen(self, deepest: int) -> bool:
        """Double the depth if it is below ``deepest`` and the sensor allows that. Return whether it was doubled."""
        if self.refusal or self.depths[-1] >= deepest:
            return False
        try:
            mdp = self._processes.mdp(self._group, 2 * self.depths[-1])
        except ValueError as error:
            self.refusal = f". They cannot be followed further: {error}"
            return False
        self.solvers.append(PolicyIteration(mdp, self._budget, self.solver))
        self.depths.append(2 * self.depths[-1])
        return True

    def never_settles(self) -> ValueError:
        return ValueError(
            f"the mean cost of {self._processes.name(self._group)} over an endless episode has not settled when its "
            f"states are followed for {self.depths[-1]:,} QIs. It may be infinite, as where no schedule keeps a system "
            f"stable, or a battery never recharges{self.refusal}"
        )


class LongRun:
    """The sensors of a scenario, solved for an endless episode.

    Args:
        max_packets: The most packets in a QI on average, besides the slots.

    Attributes:
        bound: A mean cost of a QI that no schedule can beat.
        price: That of a packet.
        size: The mean size of a QI's cost, whatever its sign.
    """

    def __init__(
        self, processes: Processes, max_packets: float | None = None, precision: Precision = FIVE_DIGITS
    ) -> None:
        self._copies = processes.copies
        self._limit = min(processes.scenario.max_connections, max_packets or np.inf)
        self._precision = precision
        budget = Budget(precision.work, "the long run takes too much work here; use fewer or smaller sensors")
        self._groups = [_Group(processes, group, budget) for group in range(len(processes.copies))]
        self.price = 0.0
        while True:
            line = self._find_price()
            self.size = float(line.size)
            deepened = [group for group in self._groups if self._deepened(group)]
            if not deepened:
                break
        self.bound = float(line.at(self.price))

    def _line(self, price: float) -> _Line:
        cost, packets, size, _ = self._copies @ np.array([group.solver.solve(price) for group in self._groups])
        return _Line(cost, packets - self._limit, size)

    def _bracket(self) -> tuple[_Line, _Line] | None:
        """Return the lines of a price that is too low and of one that is high enough, or None if 0 is high enough."""
        price = self.price
        line = self._line(price)
        if line.excess > _ROUNDING * self._limit:
            while line.excess > _ROUNDING * self._limit:
                low = line
                price = 2 * price or line.size / self._copies.sum() or 1.0
                line = self._line(price)
            return low, line
        for lower in (price / 2, 0.0) if price else ():
            high = line
            line = self._line(lower)
            if line.excess > _ROUNDING * self._limit:
                return line, high
        return None

    def _find_price(self) -> _Line:
        """Set the price that gives the highest bound, and return its line.

        The bound is the least of many lines, one for each choice of policies. So it is highest where a rising and a
        falling one meet, unless another lies below that point. That one then takes the place of one of the two.
        """
        bracket = self._bracket()
        if bracket is None:
            self.price = 0.0
            return self._line(0.0)
        low, high = bracket
        while True:
            self.price = max((high.cost - low.cost) / (low.excess - high.excess), 0.0)
            line = self._line(self.price)
            rounding = max(_ROUNDING, self._precision.tolerance**2) * (line.size + self.price * self._limit)
            if line.at(self.price) >= low.at(self.price) - rounding:
                return line
            if line.excess > 0:
                low = line
            else:
                high = line

    def _error(self, group: _Group, solver: PolicyIteration) -> float:
        """Return how far a shallower solver's cost is from the deepest one's, as a share of a sensor's mean cost."""
        change = abs(solver.solve(self.price).priced(self.price) - group.solver.solve(self.price).priced(self.price))
        return change and change / (self.size / self._copies.sum() + _NOTHING * group.usual_cost or _NOTHING)

    def _deepened(self, group: _Group) -> bool:
        """Follow a group further if its depth may still matter at the present price. Return whether it was."""
        if not group.solver.mdp.is_cut.any():
            return False
        if len(group.solvers) == 1 or self._error(group, group.solvers[-2]) > self._precision.tolerance:
            if not group.deepen(_DEEPEST):
                raise group.never_settles()
            return True
        is_often_at_the_cut = group.solver.solve(self.price).at_the_cut > self._precision.at_the_cut
        return is_often_at_the_cut and group.deepen(_DEEPEST_TO_BE_SURE)  # a deadline may lie ahead

    def least_depths(self, tolerance: float) -> Array:
        """Return for each group the least depth that was tried, and that gave its cost to within this share."""

        def least(group: _Group) -> int:
            pairs = zip(group.depths, group.solvers, strict=True)
            return next(depth for depth, solver in pairs if self._error(group, solver) <= tolerance)

        return np.array(list(map(least, self._groups)))

    def savings(self) -> list[Array]:
        """Return what each link saves from here on, as (states, links) for each group, if its packet is free.

        A link that a group lacks saves -inf.
        """
        savings = [group.solver.savings(self.price) for group in self._groups]
        links = max(each.shape[1] for each in savings)
        return [np.pad(each, ((0, 0), (0, links - each.shape[1])), constant_values=-np.inf) for each in savings]
