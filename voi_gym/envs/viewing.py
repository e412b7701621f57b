"""The bases of the wrappers that put an environment behind a view."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from ..engine.view import Places, View
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.checks import SWITCH
from .common import VectorLayer, ViewWrapper
from .expert import with_expert_action, with_final_expert_action
from .played_scenarios import PlayedScenarios, by_scenario
from .rewards import COST, reward_name
from .wrapper_effects import changed_observations_error, check_observations_unchanged, is_unwrapped_observation

MakeView = Callable[[Scenario], View]
PLAIN_REWARD = "plain_reward"  # the key of ``info``


def compress_reward(reward: Any, knee: float = 1.0) -> Any:
    """Return -knee · log(1 + cost / knee), which is near -cost below the knee. A positive reward shrinks alike."""
    return np.sign(reward) * knee * np.log1p(np.abs(reward) / knee)


class Viewer:
    """Turns an environment's observations into a view's, each by the scenario that its copy is playing."""

    def __init__(self, played: PlayedScenarios, make_view: MakeView) -> None:
        self._played = played
        self._make_view = make_view
        self._scenarios = played.scenarios()  # those of the last observations
        self._first = self.view = make_view(self._scenarios[0])

    def _view_of(self, scenario: Scenario) -> View:
        if scenario is not self.view.scenario:
            self._first.check_change(scenario)
            view = self._make_view(scenario)
            if view.observation_space != self.view.observation_space:
                raise ValueError(
                    "the new scenario has another number of sensor kinds, so the ranked view's spaces would change"
                )
            self.view = view
        return self.view

    def show(self, observations: Array) -> tuple[Array, Places]:
        """Return the view's observations for a batch, and the links in their order."""
        self._scenarios = self._played.scenarios()
        return self.show_final(observations)

    def show_final(self, observations: Array) -> tuple[Array, Places]:
        """Show the last observations of episodes that have just ended, by the scenarios of the last ``show``."""
        groups = by_scenario(self._scenarios, observations)
        reachable = observations[:, self.view.decoder.blocks["reachable"]] == 1
        if len(groups) == 1:
            view = self._view_of(self._scenarios[0])
            shown, links = view.view(observations)
            return shown, Places(links, view.scenario.max_connections, reachable)
        count = len(observations)
        shown = np.empty((count, *self.view.observation_space.shape), np.float32)
        links = np.empty((count, self.view.lists, self.view.top), np.int64)
        slots = np.empty((count, 1), np.int64)
        for scenario, rows, own in groups:
            shown[rows], links[rows] = self._view_of(scenario).view(own)
            slots[rows] = scenario.max_connections
        return shown, Places(links, slots, reachable)


class Viewing:
    """What the single and the vector wrapper share.

    Attributes:
        log_reward: Whether the view compresses the reward.
    """

    env: Any

    def _prepare(self, make_view: MakeView, log_reward: bool) -> View:
        self._viewer = Viewer(PlayedScenarios(self.env), make_view)
        self.log_reward = SWITCH("log_reward", log_reward) and reward_name(self.env) == COST.name
        check_observations_unchanged(self.env, type(self).__name__)
        self._view = view = self._viewer.view
        count = getattr(self, "num_envs", 1)
        self._places = Places(np.full((count, view.lists, view.top), -1), 0, np.zeros((count, view.links), bool))
        return view

    def _show(self, observations: Array) -> Array:
        if not is_unwrapped_observation(self.env, observations):
            raise changed_observations_error(type(self).__name__, "a wrapper beneath it")
        shown, self._places = self._viewer.show(np.atleast_2d(observations))
        return shown

    def _show_final(self, observations: Array) -> tuple[Array, Places]:
        return self._viewer.show_final(observations)

    def _no_reward(self) -> Array:
        """Return the plain reward of a reset, which is 0 in the shape of one environment's reward."""
        space = getattr(self.env.unwrapped, "reward_space", None)
        return np.zeros(space.shape if space else ())

    def _reward(self, reward: Any) -> Any:
        return compress_reward(reward) if self.log_reward else reward


class SingleViewing(Viewing, ViewWrapper):
    """A single environment behind a view."""

    def __init__(self, env: gym.Env[Array, Array], make_view: MakeView, log_reward: bool) -> None:
        if isinstance(env, VectorEnv):
            name = type(self).__name__
            raise ValueError(f"{name} takes a single environment; use Vector{name} for a vector one")
        gym.Wrapper.__init__(self, env)
        view = self._prepare(make_view, log_reward)
        self.observation_space = view.observation_space
        self.action_space = view.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        shown, info = self._translated(*self.env.reset(seed=seed, options=options))
        return shown, {**info, PLAIN_REWARD: self._no_reward()[()]}

    def step(self, action: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        own = self._view.env_actions(action, self._view.action_space.shape, self._places)[0]
        observation, reward, terminated, truncated, info = self.env.step(own)
        shown, info = self._translated(observation, info)
        info = {**info, PLAIN_REWARD: np.array(reward, float)[()]}
        reward = self._reward(reward)
        return shown, reward if np.ndim(reward) else float(reward), terminated, truncated, info

    def _translated(self, observation: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        shown = self._show(observation)
        return shown[0], with_expert_action(info, lambda own: self._view.nearest(own[None], shown, self._places)[0])

    def action_masks(self) -> Array:
        """For MaskablePPO: a value that stands for no reachable link may only be 0."""
        return self._view.masks(self._places)[0]


def _with_plain_reward(info: dict[str, Any], rewards: Array, valid: Array) -> dict[str, Any]:
    """Return a vector environment's ``info`` with the rewards, and with the mask that Gymnasium gives each key."""
    return info | {PLAIN_REWARD: np.array(rewards, float), f"_{PLAIN_REWARD}": valid.copy()}


class VectorViewing(Viewing, VectorLayer):
    """A vector environment behind a view."""

    def __init__(self, env: VectorEnv, make_view: MakeView, log_reward: bool) -> None:
        VectorLayer.__init__(self, env)
        view = self._prepare(make_view, log_reward)
        self.single_observation_space = view.observation_space
        self.single_action_space = view.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        is_reset = np.array((options or {}).get("reset_mask", [True] * self.num_envs))  # Gymnasium pops the mask
        shown, info = self._translated(*self.env.reset(seed=seed, options=options))
        return shown, _with_plain_reward(info, np.array([self._no_reward()] * self.num_envs), is_reset)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        own = self._view.env_actions(actions, (self.num_envs, *self._view.action_space.shape), self._places)
        observations, rewards, terminated, truncated, info = self.env.step(own)
        if "final_obs" in info:
            info = self._with_final_views(observations, info)
        shown, info = self._translated(observations, info)
        if "final_info" in info:
            info = info | {"final_info": _with_plain_reward(info["final_info"], rewards, info["_final_info"])}
        info = _with_plain_reward(info, rewards, np.ones(self.num_envs, bool))
        return shown, self._reward(rewards), terminated, truncated, info

    def _translated(self, observations: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        shown = self._show(observations)
        return shown, with_expert_action(info, lambda own: self._view.nearest(own, shown, self._places))

    def _with_final_views(self, observations: Array, info: dict[str, Any]) -> dict[str, Any]:
        ended = np.flatnonzero(info["_final_obs"])
        last = np.array(observations)
        last[ended] = np.stack(info["final_obs"][ended])
        shown, places = self._show_final(last)
        final = info["final_obs"].copy()
        for index in ended:
            final[index] = shown[index]
        info = with_final_expert_action(info, lambda own: self._view.nearest(own, shown, places))
        return info | {"final_obs": final}

    def action_masks(self) -> Array:
        """For MaskablePPO: a value that stands for no reachable link may only be 0."""
        return self._view.masks(self._places)
