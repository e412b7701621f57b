"""What a factory is handed in place of the environment that is scored. It has no way to the truth or the future."""

import copy
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..engine.actions import action_masks
from ..engine.decoder import Decoder, Unpacked
from ..envs.common import Schedule
from ..envs.task import Task
from ..model.types import Array
from ..scenario.scenario import Scenario


class StandIn:
    """It has the spaces, ``scenario``, ``unpack`` and ``action_masks``. Whoever plays keeps the masks up to date."""

    def _stand_for(self, task: Task) -> tuple[gym.Space[Any], gym.Space[Any]]:
        self.schedule, self.observations_changed_by = Schedule(task.scenario), task.observations_changed_by
        self._decoder, self.wrappers = Decoder(task.scenario), task.wrappers
        self.show_masks(action_masks(np.zeros((getattr(self, "num_envs", 1), self._decoder.links), bool)))
        return copy.deepcopy(task.spaces) or (self._decoder.observation_space(), self._decoder.action_space())

    @property
    def scenario(self) -> Scenario:
        return self.schedule.playing

    def unpack(self, observation: ArrayLike) -> Unpacked:
        if self._decoder.scenario is not self.scenario:
            self._decoder = Decoder(self.scenario)
        return self._decoder.unpack(observation)

    def action_masks(self) -> Array:
        if self._masks is None:
            raise ValueError(
                "there are no action masks behind a wrapper that changes the actions and has none of its own"
            )
        return self._masks.copy() if isinstance(self, VectorEnv) else self._masks[0].copy()

    def show_masks(self, masks: Array | None) -> None:
        self._masks = masks

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "an agent may not step or reset the environment that it is handed, nor a copy, as that would show it the "
            "future; plan with voi_gym.imagine(env, observation, copies, seed) or voi_gym.expected_cost"
        )

    step = reset = render = measurements = _refuse


class SingleStandIn(StandIn, gym.Env[Any, Any]):  # type: ignore[misc]
    def __init__(self, task: Task) -> None:
        self.observation_space, self.action_space = self._stand_for(task)


class VectorStandIn(StandIn, VectorEnv):  # type: ignore[misc]
    def __init__(self, task: Task, count: int) -> None:
        self.num_envs, self.metadata = count, {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = self._stand_for(task)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
