"""The set view: a row for each link, for networks that take a set or a graph."""

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..model.types import Array
from .vector_view_wrapper import VectorViewWrapper
from .view_wrapper import ViewWrapper


class SetView(ViewWrapper, gym.utils.RecordConstructorArgs):
    """Shows a row of values for each link, and takes a 0 or 1 for each link, in the same order.

    If more links are asked for than there are slots, those with the best rank are kept. Every value lies within
    ±5, and costs and information are in the units of the ranked view.

    | column | meaning |
    | --- | --- |
    | reachable, chance, charge, progress, x, y | as in the plain observation; the charge is 1 without batteries |
    | target | the index of the link's target, over N |
    | packets | log₁₀ of the share of the QIs to come that the battery can pay for |
    | rank | ln of the link's place among the reachable ones, over C; the first places of all lists come first |
    | information, price | in tracking, log₁₀ of what a reading adds, and of what its power costs |
    | kind, target_x, target_y | in tracking, the sensor's kind, and the prior's position |
    | need, missing | in tracking, the ranked view's missing, before any reading and after those of a better rank |
    | stake, growth, age, price | in control, as in the ranked view; the stake is its cost without the chance |

    With ``conditions``, a row is one mode of one sensor, and has no place. A mean *ahead* discounts each further QI by
    1 - 1 / turn, for a turn from 4 to 20 QIs. The ranked view shows reachable, later, soon, stake, age, price, chance,
    usual_chance, charge, drain, harvest and packets, and sorts by later times chance.

    | column | meaning with conditions |
    | --- | --- |
    | stake | ln of what a packet that arrives would save in this QI |
    | soon, later | ln of its mean saving if no other followed: with a discount of 0.5, and ahead |
    | price | ln of one plus the packet's price |
    | usual_chance | the mode's mean chance ahead |
    | drain | the share of a full battery that the packet takes |
    | harvest | ln of the packets in a turn that the mean harvest ahead pays for |
    | packets | the same, if the battery is also used up by the end |
    | condition, mode | their indices, over the last condition and over J |

    With ``arms``, a row is one action of one arm. The turn view has the same columns but ``rank``, shifted and scaled.

    | column | meaning with arms |
    | --- | --- |
    | saving, silence, state_0, … | as in the plain observation; links are ranked by saving, and then by silence |
    | action, arm | the link's index within its arm over K, and the arm's over N |

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        log_reward: Give ``-log(1 + cost)``. Either way, ``info["plain_reward"]`` is the reward as it was.

    Attributes:
        columns: The name of each value in a row. The first is ``reachable``. They depend on the problem alone, and not
            on its size, batteries or channel. Arms have a column for each number of their states.
    """

    view_name = "Set"

    def __init__(self, env: gym.Env[Array, Array], log_reward: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, log_reward=log_reward)
        super().__init__(env, None, log_reward)


class VectorSetView(VectorViewWrapper):
    """``SetView`` for a vector environment, with the same arguments and ``columns``."""

    view_name = "Set"

    def __init__(self, env: VectorEnv, log_reward: bool = True) -> None:
        super().__init__(env, None, log_reward)
