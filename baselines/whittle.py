"""Whittle's index for plants.

A plant's cost follows from its age. Its index is the price of a slot at which, if it were alone, serving it now would
be just as good as waiting. That has a closed form. In each QI, the plants with the highest indices are served.
"""

import numpy as np

from voi_gym.agents.kit import Array, Scheduler, Situation, play_rules_of
from voi_gym.loops.ages import OLDEST
from voi_gym.loops.decoder import LoopDecoder
from voi_gym.loops.long_run import long_run_of
from voi_gym.loops.model import loops_of

from .dealing import deal

_TRIES = 100  # a run of losses counts as ended after so many


def _running_sums(costs: Array) -> Array:
    """Return what all ages up to each one cost together, above the cost at age 0, as (N, ages)."""
    return (costs - costs[:, :1]).cumsum(axis=1)


def whittle_index(costs: Array, plants: Array, ages: Array, chances: Array, sums: Array | None = None) -> Array:
    """Return each row's index: the price of a slot at which its plant could as well be served as not.

    ``costs`` (N, ages) has each plant's cost c by age. If this QI's packet is not sent, the age becomes h. With the
    chance p of a delivery, the index is p · (h · E[c(h + losses in a row)] - c(0) - … - c(h - 1)). A caller that asks
    often passes the costs' running ``sums``, whose time grows with the horizon.
    """
    sums = _running_sums(costs) if sums is None else sums
    unserved = ages[:, None] + 1
    losses = np.arange(_TRIES)
    chances = chances[:, None]
    likelihood = (1 - chances) ** losses * np.where(losses < _TRIES - 1, chances, 1)
    above = costs[plants[:, None], unserved + losses] - costs[plants, :1]
    waiting = (likelihood * above).sum(axis=1)
    return chances[:, 0] * (unserved[:, 0] * waiting - sums[plants, ages])


class Whittle(Scheduler):
    """Serves the C plants whose index exceeds their packet's price by most.

    Where chances change, later tries meet the long-run chance, and only this one the present chance. So the index is
    that of the long-run chance, scaled by the present chance's share of it.
    """

    def prepare(self) -> None:
        if not isinstance(self.decoder, LoopDecoder):
            raise ValueError(
                "whittle needs plants, whose cost follows from their age; here, try "
                f"{play_rules_of(self.scenario).planner}"
            )
        self._oldest = min(self.model.scales.horizon, OLDEST)
        self._costs = loops_of(self.scenario).costs_by_age(self._oldest + 1 + _TRIES)
        self._sums = _running_sums(self._costs)
        self._long_run = long_run_of(self.scenario)

    def precedence(self, situation: Situation) -> Array:
        """Return by how much each link's index (rows, L) exceeds its price."""
        plants = np.arange(len(situation.age)) % self.model.site.targets
        ages = situation.age.clip(max=self._oldest)
        link = situation.reachable.argmax(axis=1)  # a plant has one at most
        present = situation.delivery[np.arange(len(link)), link]
        later = self._long_run.chances(present.reshape(-1, self.model.site.targets)).ravel()
        share = np.divide(present, later, out=np.zeros_like(present), where=later > 0)
        index = share * whittle_index(self._costs, plants, ages, later, self._sums)
        return index[:, None] - self.model.objective.price * situation.power

    def choose(self, situation: Situation) -> Array:
        worth = self.precedence(situation)
        worthwhile = situation._replace(reachable=situation.reachable & (worth > 0))
        return deal(self.model, worthwhile, worth, self.model.objective.slots)
