"""What an agent is, and the base of those that we ship."""

import copy
from typing import Any, Protocol, Self

import numpy as np

from ..engine.decoder import Decoder
from ..envs.layers import refuse_changed, schedule_of
from ..model.types import Array, Situation
from ..tools.messages import Notice


class Agent(Protocol):
    """Anything with Stable-Baselines3's ``predict``."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]: ...


class Inexact(Notice):
    """A search was cut short. A leaderboard counts these, and does not repeat them."""


def is_agent(value: Any) -> bool:
    """Whether it is ready to play, unlike a name or a factory. A class with ``predict`` is a factory."""
    return hasattr(value, "predict") and not isinstance(value, type)


class Bound:
    """An agent that depends on the scenario. It follows the environment that it was made for, if that changes."""

    vetted = True  # it decides each row of a batch by itself, and neither keeps nor changes an observation

    def __init__(self, env: Any) -> None:
        self._bind(env)

    def _bind(self, env: Any) -> None:
        self._schedule = schedule_of(env)
        self.check(env)
        self._adopt()

    def _adopt(self) -> None:
        self.scenario = self._schedule.playing
        self.decoder = Decoder(self.scenario)
        self.model = self.decoder.model
        self.prepare()

    def check(self, env: Any) -> None:
        """Refuse an environment that the agent cannot play."""
        refuse_changed(env, type(self).__name__)

    def prepare(self) -> None:
        """Work out whatever depends on ``scenario`` and ``model``."""

    def for_env(self, env: Any) -> Self:
        """The same agent, made for another environment."""
        other = copy.copy(self)
        Bound._bind(other, env)
        return other

    def checked(self, observation: Any) -> Array:
        return self.decoder.checked(observation)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        """Actions (B, N · M) for observations (B, size), and the state."""
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """The action for one observation, or the actions for a batch."""
        if self._schedule.playing is not self.scenario:
            self._adopt()
        actions, state = self.act(self.checked(observation), state, episode_start, deterministic)
        return actions.astype(np.int8).reshape(*np.shape(observation)[:-1], self.decoder.links), state


class Scheduler(Bound):
    """An agent that decides on links alone, whatever parts made them."""

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        return self.choose(self.decoder.situation(observations)), state

    def choose(self, situation: Situation) -> Array:
        """(rows, M) booleans, with at most C for the targets of each episode."""
        raise NotImplementedError


def is_vetted(agent: Any) -> bool:
    return isinstance(agent, Bound) and agent.vetted
