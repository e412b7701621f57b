"""The ranked view: a small observation and action on which a stock network learns in seconds."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from ..engine.ranked_lists import Places, Ranking, ranking_for
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.checks import SWITCH
from .common import VectorLayer, ViewWrapper
from .played_scenarios import PlayedScenarios, by_scenario
from .wrapper_effects import changed_observations_error, check_observations_unchanged, is_unwrapped_observation


def compress_reward(reward: Any, knee: float = 1.0) -> Any:
    """Return -knee · log(1 + cost / knee), which is near -cost below the knee. A positive reward shrinks alike."""
    return np.sign(reward) * knee * np.log1p(np.abs(reward) / knee)


class Viewer:
    """Turns an environment's observations into ranked ones, each by the scenario that its copy is playing."""

    def __init__(self, played: PlayedScenarios, top: int) -> None:
        self._played = played
        self._scenarios = played.scenarios()  # those of the last view
        self.ranking = ranking_for(self._scenarios[0], top)

    def _ranking_of(self, scenario: Scenario) -> Ranking:
        if scenario is not self.ranking.scenario:
            ranking = ranking_for(scenario, self.ranking.top)
            if ranking.lists != self.ranking.lists:
                raise ValueError(
                    "the new scenario has another number of sensor kinds, so the ranked view's spaces would change"
                )
            self.ranking = ranking
        return self.ranking

    def view(self, observations: Array) -> tuple[Array, Places]:
        """Return the ranked observations for a batch, and which link each of their places shows."""
        self._scenarios = self._played.scenarios()
        return self._view(observations)

    def final_view(self, observations: Array) -> Array:
        """Rank the last observations of episodes that have just ended, by the scenarios of the last ``view``."""
        return self._view(observations)[0]

    def _view(self, observations: Array) -> tuple[Array, Places]:
        count = len(observations)
        ranking = self.ranking
        views = np.empty((count, *ranking.observation_space.shape), np.float32)
        links = np.empty((count, ranking.lists, ranking.top), np.int64)
        slots = np.empty((count, 1), np.int64)
        for scenario, rows, own in by_scenario(self._scenarios, observations):
            views[rows], links[rows] = self._ranking_of(scenario).view(own)
            slots[rows] = scenario.max_connections
        return views, Places(links, slots, self.ranking.links)


class Ranked:
    """The base of ``RankedView`` and ``VectorRankedView``."""

    env: Any
    latest: Array | None = None  # the views last shown

    def _prepare(self, top: int, log_reward: bool) -> None:
        self._viewer = Viewer(PlayedScenarios(self.env), top)
        self._log_reward = SWITCH("log_reward", log_reward)
        check_observations_unchanged(self.env, type(self).__name__)
        self.ranking = ranking = self._viewer.ranking
        self._places = Places(np.full((getattr(self, "num_envs", 1), ranking.lists, ranking.top), -1), 0, ranking.links)

    def _view(self, observations: Array) -> Array:
        if not is_unwrapped_observation(self.env, observations):
            raise changed_observations_error(type(self).__name__, "a wrapper beneath it")
        self.latest, self._places = self._viewer.view(np.atleast_2d(observations))
        return self.latest.copy()

    def _reward(self, reward: Any) -> Any:
        return compress_reward(reward) if self._log_reward else reward


class RankedView(Ranked, ViewWrapper, gym.utils.RecordConstructorArgs):
    """Sorts the sensors into lists of ``top`` places, and takes a 0 or 1 for each place.

    The most useful sensor heads its list. The manual's page on the environment says which lists each problem has, and
    what a place shows.

    Args:
        env: A voi-gym environment whose observations and actions are unchanged.
        top: Places in each list.
        log_reward: Give ``-log(1 + cost)``. The raw cost explodes while something goes unmeasured.
    """

    def __init__(self, env: gym.Env[Array, Array], top: int = 8, log_reward: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, top=top, log_reward=log_reward)
        if isinstance(env, VectorEnv):
            raise ValueError("RankedView takes a single environment; use VectorRankedView for a vector one")
        gym.Wrapper.__init__(self, env)
        self._prepare(top, log_reward)
        self.observation_space = self.ranking.observation_space
        self.action_space = self.ranking.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._view(observation)[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        own = self._places.action(action, (self.ranking.size,))[0]
        observation, reward, terminated, truncated, info = self.env.step(own)
        return self._view(observation)[0], float(self._reward(reward)), terminated, truncated, info

    def action_masks(self) -> Array:
        """For MaskablePPO: an empty place may only be 0."""
        return self._places.masks()[0]


class VectorRankedView(Ranked, VectorLayer):
    """``RankedView`` for a vector environment, with the same arguments."""

    def __init__(self, env: VectorEnv, top: int = 8, log_reward: bool = True) -> None:
        super().__init__(env)
        self._prepare(top, log_reward)
        self.single_observation_space = self.ranking.observation_space
        self.single_action_space = self.ranking.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._view(observations), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        own = self._places.action(actions, (self.num_envs, self.ranking.size))
        observations, rewards, terminated, truncated, info = self.env.step(own)
        if "final_obs" in info:
            ended = np.flatnonzero(info["_final_obs"])
            final = info["final_obs"].copy()
            (last := np.array(observations))[ended] = np.stack(final[ended])
            for index, row in zip(ended, self._viewer.final_view(last)[ended], strict=True):
                final[index] = row
            info = {**info, "final_obs": final}
        return self._view(observations), self._reward(rewards), terminated, truncated, info

    def action_masks(self) -> Array:
        """For MaskablePPO: an empty place may only be 0."""
        return self._places.masks()
