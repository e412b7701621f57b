"""The ranked view: a small observation and action on which a stock network learns in seconds."""

from functools import partial
from typing import cast

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..engine.ranked_lists import Ranking, ranking_for
from ..engine.view import Places
from ..model.types import Array
from .viewing import SingleViewing, VectorViewing, Viewing

TOP = 8  # the places in each list, unless the user says otherwise


class Ranked(Viewing):
    """The base of ``RankedView`` and ``VectorRankedView``. It keeps what the wrappers of other actions need."""

    latest: Array | None = None  # the views last shown
    final: Array | None = None  # those with which the episodes of a batch last ended

    @property
    def ranking(self) -> Ranking:
        return cast(Ranking, self._view)

    def _show(self, observations: Array) -> Array:
        self.latest = super()._show(observations)
        return self.latest.copy()

    def _show_final(self, observations: Array) -> tuple[Array, Places]:
        self.final, places = super()._show_final(observations)
        return self.final.copy(), places


class RankedView(Ranked, SingleViewing, gym.utils.RecordConstructorArgs):
    """Sorts the sensors into lists of ``top`` places, and takes a 0 or 1 for each place.

    The most useful sensor heads its list. If more places are asked for than there are slots, C, the best placed are
    kept. With batteries, each place also shows its charge. Each problem's ``Ranking`` describes its lists, and the
    actions that ``DiscreteActions`` and ``BoxActions`` give this view.

    There are at most 256 such discrete actions. If more would be needed, action n asks for the n most urgent places
    instead.

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        top: Places in each list.
        log_reward: Give ``-log(1 + cost)``. The raw cost explodes while something goes unmeasured.
    """

    def __init__(self, env: gym.Env[Array, Array], top: int = TOP, log_reward: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, top=top, log_reward=log_reward)
        super().__init__(env, partial(ranking_for, top=top), log_reward)


class VectorRankedView(Ranked, VectorViewing):
    """``RankedView`` for a vector environment, with the same arguments."""

    def __init__(self, env: VectorEnv, top: int = TOP, log_reward: bool = True) -> None:
        super().__init__(env, partial(ranking_for, top=top), log_reward)
