"""The agent behind an environment's ``expert``."""

import os
from typing import Any

import numpy as np

from ..engine.link_decoder import require_polling
from ..envs.unwrapping import spaces_of
from ..model.types import Array
from ..tools.arrays import own
from ..tools.messages import brief
from ..views.reading import read_bits
from .base import Scheduler, is_agent
from .driver import CallConvention, Driver


class _Copy:
    """One of an environment's episodes, with what a ``Driver`` needs of a single environment."""

    def __init__(self, owner: Any, index: int) -> None:
        self._owner = owner
        self._index = index
        self.scenario_queue = owner.scenario_queue
        self.observation_space, self.action_space = spaces_of(owner)

    @property
    def unwrapped(self) -> "_Copy":
        return self

    def action_masks(self) -> Array:
        simulator = self._owner.simulator
        return simulator.decoder.action_masks(simulator.reachable[self._index])


class AgentExpert:
    """Asks an agent for its action on each observation of a single or a vector environment.

    Most of our agents keep nothing between steps, so one of them decides for a whole batch. Any other agent may have a
    memory, so each episode gets one of its own.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        if not (isinstance(agent, str | os.PathLike) or callable(agent) or is_agent(agent)):
            raise ValueError(
                f"expert must be an agent's name, such as 'myopic', a path or a factory, not {brief(agent)}"
            )
        self._env = env
        count = env.simulator.size
        self._actions = np.zeros((count, require_polling(env.simulator.decoder).links), np.int8)
        convention = CallConvention(copied=is_agent(agent))
        self._drivers = [Driver(agent, _Copy(env, 0), convention)]
        self._has_memory = not isinstance(self._drivers[0].agent, Scheduler)
        if self._has_memory:
            self._drivers += [Driver(agent, _Copy(env, index), convention) for index in range(1, count)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._actions = own(self._actions)  # Ray and pickles of protocol 5 hand over read-only memory

    def begin(self, episodes: Array) -> None:
        if self._has_memory:
            for index in episodes.tolist():
                self._drivers[index].begin([int(self._env.simulator.batch.key[index])])

    def actions(self, episodes: Array) -> Array:
        observations = self._env.simulator.observations
        if self._has_memory:
            for index in episodes.tolist():
                action = self._drivers[index].act(observations[index].copy())
                self._actions[index] = read_bits(action, (), self._actions.shape[1])
        elif len(episodes):
            self._actions[episodes] = self._drivers[0].agent.predict(observations[episodes])[0]
        return self._actions.copy()
