"""What an agent is, and the base of those that we ship."""

import copy
from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self

import numpy as np

from ..engine.link_decoder import link_decoder_for
from ..envs.common import EVALUATED_QUEUE
from ..envs.played_scenarios import PlayedScenarios
from ..envs.wrapper_effects import check_observations_unchanged, effects_of
from ..model.types import Array, Situation
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from ..tools.messages import Notice, notify

DEFAULT_BUDGET = 0.05  # the share of the QIs in which an agent may violate a requirement, if it is ranked by power


class Agent(Protocol):
    """Anything with Stable-Baselines3's ``predict``."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]: ...


class Inexact(Notice):
    """The notice that a search was cut short. A leaderboard counts these, and does not repeat them."""


def is_agent(value: Any) -> bool:
    """Return whether a value is ready to play, unlike a name or a factory. A class with ``predict`` is a factory."""
    return hasattr(value, "predict") and not isinstance(value, type)


class ScenarioAgent:
    """An agent that depends on the scenario. It follows each copy of the environment that it was made for."""

    trusted = True  # it is all ours: it takes any batch, and neither keeps nor changes an observation
    make_decoder: Callable[[Scenario], Any] = staticmethod(link_decoder_for)  # it refuses a problem without polling

    def __init__(self, env: Any) -> None:
        self._bind(env)

    def _bind(self, env: Any) -> None:
        self.played = PlayedScenarios(env)
        self._time_limit = effects_of(env).time_limit
        self.check(env)
        self._adopt(self.played.scenarios()[0])

    def _adopt(self, scenario: Scenario) -> None:
        self.decoder = self.make_decoder(scenario)
        self.scenario = scenario
        self.model = self.decoder.model
        self.prepare()

    @property
    def steps(self) -> int:
        """The QIs of an episode, which a time limit may cut short of the scenario's horizon."""
        return min(self._time_limit or self.scenario.horizon, self.scenario.horizon)

    def in_turn(self, observations: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the rows of a batch that share a scenario, and their observations, for one scenario after another.

        Meanwhile the agent's ``scenario``, ``decoder`` and ``model`` are those of the rows.
        """
        for scenario, rows, own in self.played.groups(observations):
            if scenario is not self.scenario:
                self._adopt(scenario)
            if (scored := EVALUATED_QUEUE.get()) and scored.playing is not scenario and scored.playing != scenario:
                notify(
                    f"it holds a {type(self).__name__} that was made for another scenario, and decides for that one; "
                    "to make it for the one that is played, pass a factory, which takes the environment"
                )
            yield rows, own

    def check(self, env: Any) -> None:
        """Refuse an environment that the agent cannot play."""
        check_observations_unchanged(env, type(self).__name__)

    def prepare(self) -> None:
        """Work out whatever depends on ``scenario`` and ``model``."""

    def for_env(self, env: Any) -> Self:
        """Return a copy of the agent that is made for another environment."""
        other = copy.copy(self)
        ScenarioAgent._bind(other, env)
        return other

    def drawing(self) -> Self:
        """Return a form of the agent that draws its actions with NumPy's global generator, if it can draw."""
        return self

    def checked(self, observation: Any) -> Array:
        return self.decoder.checked(observation)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        """Return the actions (E, links) for observations (E, size), and the agent's state."""
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """Return the action for one observation, or the actions for a batch, and the agent's state."""
        actions, state = self.act(self.checked(observation), state, episode_start, deterministic)
        return actions.astype(np.int8).reshape(*np.shape(observation)[:-1], self.decoder.links), state


class Scheduler(ScenarioAgent):
    """An agent that chooses links from the decoded observation alone, whatever sensors and channel are behind them.

    Attributes:
        weighs_modes: Whether a sensor that has several modes sends in the one that makes this QI cheapest. Otherwise
            it sends in the most reliable.
        needs_beliefs: Whether it looks at the targets' beliefs or at the sensors, which not every problem has.
    """

    weighs_modes = False
    needs_beliefs = True

    def _adopt(self, scenario: Scenario) -> None:
        if self.needs_beliefs and not self.make_decoder(scenario).shows_beliefs:
            raise ValueError(
                f"this agent weighs beliefs and sensors, which {rules_of(scenario).subject} do not have; try voi, "
                "myopic or planner"
            )
        super()._adopt(scenario)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        actions = np.empty((len(observations), self.decoder.links), bool)
        for rows, own in self.in_turn(observations):
            actions[rows] = self.choose_for(own).reshape(len(rows), -1)
        return actions, state

    def choose_for(self, observations: Array) -> Array:
        """Decode observations (E, size), and ``choose``. An agent that decodes them itself replaces this method."""
        decode = self.decoder.situation_for_least_cost if self.weighs_modes else self.decoder.situation
        situation = decode(observations)
        chosen = self.choose(situation)
        if self.decoder.links_can_clash:
            return self.decoder.without_clashes(observations, chosen, self.precedence(situation), self.weighs_modes)
        return chosen

    def precedence(self, situation: Situation) -> Array:
        """Return which of the chosen targets get their way first where links clash, as a score (rows,) or (rows, L).

        By default, those whose packets would save most do.
        """
        return self.decoder.savings(situation, link=0)

    def choose(self, situation: Situation) -> Array:
        """Return which links (rows, L) to ask, with at most C for the targets of each episode."""
        raise NotImplementedError


def is_trusted(agent: Any) -> bool:
    """Return whether an agent runs only our code, so that a leaderboard may skip its checks of users' agents."""
    return isinstance(agent, ScenarioAgent) and agent.trusted
