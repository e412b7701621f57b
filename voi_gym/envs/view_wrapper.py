"""The wrapper that plays any view of a single environment, and what it shares with that of a batch."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..model.types import Array
from ..tools.checks import SWITCH
from ..views.reading import all_allowed
from .common import refuse_vector
from .expert import EXPERT_ACTION
from .played_scenarios import PlayedScenarios
from .played_view import PlayedView
from .rewards import reward_of
from .wrapper_effects import (
    changed_observations_error,
    check_observations_unchanged,
    effects_of,
    is_unwrapped_observation,
)

PLAIN_REWARD = "plain_reward"  # the key of ``info``


def compress_reward(reward: Any, knee: float = 1.0) -> Any:
    """Return -knee · log(1 + cost / knee), which is near -cost below the knee. A positive reward shrinks alike."""
    return np.sign(reward) * knee * np.log1p(abs(reward) / knee)


class BaseViewWrapper:
    """What the wrappers of a single environment and of a batch share. A subclass names its view.

    Attributes:
        view_name: That of the view, as in its ids.
        view: What showed the latest observation. It is replaced when the scenario changes.
        log_reward: Whether the reward is compressed.
    """

    env: Any
    view_name: str

    def _prepare(self, top: int | None, log_reward: bool) -> None:
        self.played_view = PlayedView(PlayedScenarios(self.env), self.view_name, top)
        self.view = self.played_view.first
        self._reward = reward_of(self.env)
        self.log_reward = SWITCH("log_reward", log_reward) and self._reward.pays_the_cost
        if self.view.columns:
            self.columns = self.view.columns
        check_observations_unchanged(self.env, type(self).__name__)
        self._steps_are_ours = effects_of(self.env).step_overridden_by is None
        space = getattr(self.env.unwrapped, "reward_space", None)
        self._reward_shape = space.shape if space else ()
        self._is_running = False

    def _follow_scenario(self) -> None:
        """Take the view of the scenario that is now played. If there is none, no step can follow before a reset."""
        self._is_running = False
        self.view = self.played_view.current()
        self._is_running = True

    def _check_unchanged(self, observations: Any) -> None:
        if not is_unwrapped_observation(self.env, observations):
            raise changed_observations_error(type(self).__name__, "a wrapper beneath it")

    def check_running(self) -> None:
        """Refuse a step if the view has nothing to act on, as before the first reset."""
        if not self._is_running:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")

    @property
    def cost_unit(self) -> Any:
        """What the cost is divided by before it is compressed."""
        return self.view.cost_unit

    def compressed(self, reward: Any) -> Any:
        """Return the view's reward for that of the environment beneath."""
        return compress_reward(reward / self.view.cost_unit) if self.log_reward else reward

    def _masks(self, count: int) -> Array:
        if self._is_running:
            return self.view.masks()
        return all_allowed(self.view.action_space, count)


class ViewWrapper(BaseViewWrapper, gym.Wrapper[Any, Any, Any, Any]):
    """Plays a view of a single environment.

    Attributes:
        added_by_id: Whether a view's id has added the wrapper. It then stays out of the spec, which names that id
            already, as ``gym.make_vec`` refuses a spec that lists wrappers.
        turn: How many of the view's actions were taken in the present QI.
    """

    added_by_id = False

    def __init__(self, env: gym.Env[Array, Array], top: int | None, log_reward: bool) -> None:
        refuse_vector(self, env)
        gym.Wrapper.__init__(self, env)
        self._prepare(top, log_reward)
        self.observation_space = self.view.observation_space
        self.action_space = self.view.action_space
        self.turn = 0
        self._expert_links: Array | None = None

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        return self.env.spec if self.added_by_id else super().spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._check_unchanged(observation)
        shown = self._begin_qi(observation, info)
        return shown, self._info(info, np.zeros(self._reward_shape))

    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        self.check_running()
        view = self.view
        links = view.links(view.read(action, ()))
        if self.turn + 1 < view.turns:
            self.turn += 1
            reward = np.zeros(self._reward_shape) if self._reward_shape else 0.0
            info = {key: zeros[0] for key, zeros in self._reward.blank_info(1).items()}
            return view.next_turn()[0], reward, False, False, self._info(info, reward)
        observation, plain_reward, terminated, truncated, info = self.env.step(links[0])
        if not self._steps_are_ours:
            self._check_unchanged(observation)
        reward = self.compressed(plain_reward)
        reward = reward if getattr(reward, "ndim", 0) else float(reward)
        shown = self._begin_qi(observation, info)
        return shown, reward, terminated, truncated, self._info(info, plain_reward)

    def _begin_qi(self, observation: Array, info: dict[str, Any]) -> Array:
        self._follow_scenario()
        self.turn = 0
        self._expert_links = info.get(EXPERT_ACTION)
        return self.view.show(observation[None])[0]

    def _info(self, info: dict[str, Any], plain_reward: Any) -> dict[str, Any]:
        """Return a copy of ``info`` with the plain reward, and with the expert's action in the view's terms."""
        info = {**info, PLAIN_REWARD: np.float64(plain_reward)}
        if self._expert_links is not None:
            info[EXPERT_ACTION] = self.view.nearest(self._expert_links[None])[0]
        return info

    def action_masks(self) -> Array:
        """For MaskablePPO: what stands for no reachable link is ruled out."""
        return self._masks(1)[0]
