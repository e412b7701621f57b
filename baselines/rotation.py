"""The two rules of the scheduling literature that look at no belief, and only remember whom they asked."""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array, Bound

from .turns import deal


class _Remembering(Bound):
    """The memory has a row for each target. It is the ``state``, and is kept here too for a loop that drops that."""

    _latest: Array | None = None

    def scores(self, memory: Array) -> Array:
        raise NotImplementedError

    def remember(self, memory: Array, chosen: Array) -> Array:
        raise NotImplementedError

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        count, targets, sensors = len(observations), self.model.site.targets, self.scenario.num_sensors
        before, memory = self._latest if state is None else state, np.zeros((count * targets, sensors), np.int64)
        if before is not None and before.shape == memory.shape:
            memory[:] = before
        actions = np.empty(memory.shape, bool)
        for episodes, own in self.in_turn(observations):
            situation, rows = self.decoder.situation(own), (episodes[:, None] * targets + np.arange(targets)).ravel()
            starting = (
                situation.step == 1 if episode_start is None else np.resize(episode_start, count)[rows // targets]
            )
            kept = np.where(starting[:, None], 0, memory[rows])
            actions[rows] = chosen = deal(self.model, situation, self.scores(kept), self.model.objective.slots)
            memory[rows] = self.remember(kept, chosen)
        self._latest = memory
        return actions, memory


class RoundRobin(_Remembering):
    """The next C reachable sensors by index, going round. The memory is the index that comes next."""

    def scores(self, memory: Array) -> Array:
        return -((np.arange(memory.shape[1]) - memory) % memory.shape[1])

    def remember(self, memory: Array, chosen: Array) -> Array:
        passed = np.where(chosen, 1 - self.scores(memory), 0).max(axis=1, keepdims=True)
        return (memory + passed) % memory.shape[1]


class MaxAge(_Remembering):
    """The C reachable sensors that have gone unasked longest. The memory is their age in QIs."""

    def scores(self, memory: Array) -> Array:
        return memory

    def remember(self, memory: Array, chosen: Array) -> Array:
        return np.where(chosen, 0, memory + 1)
