"""The planner for sensors with conditions. Each is solved over its condition, its battery and its age."""

import pickle
from functools import lru_cache

import numpy as np

from voi_gym.agents.kit import Array, Situation
from voi_gym.conditions.senders import senders_of
from voi_gym.loops.sender import State, savings, solve

from .priced import PricedPlanner, charges_in


@lru_cache(16)
def _charges(pickled: bytes, slots: int) -> Array:
    """Return what each sender is charged for a slot in each QI. The senders are pickled, as arrays have no hash."""
    from voi_gym.loops.market import market_of  # slow to import

    return charges_in(market_of(pickle.loads(pickled), slots))


class ConditionPlanner(PricedPlanner):
    def prepare(self) -> None:
        senders = senders_of(self.scenario, self.scenario.horizon, "planner")
        charges = _charges(pickle.dumps(senders), self.scenario.max_connections)
        self._solved = [(sender, solve(sender, own)[1]) for sender, own in zip(senders, charges, strict=True)]

    def savings(self, situation: Situation) -> Array:
        saved: Array = np.empty(situation.reachable.shape)
        for plant, (sender, after) in enumerate(self._solved):
            rows = slice(plant, None, len(self._solved))
            step = situation.step[rows].clip(max=len(after)) - 1
            level = situation.energy[rows, 0].clip(max=sender.battery).astype(np.int64)
            states = State(step, situation.condition[rows].copy(), level, situation.age[rows].clip(max=step))
            saved[rows] = savings(sender, after, states)
        return saved
