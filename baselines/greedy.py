"""The paper's four benchmarks. Each ranks the reachable sensors and takes the first few."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from voi_gym.agents.finding import Scheduler
from voi_gym.model.types import Array, Situation


def _highest(score: Array, reachable: Array, count: int) -> Array:
    """The ``count`` reachable sensors of each row that score highest; ties go to the lower index."""
    best = np.argsort(np.where(reachable, -score, np.inf), axis=1, kind="stable")[:, :count]
    chosen = np.zeros_like(reachable)
    np.put_along_axis(chosen, best, True, axis=1)
    return chosen & reachable


class CostGreedy(Scheduler):
    """The C sensors nearest the AP."""

    def _choose(self, situation: Situation) -> Array:
        distance = np.linalg.norm(situation.position - self._model.site.access_point, axis=2)
        return _highest(-distance, situation.reachable, self._model.objective.slots)


class ConfidenceGreedy(Scheduler):
    """The C most confident sensors. Confidence is Σ_k ξ_k² (HᵀR⁻¹H)_kk, which makes kinds comparable."""

    def _count(self) -> int:
        return self._model.objective.slots

    def _choose(self, situation: Situation) -> Array:
        per_kind = self._model.kinds.information @ self._model.objective.required
        return _highest(situation.precision * per_kind[situation.kind], situation.reachable, self._count())


class BestCandidate(ConfidenceGreedy):
    """The single most confident sensor."""

    def _count(self) -> int:
        return 1


class Random(Scheduler):
    """C sensors, uniformly."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._generators: list[np.random.Generator] = []

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        """Give each slot a stream of its own, so that its draws do not depend on the rest of the batch."""
        self._generators = [np.random.default_rng(seed) for seed in seeds]

    def _choose(self, situation: Situation) -> Array:
        slots, count = situation.reachable.shape
        self._generators += [np.random.default_rng() for _ in range(len(self._generators), slots)]
        score = np.array([generator.random(count) for generator in self._generators[:slots]])
        return _highest(score, situation.reachable, self._model.objective.slots)
