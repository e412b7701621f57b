"""The base of the shipped agents for contention, and the genie that they are compared with."""

from typing import Any

import numpy as np

from ..agents.base import ScenarioAgent
from ..engine.decoder import decoder_for
from ..model.types import Array
from .bids import bid_for
from .decoder import RowDecoder
from .rows import Seen


class Bidder(ScenarioAgent):
    """It takes one sensor's row or any stack of rows, and bids for each row by itself. It keeps nothing."""

    make_decoder = staticmethod(decoder_for)
    decoder: RowDecoder

    def prepare(self) -> None:
        if not self.scenario.priorities:
            raise ValueError(
                f"{type(self).__name__} is for sensors that decide for themselves, and here the twin polls; give "
                "priorities, or use VoISchedPush-v0"
            )

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        """Each row's slot from 0, and its priority from 1, or 0 for silence."""
        raise NotImplementedError

    def toss(self, seen: Seen) -> tuple[Array, Array]:
        """Two independent draws from the coin: a slot, and a uniform number."""
        slot, luck = np.divmod(seen.coin * self.decoder.slots, 1)
        return slot.astype(np.int64), luck

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        shape = np.shape(observation)[:-1]
        by_episode = self.checked(observation).reshape(shape[0] if len(shape) > 1 else 1, -1, self.decoder.size)
        bids = np.empty(by_episode.shape[:2], np.int64)
        for episodes, own in self.in_turn(by_episode):
            bids[episodes] = bid_for(*self.choose(self.decoder.unpack(own)), self.decoder.priorities)
        return bids.reshape(shape)[()], state


class Genie(Bidder):
    """It sees all rows, as no agent may, and gives the C largest stakes a slot each if they are worth their power."""

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        worth = np.where(seen.reachable, seen.stake - self.model.objective.price * seen.power, 0.0)
        place = np.argsort(np.argsort(-worth, axis=1, kind="stable"), axis=1)
        return place, (place < self.decoder.slots) & (worth > 0)
