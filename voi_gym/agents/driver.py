"""Making an agent for an environment, and asking it for actions in the way that it expects."""

import contextlib
import copy
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ..envs.unwrapping import masks_of, spaces_of
from ..model.types import Array
from ..tools.global_random import EPISODE_GENERATORS, EpisodeGenerators, seed_generators
from ..tools.messages import brief
from .base import ScenarioAgent, is_agent, is_trusted
from .calling import Caller
from .finding import adapter_for, make_agent
from .loop import agent_seed, plain_loop
from .proxy import make_proxy
from .view_agent import ViewAgent


class CallConvention(NamedTuple):
    """How an agent and its factory are called on a single environment. The defaults are a user's own loop."""

    batch_of_one: bool = False  # predict is handed that
    vector: bool = False  # the factory is handed a vector environment of one
    copied: bool = False  # the agent is not made anew, so a copy of it plays
    deterministic: bool = True  # what predict is told. If false, each episode seeds the global generators


class BaseDriver(Protocol):
    """Asks agents for their actions: the ``Driver`` of one agent, or a problem's own team of them."""

    @property
    def drivers(self) -> Sequence["Driver"]:
        """The driver of each separate agent."""

    def play(self, env: Any, seeds: Sequence[int]) -> None:
        """Play an episode for each seed on a single environment, in the plain loop that defines a score."""

    def run_trial(self, env: Any, seed: int) -> None:
        """Play one episode, and raise if the agent cannot be scored."""

    def begin(self, seeds: Sequence[int]) -> None:
        """Tell the agents that episodes with these seeds begin. ``act`` then keeps their state."""

    def act(self, observation: Any) -> Any: ...


def _copy_if_possible(agent: Any) -> Any:
    """Return a deep copy of an agent, or the agent itself if it is another library's model or cannot be copied."""
    with contextlib.suppress(Exception):
        return agent if adapter_for(agent) else copy.deepcopy(agent)
    return agent


class Driver:
    """Makes one agent for an environment, and offers all of Stable-Baselines3's ``predict`` on its behalf.

    Args:
        agent: An agent, or anything that ``make_agent`` takes.
        env: A single environment, or a native batch. The agent is handed a proxy for it.
    """

    def __init__(self, agent: Any, env: Any, convention: CallConvention) -> None:
        self._env = env
        self._count = env.num_envs if isinstance(env, VectorEnv) else None
        self._batch_of_one = convention.batch_of_one and not self._count
        handed = make_proxy(env, self._count or int(convention.vector))
        self.made = agent if is_agent(agent) else make_agent(agent, handed)
        own = _copy_if_possible(self.made) if convention.copied else self.made
        self.fresh = not convention.copied or own is not self.made  # false for an object that cannot be copied
        if is_agent(agent) and isinstance(own, ScenarioAgent):
            own = own.for_env(handed)
        self._deterministic = convention.deterministic
        if isinstance(own, ScenarioAgent) and not convention.deterministic:
            own = own.drawing()
        self.agent = adapter(own, handed, None) if (adapter := adapter_for(own)) else own
        if isinstance(self.agent, ScenarioAgent) and not self.agent.decoder.acts_in(spaces_of(env)[1]):
            raise ValueError(
                f"it gives {self.agent.decoder.action_meaning}, but this environment's actions are "
                f"{brief(spaces_of(env)[1])}; pass a factory whose agent translates them"
            )
        if isinstance(self.agent, ViewAgent):
            self.agent.flat = not (self._count or convention.batch_of_one)
        self._call = Caller(self.agent)
        self.trusted = is_trusted(self.agent)
        self.masked = self._call.masked
        self.seconds = 0.0
        self._calls = 0
        self._inexact_before = getattr(self.agent, "inexact_decisions", 0)
        self.state: Any = None
        self.starting = True

    @property
    def drivers(self) -> Sequence["Driver"]:
        return [self]

    @property
    def inexact(self) -> int:
        """How many of the agent's decisions under this driver were cut short by a work limit."""
        return getattr(self.agent, "inexact_decisions", 0) - self._inexact_before

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        if not self._deterministic:
            seed_generators(seeds[0])
            EPISODE_GENERATORS.set(EpisodeGenerators(seeds) if self._count else None)
        if hasattr(self.agent, "begin_episodes"):
            self.agent.begin_episodes(seeds)

    def predict(
        self, observation: Any, state: Any, episode_start: Array, deterministic: bool, action_masks: Any = None
    ) -> tuple[Any, Any]:
        if self.masked and action_masks is None:
            action_masks = masks_of(self._env)
        if self._batch_of_one:
            space = self._env.observation_space
            observation = concatenate(space, [observation], create_empty_array(space, 1))  # type: ignore[arg-type]
            action_masks = None if action_masks is None else np.array([action_masks])
        started = time.perf_counter()
        action, state = self._call(observation, state, episode_start, deterministic, action_masks)
        took = time.perf_counter() - started
        self._calls += 1
        self.seconds = 2 * took if self._calls == 2 else self.seconds + took  # the first may include compilation
        return (_only_row(self._env.action_space, action) if self._batch_of_one else action), state

    def play(self, env: Any, seeds: Sequence[int]) -> None:
        plain_loop(env, self, seeds, self.masked, self._deterministic)

    def run_trial(self, env: Any, seed: int) -> None:
        self.play(env, [seed])

    def begin(self, seeds: Sequence[int]) -> None:
        self.state = None
        self.starting = True
        self.begin_episodes([agent_seed(seed) for seed in seeds])

    def act(self, observation: Any) -> Any:
        starts = np.full(self._count or 1, self.starting)
        action, self.state = self.predict(observation, self.state, starts, self._deterministic)
        self.starting = False
        return action


def all_trusted(driver: BaseDriver) -> bool:
    """Return whether all of a driver's agents run only our code."""
    return all(each.trusted for each in driver.drivers)


def _only_row(space: gym.Space[Any], actions: Any) -> Any:
    if space.shape is None:
        return next(iterate(batch_space(space, 1), actions))
    return np.asarray(actions)[0] if np.shape(actions) == (1, *space.shape) else actions
