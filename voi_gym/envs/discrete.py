"""Action wrappers, for learners that cannot take ``MultiBinary``."""

from functools import partial
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from ..model.types import Array
from ..views.mapped import BoxMapping, DiscreteMapping
from ..views.ranked import Ranking, top_of, with_top
from ..views.reading import all_allowed
from .common import VectorLayer, refuse_vector
from .expert import with_expert_action, with_final_expert_action
from .unwrapping import layers_of
from .view_wrapper import BaseViewWrapper


def _as_multi_discrete(space: gym.Space[Any]) -> gym.spaces.MultiDiscrete:
    if not isinstance(space, gym.spaces.MultiBinary):
        raise ValueError(f"MultiDiscreteActions needs a MultiBinary action space, not {space}")
    return with_top(gym.spaces.MultiDiscrete(np.full(space.shape, 2)), top_of(space) or 0)


class MultiDiscreteActions(gym.Wrapper[Any, Array, Any, Array], gym.utils.RecordConstructorArgs):
    """Declares ``MultiBinary(n)`` as ``MultiDiscrete([2] * n)``, as RLlib and RecurrentPPO need."""

    def __init__(self, env: gym.Env[Any, Array]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        refuse_vector(self, env)
        gym.Wrapper.__init__(self, env)
        self.action_space = _as_multi_discrete(env.action_space)


class VectorMultiDiscreteActions(VectorLayer):
    """``MultiDiscreteActions`` for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_action_space = _as_multi_discrete(env.single_action_space)
        self.action_space = batch_space(self.single_action_space, self.num_envs)


class _MappedActions:
    """The base of the wrappers that map another action space to that of the ranked view beneath them."""

    mapping_class: ClassVar[type[DiscreteMapping | BoxMapping]]
    env: Any

    def _prepare(self, own_space: gym.Space[Any]) -> gym.Space[Any]:
        self._ranked: Any = next((layer for layer in layers_of(self.env) if isinstance(layer, BaseViewWrapper)), None)
        ranking = self._ranked and self._ranked.played_view.first
        if not isinstance(ranking, Ranking) or own_space != ranking.action_space:
            beneath = "VectorRankedView" if isinstance(self, VectorEnv) else "RankedView"
            raise ValueError(
                f"{type(self).__name__} goes over the ranked view; wrap the environment in {beneath} first"
            )
        self._mapping = self.mapping_class(ranking)
        return self._mapping.space

    def _to_places(self, actions: Any, leading: tuple[int, ...]) -> Array:
        self._ranked.check_running()
        return self._ranked.view.apply(self._mapping.to_places, self._mapping.read(actions, leading)).view(bool)

    def _from_places(self, wanted: Array) -> Array:
        return self._ranked.view.apply(self._mapping.from_places, wanted)

    def _check_slots(self) -> None:
        for ranking in self._ranked.played_view.views.values():
            self._mapping.check_slots(ranking.slots)


class _SingleMappedActions(_MappedActions, gym.ActionWrapper[Any, Any, Array], gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Array]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        refuse_vector(self, env)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = self._prepare(env.action_space)

    def action(self, action: Any) -> Array:
        return self._to_places(action, ())[0]

    def _translated(self, info: dict[str, Any]) -> dict[str, Any]:
        return with_expert_action(info, lambda wanted: self._from_places(wanted[None])[0])

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        self._check_slots()
        return observation, self._translated(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        return observation, reward, terminated, truncated, self._translated(info)

    def action_masks(self) -> Array:
        """For MaskablePPO: every action is allowed."""
        return all_allowed(self._mapping.space, 1)[0]


class _VectorMappedActions(_MappedActions, VectorLayer):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_action_space = self._prepare(env.single_action_space)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._check_slots()
        return observations, with_expert_action(info, self._from_places)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._to_places(actions, (self.num_envs,)))
        info = with_final_expert_action(info, partial(self._ranked.final_view.apply, self._mapping.from_places))
        return observations, rewards, terminated, truncated, with_expert_action(info, self._from_places)

    def action_masks(self) -> Array:
        """For MaskablePPO: every action is allowed."""
        return all_allowed(self._mapping.space, self.num_envs)


class DiscreteActions(_SingleMappedActions):
    """A ``Discrete`` action over ``RankedView``, for PPO and DQN.

    The actions number the choices of places that fit into the C slots, such as the best a sensors of one kind and the
    best b of the next. Where there are over 256, action n instead asks for the n places that are needed most.
    """

    mapping_class = DiscreteMapping


class BoxActions(_SingleMappedActions):
    """A ``Box`` action over ``RankedView``, for SAC, TD3 and DDPG. A higher value asks for more.

    With ``frequencies``, it has a score for each sensor.
    """

    mapping_class = BoxMapping


class VectorDiscreteActions(_VectorMappedActions):
    """``DiscreteActions`` over ``VectorRankedView``."""

    mapping_class = DiscreteMapping


class VectorBoxActions(_VectorMappedActions):
    """``BoxActions`` over ``VectorRankedView``."""

    mapping_class = BoxMapping
