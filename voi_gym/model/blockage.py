"""Bursts of losses: a hidden two-state Markov chain for each sensor, and what past packets reveal of it."""

import numpy as np

from ..compiler.jit import lean_kernel
from .channel import Channel, Links
from .draws import Random
from .types import Array

State = dict[str, Array]  # whether each sensor is "blocked", and the receiver's belief in that, "chance_blocked"


@lean_kernel
def _bayes_rule(outage: float, answering: Array, sent: Array, arrived: Array, chance_blocked: Array) -> None:
    """Update the belief (E, M) in place. One packet that arrives proves that its sensor is clear."""
    for episode in range(sent.shape[0]):
        for sensor in range(sent.shape[1]):
            if arrived[episode, sensor]:
                chance_blocked[episode, sensor] = 0.0
            elif sent[episode, sensor]:
                before = chance_blocked[episode, sensor]
                lost_if_clear = outage + (1 - outage) * (1 - answering[0, sensor])
                all_lost_if_clear = lost_if_clear ** sent[episode, sensor]
                chance_blocked[episode, sensor] = before / (before + (1 - before) * all_lost_if_clear + 1e-300)


class Bursts(Channel):
    """A channel in which each sensor is blocked or clear. The two arguments are the chances of a change in one QI."""

    def __init__(self, to_blocked: float, to_clear: float) -> None:
        self.to_blocked = to_blocked
        self.to_clear = to_clear

    def _chance_next(self, blocked: Array) -> Array:
        """Return the chance of being blocked in the next QI, from that in this one."""
        return self.to_blocked + (1 - self.to_clear - self.to_blocked) * blocked

    def repeated_loss_chance(self, outage: float) -> float:
        """Return the chance that a long run of losses goes on for another QI."""
        blocked_next = self._chance_next(np.array([0.0, 1.0]))
        return float(np.abs(np.linalg.eigvals([outage * (1 - blocked_next), blocked_next])).max())

    def begin(self, links: Links, random: Random) -> State:
        """Begin with the share of the time that a sensor is blocked in the long run. Nothing is drawn yet."""
        share = np.full(links.shape, self.to_blocked / (self.to_blocked + self.to_clear))
        return {"blocked": share, "chance_blocked": share}

    def advance(self, state: State, links: Links, random: Random) -> State:
        blocked = random.uniform(links.shape) < self._chance_next(state["blocked"])
        return {"blocked": blocked, "chance_blocked": self._chance_next(state["chance_blocked"])}

    def chance(self, state: State, links: Links) -> Array:
        return (1 - state["blocked"]) * (1 - links.outage)

    def delivery(self, state: State, links: Links) -> Array:
        return (1 - state["chance_blocked"]) * (1 - links.outage)

    def learn(self, state: State, links: Links, sent: Array, arrived: Array) -> State:
        _bayes_rule(links.outage, links.answering, sent, arrived, state["chance_blocked"])
        return state

    def infer(self, delivery: Array, links: Links, random: Random) -> State:
        belief = (1 - delivery / (1 - links.outage)).clip(0, 1)
        return {"blocked": 1.0 * (random.uniform(links.shape) < belief), "chance_blocked": belief}
