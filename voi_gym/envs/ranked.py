"""The ranked view: a small observation and action on which a stock network learns in seconds."""

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..model.types import Array
from .vector_view_wrapper import VectorViewWrapper
from .view_wrapper import ViewWrapper


class RankedView(ViewWrapper, gym.utils.RecordConstructorArgs):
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

    view_name = "Ranked"

    def __init__(self, env: gym.Env[Array, Array], top: int | None = None, log_reward: bool = True) -> None:
        super().__init__(env, top, log_reward)
        gym.utils.RecordConstructorArgs.__init__(self, top=self.played_view.top, log_reward=log_reward)


class DiscreteView(RankedView):
    """The wrapper of the discrete ids. It does what ``DiscreteActions`` over ``RankedView`` does."""

    view_name = "Discrete"


class BoxView(RankedView):
    """The wrapper of the continuous ids. It does what ``BoxActions`` over ``RankedView`` does."""

    view_name = "Box"


class VectorRankedView(VectorViewWrapper):
    """``RankedView`` for a vector environment, with the same arguments."""

    view_name = "Ranked"

    def __init__(self, env: VectorEnv, top: int | None = None, log_reward: bool = True) -> None:
        super().__init__(env, top, log_reward)


class VectorDiscreteView(VectorRankedView):
    """``DiscreteView`` for a vector environment."""

    view_name = "Discrete"


class VectorBoxView(VectorRankedView):
    """``BoxView`` for a vector environment."""

    view_name = "Box"
