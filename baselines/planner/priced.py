"""The planner that puts a price on each QI's slots. It rests on the same prices and dynamic programmes as the bound.

It first finds a price for a slot in each QI, at which the sensors together want about as many slots as there are. Each
sensor is then solved alone, by dynamic programming, as if it could buy slots at those prices. In each QI, the slots go
to the sensors whose packets save most by that solution.
"""

from typing import TYPE_CHECKING

import numpy as np

from voi_gym.agents.kit import Array, Scheduler, Situation

from ..dealing import deal

if TYPE_CHECKING:
    from voi_gym.model.slot_prices import SlotMarket

# The prices are searched with softened choices, and a temperature says how soft. These were chosen off the official
# seeds. They are in units of what a slot is typically worth.
_TEMPERATURES = (1 / 4, 1 / 16)
# Lower temperatures follow only if softening takes this share off the bound, and a slot is guessed to be worth over so
# many times the least cost at stake. On variants of Query, going on without these limits saved at most 2 %.
_TOLERANCE = 1 / 3
_STAKES = 16
_PRICE_STEP = 1 / 4  # of the last temperature. Rounding to this keeps the optimiser's last bits out of the decisions


def charges_in(market: "SlotMarket") -> Array:
    """Return what each of a market's subproblems is charged for a slot in each QI."""
    *_, prices = market.search(_TEMPERATURES, _TOLERANCE, _STAKES)
    step = _PRICE_STEP * prices.temperature
    return market.scale.unit * market.charges(np.rint(prices.values / step) * step)


class PricedPlanner(Scheduler):
    """Serves the C sensors whose packets save most from here on, each on its best link."""

    def savings(self, situation: Situation) -> Array:
        """Return what a packet on each link (rows, L) saves a sensor that will have to pay for its later slots."""
        raise NotImplementedError

    def choose(self, situation: Situation) -> Array:
        saved = self.savings(situation)
        is_best_link = np.arange(saved.shape[1]) == saved.argmax(axis=1)[:, None]
        worthwhile = situation._replace(reachable=is_best_link & (saved > 0))
        return deal(self.model, worthwhile, saved, self.model.objective.slots)
