"""The turn view: one link after another, for any learner with discrete actions."""

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..model.types import Array
from .vector_view_wrapper import VectorViewWrapper
from .view_wrapper import ViewWrapper


class TurnView(ViewWrapper, gym.utils.RecordConstructorArgs):
    """Plays each QI as exactly C steps, called *turns*. In each, the agent picks one candidate link, or passes.

    The observation has a row for each place of a candidate, with values near ±1. Its first column, ``offered``, is 1
    if the place holds one. Action i picks the candidate in row i - 1. Action 0 passes, and so does an empty place,
    which ``action_masks`` rules out. The picked links are sent after the last turn, which brings the QI's reward and
    its ``info``. The other turns give the reward 0, and only ``plain_reward``, ``expert_action`` and
    a ``cost`` of 0.

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        log_reward: Give ``-log(1 + cost / cost_unit)``. Either way, ``info["plain_reward"]`` is the reward as it was.

    Attributes:
        columns: The name of each value in a row. They depend on the problem alone.
        cost_unit: It is 1 in tracking. Elsewhere it is N times what a packet usually saves in a QI.
    """

    view_name = "Turn"

    def __init__(self, env: gym.Env[Array, Array], log_reward: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, log_reward=log_reward)
        super().__init__(env, None, log_reward)


class VectorTurnView(VectorViewWrapper):
    """``TurnView`` for a vector environment, with the same arguments and attributes."""

    view_name = "Turn"

    def __init__(self, env: VectorEnv, log_reward: bool = True) -> None:
        super().__init__(env, None, log_reward)
