"""Driving an agent: making it for the environment, and asking it for actions in the way that it expects."""

import enum
import gc
import types
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector.utils import iterate

from ..envs.task import Task
from ..model.types import Array
from ..scenario.record import differences, record
from ..scenario.scenario import Scenario, forgiving
from .base import Agent, Bound, is_agent, is_vetted
from .calling import Caller
from .finding import adapter_for, make_agent
from .ranked import RankedAgent
from .standin import SingleStandIn, VectorStandIn

_MOST_OBJECTS = 200_000


class Manner(enum.Enum):
    """What an agent is made with, and what it is then handed."""

    BATCH = "a vector environment, and a batch of observations"
    ALONE = "a vector environment of one, and a batch of one"
    ROW = "a single environment, and a batch of one"
    FLAT = "a single environment, and one observation"


def _scenarios_in(agent: Any) -> list[Scenario]:
    """The scenarios that an object holds, however deeply. The environments that a model was trained on do not count."""
    found, seen, waiting = [], {id(agent)}, [agent]
    while waiting and len(seen) < _MOST_OBJECTS:
        each = waiting.pop()
        if isinstance(each, Scenario):
            found.append(each)
        elif not isinstance(each, type | types.ModuleType) and not hasattr(type(each), "env_is_wrapped"):
            inner = (
                [each.__closure__, each.__defaults__]
                if isinstance(each, types.FunctionType)
                else gc.get_referents(each)
            )
            waiting += [other for other in inner if id(other) not in seen]
            seen.update(map(id, inner))
    return found


def _refuse_stale(agent: Any, scenario: Scenario) -> None:
    held = [forgiving(each) for each in _scenarios_in(agent)]
    if (
        held
        and forgiving(scenario) not in held
        and (changes := differences(record(held[0]), record(forgiving(scenario))))
    ):
        raise ValueError(
            f"this {type(agent).__name__} was built for another scenario ({'; '.join(changes[:3])}); "
            "pass a factory, which takes the environment and returns the agent"
        )


def _engage(agent: Any, env: Any) -> Agent:
    if not is_agent(agent):
        agent = make_agent(agent, env)
    elif isinstance(agent, Bound):
        agent = agent.for_env(env)
    elif not adapter_for(agent):
        _refuse_stale(agent, env.scenario)
    adapter = adapter_for(agent)
    return adapter(agent, env, None) if adapter else agent


class Driver:
    """An agent in a batch of episodes. It carries the agent's state, and tells it when they start.

    Args:
        agent: An agent, or anything that ``make_agent`` takes.
        task: What is played.
        seeds: One for each episode; only ``Manner.BATCH`` takes several.
    """

    def __init__(self, agent: Any, task: Task, seeds: Sequence[int], manner: Manner = Manner.BATCH) -> None:
        self._count, self._manner = len(seeds), manner
        self._single = manner in (Manner.ROW, Manner.FLAT)
        self.env = SingleStandIn(task) if self._single else VectorStandIn(task, len(seeds))
        self.agent = _engage(agent, self.env)
        if isinstance(self.agent, RankedAgent):
            self.agent.flat = manner is Manner.FLAT and not self.agent.vetted
        self.vetted = is_vetted(self.agent) and not task.wrappers
        self._call, self._space = (
            Caller(self.agent),
            VectorStandIn(task, 1).observation_space if task.wrappers else None,
        )
        self.state: Any = None
        self.starting = True
        if hasattr(self.agent, "begin_episodes"):
            # Hashed, so that an agent can seed its own draws but is not handed the episode's future.
            self.agent.begin_episodes([int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]) for seed in seeds])

    def act(self, observations: Any, masks: Array | None = None) -> Any:
        """A batch of actions for a batch of observations."""
        self.env.show_masks(masks)
        if self._manner is Manner.FLAT:
            observations = next(iterate(self._space, observations)) if self._space else observations[0]
        action, self.state = self._call(observations, self.state, np.full(self._count, self.starting), True)
        self.starting = False
        if self._manner is Manner.FLAT:
            return [action]
        return (
            np.reshape(action, (1, -1))
            if self._manner is Manner.ROW and np.ndim(action) == 1 and not self._space
            else action
        )
