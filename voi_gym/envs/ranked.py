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
    kept. With batteries, each place also shows its charge. ``DiscreteActions`` and ``BoxActions`` give this view the
    other actions that are described here.

    **In tracking,** each kind of sensor has a list for each target, with the sensor that gives most information per
    watt first. In a fleet, the target that misses most comes first. Information is counted in units of the requirement,
    so 1 brings a variance down to it.

    | value | meaning |
    | --- | --- |
    | present | 1, or 0 for an empty place |
    | power | as in the plain observation |
    | information | what this sensor's reading would add |
    | missing | what the requirements would still need if all sensors above it were taken, as asinh(5 × missing) |

    A discrete action says how many of each list's best sensors are asked. A continuous action has a value for each
    list, which runs from none of its sensors to all that fit.

    **Plants** have one list. A plant's *saving* is what its packet would take off this QI's cost, times its chance of
    delivery, and the largest comes first. A *turn* is the time between a plant's packets if all took turns. The unit of
    cost is what a packet saves on average after one turn.

    | value | meaning |
    | --- | --- |
    | present | as above |
    | cost | the natural logarithm of the saving |
    | growth | that of the factor by which it would grow in the next QI |
    | age | that of one plus the age, in turns |
    | chance | of a delivery |
    | price | the logarithm of one plus the packet's price over the saving |

    A discrete action is a set of at most C places, and action 0 is the top C. A continuous action has a value for each
    place, and the C highest that are above 0 are served.

    **With conditions,** each mode has a list, and all lists have the same plants in one order. A place shows some of
    the set view's columns. A discrete action gives modes to at most C of the first plants. If those actions are too
    many, the plants share one mode.

    There are at most 256 discrete actions of that sort. If more would be needed, action n asks for the n most urgent
    places instead.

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
