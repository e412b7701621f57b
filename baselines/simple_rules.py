"""The paper's four benchmarks.

Each ranks the reachable sensors and takes the first few, whatever the belief is. They rank by distance, by precision,
or at random.
"""

from typing import Any

import numpy as np

from voi_gym.agents.kit import Array, Scheduler, Situation

from .dealing import deal
from .draws import DrawingAgent


class CostGreedy(Scheduler):
    """Takes the C sensors that are nearest to the access point. If their powers are given, it takes the lowest."""

    def choose(self, situation: Situation) -> Array:
        distance = np.linalg.norm(situation.position - self.model.site.access_point, axis=2)
        cost = distance if np.isnan(self.model.site.power).all() else situation.power
        return deal(self.model, situation, -cost, self.model.objective.slots)


class ConfidenceGreedy(Scheduler):
    """Takes the C most confident sensors. Confidence is Σ_k ξ_k² (HᵀV⁻¹H)_kk, which makes kinds comparable."""

    def count(self) -> int:
        return self.model.objective.slots

    def choose(self, situation: Situation) -> Array:
        of_groups = situation.group_information @ self.model.objective.required
        if len(of_groups) > 1:  # so that rounding does not choose among range sensors that are equally precise
            of_groups = of_groups.astype(np.float32)
        confidence = situation.precision * np.take_along_axis(of_groups, situation.group, axis=1)
        return deal(self.model, situation, confidence, self.count())


class BestCandidate(ConfidenceGreedy):
    """Takes the single most confident sensor."""

    def count(self) -> int:
        return 1


class Random(DrawingAgent):
    """Takes C of the reachable sensors, each with the same chance."""

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        actions = np.empty((len(observations), self.decoder.links), bool)
        for rows, own in self.in_turn(observations):
            situation = self.decoder.situation(own)
            score = self.uniform(rows, self.decoder.links).reshape(situation.power.shape)
            chosen = deal(self.model, situation, score, self.model.objective.slots)
            actions[rows] = self.decoder.without_clashes(own, chosen, score).reshape(len(rows), -1)
        return actions, state
