"""The same action, declared for libraries that lack MultiBinary."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..model.types import Array


class MultiDiscreteActions(gym.Wrapper[Any, Array, Any, Array], gym.utils.RecordConstructorArgs):
    """Declares ``MultiBinary(n)`` as ``MultiDiscrete([2] * n)``, as RLlib needs. Actions pass unchanged."""

    def __init__(self, env: gym.Env[Any, Array]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.MultiBinary):
            raise ValueError(f"MultiDiscreteActions needs a MultiBinary action space, not {env.action_space}")
        self.action_space = gym.spaces.MultiDiscrete(np.full(env.action_space.shape, 2))
