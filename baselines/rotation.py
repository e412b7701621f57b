"""The two rules of the scheduling literature that look at no belief, and only remember whom they asked."""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array, ScenarioAgent, Situation

from .turns import deal


class _Remembering(ScenarioAgent):
    """The memory has a value for each link. It is the ``state``, and is kept here too for a loop that drops that."""

    _latest: Array | None = None

    def scores(self, memory: Array, situation: Situation) -> Array:
        raise NotImplementedError

    def remember(self, memory: Array, chosen: Array) -> Array:
        raise NotImplementedError

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        count, sharers, sensors = len(observations), self.model.site.sharers, self.scenario.num_sensors
        before, memory = self._latest if state is None else state, np.zeros((count * sharers, sensors), np.int64)
        if before is not None and before.shape == memory.shape:
            memory[:] = before
        actions = np.empty(memory.shape, bool)
        for episodes, own in self.in_turn(observations):
            situation, rows = self.decoder.situation(own), (episodes[:, None] * sharers + np.arange(sharers)).ravel()
            first = situation.step[:: self.model.site.targets] == 1
            starting = first if episode_start is None else np.resize(episode_start, count)[episodes]
            kept = np.where(starting.repeat(sharers)[:, None], 0, memory[rows])
            chosen = deal(self.model, situation, self.scores(kept, situation), self.model.objective.slots)
            actions[rows] = chosen = chosen.reshape(kept.shape)
            memory[rows] = self.remember(kept, chosen)
        self._latest = memory
        return actions, memory


class RoundRobin(_Remembering):
    """The next C reachable sensors by index, going round. The memory is the index that comes next."""

    def _waits(self, memory: Array) -> Array:
        return (np.arange(memory.shape[1]) - memory) % memory.shape[1]

    def scores(self, memory: Array, situation: Situation) -> Array:
        return -self._waits(memory)

    def remember(self, memory: Array, chosen: Array) -> Array:
        passed = np.where(chosen, 1 + self._waits(memory), 0).max(axis=1, keepdims=True)
        if self.decoder.one_packet_per_target:  # the turn passes over a target's other links too
            passed += -passed % self.model.site.links
        return (memory + passed) % memory.shape[1]


class MaxAge(_Remembering):
    """The C reachable sensors that have gone unasked longest, which the memory counts. Plants go by their age."""

    def scores(self, memory: Array, situation: Situation) -> Array:
        if self.decoder.shows_ages:
            return situation.age.repeat(self.model.site.links)
        return memory

    def remember(self, memory: Array, chosen: Array) -> Array:
        return np.where(chosen, 0, memory + 1)
