"""The wrapper that plays any view of a vector environment."""

import copy
from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..model.types import Array
from ..views.turns import Turns
from .common import VectorLayer, with_masks
from .expert import EXPERT_ACTION, with_final_expert_action
from .vector import VoISchedVectorEnv
from .view_wrapper import PLAIN_REWARD, BaseViewWrapper


class VectorViewWrapper(BaseViewWrapper, VectorLayer):
    """Plays a view of a vector environment.

    If a QI has several turns, copies that were reset at different times may be at different turns. Only some of them
    then play their QI in a step, which our own vector environment allows.

    Attributes:
        final_view: With an expert, a copy of the view as it showed the latest ``final_obs``. An action wrapper above
            translates the expert's last action with it.
    """

    def __init__(self, env: VectorEnv, top: int | None, log_reward: bool) -> None:
        VectorLayer.__init__(self, env)
        self._prepare(top, log_reward)
        self.final_view = self.view
        self.single_observation_space = self.view.observation_space
        self.single_action_space = self.view.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all = np.ones(self.num_envs, bool)
        self._turn = np.zeros(self.num_envs, int)  # how many actions each copy has taken in its QI
        self._ended = np.zeros(self.num_envs, bool)  # the copies that wait for a reset
        self._expert_links: Array | None = None

    def _check_can_be_out_of_step(self) -> None:
        if not isinstance(self.env, VoISchedVectorEnv):
            raise ValueError(
                "the copies would be at different turns of their QIs, which needs our own vector environment directly "
                "beneath the view; begin their episodes together, or give each copy a view of its own"
            )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        is_reset = np.array((options or {}).get("reset_mask", self._all))  # Gymnasium pops the mask
        if is_reset.shape == self._all.shape and self._turn[is_reset == 0].any():
            self._check_can_be_out_of_step()
        observations, info = self.env.reset(seed=seed, options=options)
        self._check_unchanged(observations)
        self._ended = self._ended & ~is_reset
        shown = self._begin_qis(observations, info, is_reset | (self._turn == 0))
        return shown, self._info(info, self._no_rewards(), is_reset)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self.check_running()
        actions = self.view.read(actions, (self.num_envs,))
        is_due = (self._turn + 1 == self.view.turns) | self._ended
        due = np.count_nonzero(is_due)
        if 0 < due < self.num_envs:
            self._check_can_be_out_of_step()
        links = self.view.links(actions)
        if due == 0:
            self._turn = self._turn + 1
            info = with_masks(self._reward.blank_info(self.num_envs), self._all)
            info = self._info(info, self._no_rewards(), self._all)
            return self.view.next_turn(), self._no_rewards(), ~self._all, ~self._all, info
        result = self.env.step(links) if due == self.num_envs else self.env.step_some(links, is_due)
        observations, rewards, terminated, truncated, info = result
        if not self._steps_are_ours:
            self._check_unchanged(observations)
        if self.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            self._ended = terminated | truncated
        if "final_obs" in info:
            info = self._with_final_views(observations, rewards, info, is_due)
        compressed = self.compressed(rewards)
        self._turn = self._turn + 1
        shown = self._begin_qis(observations, info, is_due)
        return shown, compressed, terminated, truncated, self._info(info, rewards, self._all)

    def _no_rewards(self) -> Array:
        return np.zeros((self.num_envs, *self._reward_shape))

    def _show(self, observations: Array, starting: Array) -> Array:
        """Return the view's observations, with a new QI in the copies of a mask. The others go on with theirs."""
        if starting.all():
            return self.view.show(observations)
        turns = cast(Turns, self.view)
        turns.begin(observations, np.flatnonzero(starting))
        return turns.next_turn()

    def _begin_qis(self, observations: Array, info: dict[str, Any], starting: Array) -> Array:
        self._follow_scenario()
        self._turn = np.where(starting, 0, self._turn)
        if EXPERT_ACTION in info:
            is_new = info.get(f"_{EXPERT_ACTION}", self._all)[:, None]
            earlier = 0 if self._expert_links is None else self._expert_links
            self._expert_links = np.where(is_new, info[EXPERT_ACTION], earlier)
        return self._show(observations, starting)

    def _info(self, info: dict[str, Any], plain_rewards: Array, valid: Array) -> dict[str, Any]:
        """Return a copy of ``info`` with the plain rewards, and with the expert's actions in the view's terms."""
        if self._expert_links is not None:
            info = info | with_masks({EXPERT_ACTION: self.view.nearest(self._expert_links)}, valid)
        return info | with_masks({PLAIN_REWARD: np.array(plain_rewards, float)}, valid)

    def _with_final_views(
        self, observations: Array, rewards: Array, info: dict[str, Any], is_due: Array
    ) -> dict[str, Any]:
        """Translate ``final_obs`` and ``final_info``, with the view of the scenario that has just been played."""
        ended = np.flatnonzero(info["_final_obs"])
        last = np.array(observations)
        last[ended] = np.stack(info["final_obs"][ended])
        shown = self._show(last, is_due)
        if self._expert_links is not None:
            self.final_view = copy.copy(self.view)
        final = info["final_obs"].copy()
        for index in ended:
            final[index] = shown[index]
        info = with_final_expert_action(info, self.view.nearest) | {"final_obs": final}
        if "final_info" in info:
            plain_rewards = with_masks({PLAIN_REWARD: np.array(rewards, float)}, info["_final_info"])
            info["final_info"] = info["final_info"] | plain_rewards
        return info

    def action_masks(self) -> Array:
        """For MaskablePPO: what stands for no reachable link is ruled out, in a row for each environment."""
        return self._masks(self.num_envs)
