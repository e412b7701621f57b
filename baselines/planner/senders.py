"""The planner for plants and sources. Each is solved over its age, and over its condition and its battery if any."""

import pickle
from functools import lru_cache, partial

import numpy as np

from voi_gym.agents.kit import Array, Situation
from voi_gym.loops.processes import SenderProcesses
from voi_gym.loops.sender import Sender, State, savings, solve
from voi_gym.solving.processes import Processes

from .priced import Plan, PricedPlanner, prices_in


@lru_cache(16)
def _prices(pickled: bytes, slots: int, max_packets: float | None) -> tuple[Array, float]:
    """Return ``prices_in`` the senders' market. They are pickled, as arrays have no hash."""
    from voi_gym.loops.market import market_of  # slow to import

    return prices_in(market_of(pickle.loads(pickled), slots, max_packets))


def _savings(solved: list[tuple[Sender, Array]], situation: Situation) -> Array:
    saved: Array = np.empty((len(situation.step), len(solved[0][0].energy)))
    for plant, (sender, after) in enumerate(solved):
        rows = slice(plant, None, len(solved))
        step = situation.step[rows].clip(max=len(after)) - 1
        level = situation.energy[rows, 0].clip(max=sender.battery).astype(np.int64)
        states = State(step, situation.condition[rows].copy(), level, situation.age[rows].clip(max=step))
        saved[rows] = savings(sender, after, states)
    return saved


class SenderPlanner(PricedPlanner):
    def plan_episode(self, processes: Processes) -> Plan:
        assert isinstance(processes, SenderProcesses)
        senders = processes.senders(range(self.scenario.num_targets), self.scenario.horizon)
        charges, price = _prices(pickle.dumps(senders), self.scenario.max_connections, self.max_packets)
        solved = [(sender, solve(sender, own)[1]) for sender, own in zip(senders, charges, strict=True)]
        return Plan(partial(_savings, solved), price)
