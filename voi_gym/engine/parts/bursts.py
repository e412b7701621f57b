"""The channel with memory."""

import numpy as np

from ...model.blockage import Chain, chance_after, chance_next, draw_blocked
from ...model.types import LOST, Array, Batch, Model, Situation
from .part import Packets, Part


class Bursts(Part):
    """Keeps each sensor's hidden state, and the receiver's belief about it. Only the belief is shown."""

    def __init__(self, chain: Chain, model: Model, episodes: int) -> None:
        self._chain, self._offsets, self._targets = chain, model.offsets, model.site.targets
        self._blocked, self._belief = np.zeros((2, episodes, len(model.site.kind)))

    def arrays(self) -> dict[str, Array]:
        return {"blocked": self._blocked, "chance_blocked": self._belief}

    def _draw(self, batch: Batch, episodes: Array, chances: Array) -> None:
        draw_blocked(batch.key[episodes], batch.step[episodes], chances, drawn := np.empty(chances.shape, bool))
        self._blocked[episodes] = drawn

    def begin(self, batch: Batch, episodes: Array) -> None:
        self._blocked[episodes] = self._belief[episodes] = self._chain.blocked_share

    def assume(self, batch: Batch, situation: Situation) -> None:
        self._belief[:] = (1 - situation.delivery[:: self._targets] / (1 - self._chain.outage)).clip(0, 1)
        self._draw(batch, np.arange(len(self._belief)), self._belief)

    def advance(self, batch: Batch, episodes: Array) -> None:
        self._draw(batch, episodes, chance_next(self._chain, self._blocked[episodes]))
        self._belief[episodes] = chance_next(self._chain, self._belief[episodes])
        self.show(batch, episodes)

    def show(self, batch: Batch, episodes: Array) -> None:
        batch.observation[episodes, self._offsets.delivery :] = (1 - self._belief[episodes]) * (1 - self._chain.outage)

    def transmit(self, batch: Batch, packets: Packets) -> None:
        batch.uplink.fate[packets.where(self._blocked[packets.episode, packets.sensor] > 0).at] = LOST

    def receive(self, batch: Batch, packets: Packets) -> None:
        senders, which = np.unique(packets.episode * self._belief.shape[1] + packets.sensor, return_inverse=True)
        arrived = np.bincount(which, batch.uplink.fate[packets.at] != LOST) > 0
        self._belief.flat[senders] = chance_after(self._chain, self._belief.flat[senders], np.bincount(which), arrived)
