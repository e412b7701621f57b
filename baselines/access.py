"""Rules by which sensors decide for themselves when to send.

``tdma`` takes fixed turns, and the two kinds of ALOHA send by chance. ``ladder`` turns a sensor's *stake*, which is
what its silence would add to this QI's cost, into a priority. So the sensor with most at stake tends to win its slot.
"""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array
from voi_gym.contention.agent import Bidder
from voi_gym.contention.rows import Seen
from voi_gym.loops.model import loops_of

# The constants of ladder. The usual stake is the mean one when a sensor's turn comes, if all took turns.
_LOWEST_THRESHOLD = 0.13  # times the usual stake. Below it, a sensor keeps silent
_HIGHEST_THRESHOLD = 5.2  # times the usual stake. Above it, a sensor bids the highest priority
_STAYS_OUT = 0.2  # the chance that a sensor keeps silent after a failed packet
_MOST_EAGER = 1.15  # times the usual stake. A source's chances grow with the cube of its stake, up to this one


class Tdma(Bidder):
    """Gives the slots to the next C sensors by index, going round."""

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        place = (seen.index - (seen.step - 1) * self.decoder.slots) % self.scenario.num_sensors
        return place, place < self.decoder.slots


class Aloha(Bidder):
    """Slotted ALOHA. It takes a slot at random, with the chance C / N, which gets the most packets through."""

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        slot, luck = self.toss(seen)
        return slot, luck < self.decoder.slots / self.scenario.num_sensors


class ThresholdAloha(Bidder):
    """ALOHA in which a sensor keeps silent until its information is old.

    With n sensors for a slot, it sends with the chance 3.5 / (n + 3) from the age of information 2 n on. Yavascan and
    Uysal's optimum for large n is 4.69 / n from 2.2 n on, which gives 4 % less age. But there the slot jams once too
    many sensors have passed the threshold together, as they do when all start at the same age.
    """

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        sharing = self.scenario.num_sensors / self.decoder.slots
        slot, luck = self.toss(seen)
        return slot, (seen.age + 1 >= 2 * sharing) & (luck < 3.5 / (sharing + 3))


class Ladder(Bidder):
    """Bids in a random slot, with one priority for each threshold that the sensor's stake has passed.

    The thresholds are evenly spaced in their logarithm. After a failed packet a sensor sometimes stays out, or else two
    with the highest priority would collide for ever. With few priorities or many sensors for a slot, too many share
    that priority all the same, and the slot jams.
    """

    def prepare(self) -> None:
        super().prepare()
        self._loops = loops_of(self.scenario)
        relative = np.geomspace(_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD, self.decoder.priorities)
        self._thresholds = self._loops.usual_silence * relative

    def _drawn(self, stake: Array, luck: Array) -> Array:
        """Return a random priority for each source, as sources of one age would all bid the same.

        Of the n sensors for a slot, about one draws the highest priority at the usual stake, and more do at a larger
        stake.
        """
        sharing = max(self.scenario.num_sensors / self.decoder.slots, 2)
        priorities = self.decoder.priorities
        chances = sharing ** -(np.arange(1, priorities + 1) / priorities)  # of each priority, at the usual stake
        eagerness = np.minimum(stake / self._loops.usual_silence, _MOST_EAGER) ** 3
        return (luck[..., None] < eagerness[..., None] * chances).sum(axis=-1)

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        slot, luck = self.toss(seen)
        priority = np.where(seen.failed & (luck < _STAYS_OUT), 0, np.searchsorted(self._thresholds, seen.stake))
        if self._loops.is_source.any():
            priority = np.where(self._loops.is_source[seen.index], self._drawn(seen.stake, luck), priority)
        is_worth_its_power = seen.stake > self.model.objective.price * seen.power
        return slot, priority * is_worth_its_power
