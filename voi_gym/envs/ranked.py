"""The ranked view: a small observation and action on which a stock network learns in seconds."""

from functools import partial
from typing import Any, NamedTuple, cast

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..engine.ranked_lists import Ranking, default_top, ranking_for
from ..engine.view import Places
from ..model.types import Array
from .played_scenarios import PlayedScenarios
from .viewing import SingleViewing, VectorViewing, Viewing


def chosen_top(env: Any, top: int | None) -> int:
    """Return ``top``, or for None the default that suits every copy of an environment."""
    return max(map(default_top, PlayedScenarios(env).scenarios())) if top is None else top


class Shown(NamedTuple):
    """A batch of ranked observations, with the number of slots (E, 1) in their episodes."""

    views: Array
    slots: Array | int


class Ranked(Viewing):
    """The base of ``RankedView`` and ``VectorRankedView``. It keeps what the wrappers of other actions need."""

    latest: Shown | None = None  # the views last shown
    final: Shown | None = None  # those with which the episodes of a batch last ended

    @property
    def ranking(self) -> Ranking:
        return cast(Ranking, self._view)

    def _show(self, observations: Array) -> Array:
        views = super()._show(observations)
        self.latest = Shown(views, self._places.slots)
        return views.copy()

    def _show_final(self, observations: Array) -> tuple[Array, Places]:
        views, places = super()._show_final(observations)
        self.final = Shown(views, places.slots)
        return views.copy(), places


class RankedView(Ranked, SingleViewing, gym.utils.RecordConstructorArgs):
    """Sorts the sensors into lists of ``top`` places, and takes a 0 or 1 for each place.

    The most useful sensor heads its list. If more places are asked for than there are slots, C, the best placed are
    kept. With batteries, each place also shows its charge. Each problem's ``Ranking`` describes its lists, and the
    actions that ``DiscreteActions`` and ``BoxActions`` give this view.

    There are at most 256 such discrete actions. If more would be needed, action n asks for the n most urgent places
    instead.

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        top: Places in each list. The default is 8, or twice as many as fill the slots if 8 do not.
        log_reward: Give ``-log(1 + cost)``. The raw cost explodes while something goes unmeasured. Either way,
            ``info["plain_reward"]`` is the reward as it was, and 0 at a reset.
    """

    def __init__(self, env: gym.Env[Array, Array], top: int | None = None, log_reward: bool = True) -> None:
        top = chosen_top(env, top)
        gym.utils.RecordConstructorArgs.__init__(self, top=top, log_reward=log_reward)
        super().__init__(env, partial(ranking_for, top=top), log_reward)


class VectorRankedView(Ranked, VectorViewing):
    """``RankedView`` for a vector environment, with the same arguments."""

    def __init__(self, env: VectorEnv, top: int | None = None, log_reward: bool = True) -> None:
        super().__init__(env, partial(ranking_for, top=chosen_top(env, top)), log_reward)
