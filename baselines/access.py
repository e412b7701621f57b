"""Rules by which sensors decide for themselves when to send."""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.contention.agent import Bidder
from voi_gym.contention.rows import Seen
from voi_gym.loops.model import loops_of

_LOWEST_STEP, _HIGHEST_STEP = 0.13, 5.2  # times the mean stake after a turn
_STAYS_OUT = 0.2
_MOST_EAGER = 1.15


class Tdma(Bidder):
    """Fixed turns: the next C sensors by index, going round."""

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        place = (seen.index - (seen.step - 1) * self.decoder.slots) % self.scenario.num_sensors
        return place, place < self.decoder.slots


class Aloha(Bidder):
    """Slotted ALOHA. It takes a slot at random, with the chance C / N, which gets the most packets through."""

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        slot, luck = self.toss(seen)
        return slot, luck < self.decoder.slots / self.scenario.num_sensors


class ThresholdAloha(Bidder):
    """With n sensors for a slot: ALOHA with the chance 3.5 / (n + 3), from the age of information 2 n on.

    Yavascan and Uysal's optimum for large n is 4.69 / n from 2.2 n on, which gives 4 % less age. But there the slot
    jams once too many sensors have passed the threshold together, as they do when all start at the same age.
    """

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        sharing = self.scenario.num_sensors / self.decoder.slots
        slot, luck = self.toss(seen)
        return slot, (seen.age + 1 >= 2 * sharing) & (luck < 3.5 / (sharing + 3))


class Ladder(Bidder):
    """A priority for each step that the stake has passed, in a slot at random. The steps are even in the logarithm.

    After a failed packet it sometimes stays out, or else two sensors on the highest step would collide for ever. With
    few priorities or many sensors for a slot, too many share that step all the same, and it jams.
    """

    def prepare(self) -> None:
        super().prepare()
        self._loops = loops_of(self.scenario)
        self._steps = self._loops.usual_silence * np.geomspace(_LOWEST_STEP, _HIGHEST_STEP, self.decoder.priorities)

    def _drawn(self, stake: Array, luck: Array) -> Array:
        """Sources of one age would all be on one step, so they climb by chance. Of n, about one reaches the top."""
        sharing, priorities = max(self.scenario.num_sensors / self.decoder.slots, 2), self.decoder.priorities
        chances = sharing ** -(np.arange(1, priorities + 1) / priorities)  # of each step, at the usual stake
        eagerness = np.minimum(stake / self._loops.usual_silence, _MOST_EAGER) ** 3
        return (luck[..., None] < eagerness[..., None] * chances).sum(axis=-1)

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        slot, luck = self.toss(seen)
        priority = np.where(seen.failed & (luck < _STAYS_OUT), 0, np.searchsorted(self._steps, seen.stake))
        if self._loops.is_source.any():
            priority = np.where(self._loops.is_source[seen.index], self._drawn(seen.stake, luck), priority)
        return slot, priority * (seen.stake > self.model.objective.price * seen.power)
