"""What a factory is handed in place of the environment that is scored. It shows neither the truth nor the future."""

import copy
from contextvars import Context
from functools import partial
from typing import Any, NamedTuple, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..engine.decoder import Unpacked, decoder_for
from ..envs.unwrapping import masks_of, spaces_of
from ..envs.wrapper_effects import effects_of
from ..model.types import Array
from ..scenario.scenario import Scenario, parameters


class AgentView(NamedTuple):
    """The spaces of one of several agents, and its slice of the environment's action masks."""

    spaces: tuple[gym.Space[Any], gym.Space[Any]]
    masks: slice


def _masks_of(env: Any, view: AgentView | None) -> Any:
    masks = Context().run(masks_of, env)  # outside the scoring, as a factory may ask before the first reset
    return np.asarray(masks)[..., view.masks] if view else masks


class EnvProxy:
    """Looks like the environment that is played, but cannot be stepped or reset.

    It has the spaces, ``scenario`` and its parameters, ``unpack`` and ``action_masks``, all as they are now.
    """

    def __init__(self, env: Any, rows: int, view: AgentView | None = None) -> None:
        self.scenario_queue = env.unwrapped.scenario_queue
        self.wrapper_effects = effects_of(env)
        self._decoder = decoder_for(self.scenario)
        self._rows = rows
        self._masks = partial(_masks_of, env, view)
        spaces: tuple[Any, Any] = copy.deepcopy(view.spaces if view else spaces_of(env))
        self.observation_space, self.action_space = spaces
        if rows:
            self.num_envs = rows
            self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
            self.single_observation_space, self.single_action_space = spaces
            self.observation_space, self.action_space = (batch_space(each, rows) for each in spaces)

    @property
    def scenario(self) -> Scenario:
        return self.scenario_queue.playing

    def __getattr__(self, name: str) -> Any:
        if name not in parameters():
            raise AttributeError(f"a factory is handed a stand-in for the environment, which has no {name!r}")
        return getattr(self.scenario, name)

    def unpack(self, observation: ArrayLike) -> Unpacked:
        if self._decoder.scenario is not self.scenario:
            self._decoder = decoder_for(self.scenario)
        return self._decoder.unpack(observation)

    def action_masks(self) -> Array:
        return np.reshape(self._masks(), (self._rows, -1)) if self._rows else self._masks()

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "an agent may not step or reset the environment that it is handed, nor a copy, as that would show it the "
            "future; plan with voi_gym.imagine(env, observation, copies, seed) or voi_gym.expected_cost"
        )

    step = reset = render = measurements = _refuse


class SingleEnvProxy(EnvProxy, gym.Env[Any, Any]):  # type: ignore[misc]
    pass


class VectorEnvProxy(EnvProxy, VectorEnv):  # type: ignore[misc]
    pass


def make_proxy(env: Any, rows: int, view: AgentView | None = None) -> EnvProxy:
    """Make a proxy for an environment: a vector environment of ``rows`` copies, or a single one if that is 0."""
    return (VectorEnvProxy if rows else SingleEnvProxy)(env, rows, view)
