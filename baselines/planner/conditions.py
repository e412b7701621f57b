"""The planner for sensors with conditions. It rests on the same prices and dynamic programme as the bound.

It first finds a price for a slot in each QI, at which the sensors together want about as many slots as there are. Each
sensor is then solved alone, by dynamic programming over its condition, battery and age, as if it could buy slots at
those prices. In each QI, the slots go to the sensors whose packets save most by that solution.
"""

import pickle
from functools import lru_cache

import numpy as np

from voi_gym.agents.kit import Array, Scheduler, Situation
from voi_gym.conditions.senders import senders_of
from voi_gym.loops.sender import State, savings, solve

from ..dealing import deal

# The prices are searched with softened choices, and a temperature says how soft. These were chosen off the official
# seeds. They are in units of what a slot is typically worth.
_TEMPERATURES = (1 / 4, 1 / 16)
# Lower temperatures follow only if softening takes this share off the bound, and a slot is guessed to be worth over so
# many times the least cost at stake. On variants of Query, going on without these limits saved at most 2 %.
_TOLERANCE = 1 / 3
_STAKES = 16
_PRICE_STEP = 1 / 4  # of the last temperature. Rounding to this keeps the optimiser's last bits out of the decisions


@lru_cache(16)
def _charges(pickled: bytes, slots: int) -> Array:
    """Return what each sender is charged for a slot in each QI. The senders are pickled, as arrays have no hash."""
    from voi_gym.loops.slot_prices import SlotMarket  # slow to import

    market = SlotMarket(pickle.loads(pickled), slots)
    *_, prices = market.search(_TEMPERATURES, _TOLERANCE, _STAKES)
    step = _PRICE_STEP * prices.temperature
    return market.unit * market.charges(np.rint(prices.values / step) * step)


class ConditionPlanner(Scheduler):
    """Serves the C sensors whose packets save most from here on, each in its best mode.

    What a packet saves is worked out for each sensor alone, which will have to pay for its later slots.
    """

    def prepare(self) -> None:
        senders = senders_of(self.scenario, self.scenario.horizon, "planner")
        charges = _charges(pickle.dumps(senders), self.scenario.max_connections)
        self._solved = [(sender, solve(sender, own)[1]) for sender, own in zip(senders, charges, strict=True)]

    def choose(self, situation: Situation) -> Array:
        saved: Array = np.empty(situation.reachable.shape)
        for plant, (sender, after) in enumerate(self._solved):
            rows = slice(plant, None, len(self._solved))
            step = situation.step[rows].clip(max=len(after)) - 1
            level = situation.energy[rows, 0].clip(max=sender.battery).astype(np.int64)
            states = State(step, situation.condition[rows].copy(), level, situation.age[rows].clip(max=step))
            saved[rows] = savings(sender, after, states)
        is_best_mode = np.arange(saved.shape[1]) == saved.argmax(axis=1)[:, None]
        worthwhile = situation._replace(reachable=is_best_mode & (saved > 0))
        return deal(self.model, worthwhile, saved, self.model.objective.slots)
