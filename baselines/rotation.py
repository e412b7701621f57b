"""Two rules of the scheduling literature that look at no belief, and only remember which sensors they asked.

``round-robin`` asks the sensors in the order of their indices, and goes on where it stopped in the last QI. ``max-age``
asks those that have waited longest. Both skip the sensors that are out of reach.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from voi_gym.agents.kit import Array, ScenarioAgent, Situation

from .dealing import deal


class _Remembering(ScenarioAgent, ABC):
    """An agent that keeps a whole number for each link, and takes the links that score highest by it.

    That memory is the ``state`` of ``predict``. The agent also keeps its latest one, for callers that pass no state
    back.
    """

    _latest: Array | None = None

    @abstractmethod
    def scores(self, memory: Array, situation: Situation) -> Array:
        """Return a score for each link. The reachable links with the highest scores are asked."""

    @abstractmethod
    def remember(self, memory: Array, chosen: Array) -> Array:
        """Return the memory after a QI in which these links were asked."""

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        count = len(observations)
        sharers = self.model.site.sharers  # an episode has a row of memory for each target that shares the sensors
        memory = np.zeros((count * sharers, self.scenario.num_sensors), np.int64)
        before = self._latest if state is None else state
        if before is not None and before.shape == memory.shape:
            memory[:] = before

        actions = np.empty(memory.shape, bool)
        for episodes, own in self.in_turn(observations):
            situation = self.decoder.situation(own)
            if episode_start is None:
                starting = situation.step[:: self.model.site.targets] == 1
            else:
                starting = np.resize(episode_start, count)[episodes]
            rows = (episodes[:, None] * sharers + np.arange(sharers)).ravel()
            kept = np.where(starting.repeat(sharers)[:, None], 0, memory[rows])  # a new episode remembers nothing
            scores = self.scores(kept, situation)
            chosen = deal(self.model, situation, scores, self.model.objective.slots).reshape(kept.shape)
            chosen = self.decoder.without_clashes(own, chosen, scores)
            actions[rows] = chosen
            memory[rows] = self.remember(kept, chosen)
        self._latest = memory
        return actions, memory


class RoundRobin(_Remembering):
    """Asks the next C reachable sensors by index, going round. The memory holds the index that comes next."""

    def _waits(self, memory: Array) -> Array:
        """Return how many places each sensor stands behind the one that comes next."""
        return (np.arange(memory.shape[1]) - memory) % memory.shape[1]

    def scores(self, memory: Array, situation: Situation) -> Array:
        return -self._waits(memory)

    def remember(self, memory: Array, chosen: Array) -> Array:
        passed = np.where(chosen, 1 + self._waits(memory), 0).max(axis=1, keepdims=True)
        if self.decoder.one_packet_per_target:  # the turn passes over a target's other links too
            passed += -passed % self.model.site.links
        return (memory + passed) % memory.shape[1]


class MaxAge(_Remembering):
    """Asks the C reachable sensors that have gone unasked longest. The memory holds the QIs since each was asked.

    Where the observation shows the ages, it goes by those instead, and so asks again after a lost packet.
    """

    def scores(self, memory: Array, situation: Situation) -> Array:
        if self.decoder.shows_ages:
            return situation.age.repeat(self.model.site.links)
        return memory

    def remember(self, memory: Array, chosen: Array) -> Array:
        if self.decoder.one_packet_per_target:  # a target that was asked on one link waits anew on all
            links = self.model.site.links
            chosen = chosen.reshape(len(chosen), -1, links).any(axis=2).repeat(links, axis=1)
        return np.where(chosen, 0, memory + 1)
