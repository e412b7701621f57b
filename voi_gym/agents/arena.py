"""A batch of episodes to be played once each: natively, or one ``gym.make`` at a time where a user has wrapped them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ..engine.simulator import Simulator
from ..envs.layers import changed_error, shows_its_own
from ..envs.task import Task
from ..envs.vector import VoISchedVectorEnv
from ..model.types import Array


class Arena:
    """``live`` says which episodes the next step plays, and ``reports`` what the last one did beneath all wrappers."""

    observations: Any
    live: Array

    def masks(self) -> Array | None:
        raise NotImplementedError

    def step(self, actions: Any) -> Array:
        """The rewards."""
        raise NotImplementedError

    def reports(self) -> list[tuple[Simulator, dict[str, Array]]]:
        """Simulators whose episodes are ours in order, each with its ``info``."""
        raise NotImplementedError

    def close(self) -> None:
        """Release whatever the environments hold."""


class NativeArena(Arena):
    def __init__(self, task: Task, seeds: Sequence[int]) -> None:
        self.env = VoISchedVectorEnv(len(seeds), task.scenario, copy=False)
        self.observations, self._info = self.env.reset(seed=seeds)
        self.live, self._left = np.ones(len(seeds), bool), task.steps

    def masks(self) -> Array:
        return self.env.action_masks()

    def step(self, actions: Any) -> Array:
        self.observations, rewards, _, _, self._info = self.env.step(actions)
        self._left -= 1
        self.live = self.live & (self._left > 0)
        return rewards

    def reports(self) -> list[tuple[Simulator, dict[str, Array]]]:
        return [(self.env.simulator, self._info)]


class WrappedArena(Arena):
    """Each episode has an environment of its own, so a wrapper's memory cannot tie two together."""

    def __init__(self, task: Task, seeds: Sequence[int]) -> None:
        self._task, self.envs = task, [task.make() for _ in seeds]
        self._bases: list[Any] = [env.unwrapped for env in self.envs]
        self._latest = [env.reset(seed=seed)[0] for env, seed in zip(self.envs, seeds, strict=True)]
        self.live, self._played = np.ones(len(seeds), bool), 0
        if not task.varies and any(base.schedule.playing != task.scenario for base in self._bases):
            raise ValueError(f"{task.id} changes its scenario in some episodes only, which a batch cannot follow")
        self._join()

    def _join(self) -> None:
        space = self.envs[0].observation_space
        room: Any = create_empty_array(space, len(self.envs))
        self.observations = concatenate(space, self._latest, room)

    def masks(self) -> Array | None:
        if self.envs[0].action_space != self._bases[0].action_space and not hasattr(self.envs[0], "action_masks"):
            return None
        return np.array([env.get_wrapper_attr("action_masks")() for env in self.envs])

    def step(self, actions: Any) -> Array:
        if not isinstance(actions, list | np.ndarray):
            actions = iterate(batch_space(self.envs[0].action_space, len(self.envs)), actions)
        each, rewards = list(actions), np.zeros(len(self.envs))
        if len(each) != len(self.envs):
            raise ValueError(f"the actions must have a row for each of {len(self.envs)} observations, not {len(each)}")
        self.live, self._played = self.live.copy(), self._played + 1
        for at in np.flatnonzero(self.live):
            self._latest[at], rewards[at], terminated, truncated, _ = self.envs[at].step(each[at])
            self.live[at] = not (terminated or truncated)
            if not self._task.observations_changed_by and not shows_its_own(self.envs[at], self._latest[at]):
                raise changed_error("the leaderboard", "a wrapper that is no ObservationWrapper sometimes")
        if self._played >= self._task.steps and self.live.any():
            raise ValueError(f"{self._task.id} goes on past its horizon of {self._task.steps} steps; raise horizon")
        self._join()
        return rewards

    def reports(self) -> list[tuple[Simulator, dict[str, Array]]]:
        return [(base.simulator, base.simulator.info(base.outcome)) for base in self._bases]

    def close(self) -> None:
        for env in self.envs:
            env.close()


def open_arena(task: Task, seeds: Sequence[int]) -> Arena:
    return WrappedArena(task, seeds) if task.wrappers else NativeArena(task, seeds)
