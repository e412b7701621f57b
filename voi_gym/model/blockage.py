"""Bursts of losses: a hidden two-state Markov chain for each sensor, and what past packets reveal of it."""

import numpy as np

from .channel import Channel, Links
from .draws import Random
from .types import Array

State = dict[str, Array]  # whether each sensor is "blocked", and the receiver's belief in that, "chance_blocked"


class Bursts(Channel):
    """A blocked sensor loses all its packets. The two numbers are the chances of a change in one QI."""

    def __init__(self, to_blocked: float, to_clear: float) -> None:
        self.to_blocked, self.to_clear = to_blocked, to_clear

    def _chance_next(self, blocked: Array) -> Array:
        """The chance of being blocked in the next QI, from that in this one."""
        return self.to_blocked + (1 - self.to_clear - self.to_blocked) * blocked

    def lasting_loss(self, outage: float) -> float:
        """The chance that a long run of losses goes on for another QI."""
        blocked_next = self._chance_next(np.array([0.0, 1.0]))
        return float(np.abs(np.linalg.eigvals([outage * (1 - blocked_next), blocked_next])).max())

    def begin(self, links: Links, random: Random) -> State:
        """Nothing is drawn yet, so both are the share of the time that is blocked in the long run."""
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
        """Bayes' rule. One packet that arrives proves that its sensor is clear."""
        belief, senders = state["chance_blocked"], np.flatnonzero(sent > 0)
        lost_if_clear = links.outage + (1 - links.outage) * (1 - links.answering[0])
        before, by_chance = belief.take(senders), lost_if_clear[senders % links.shape[1]] ** sent.take(senders)
        belief.put(senders, (arrived.take(senders) == 0) * before / (before + (1 - before) * by_chance + 1e-300))
        return state

    def infer(self, delivery: Array, links: Links, random: Random) -> State:
        belief = (1 - delivery / (1 - links.outage)).clip(0, 1)
        return {"blocked": 1.0 * (random.uniform(links.shape) < belief), "chance_blocked": belief}
