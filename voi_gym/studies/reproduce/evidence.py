"""The curves that figures and claims read: from sweeps, or else played on demand."""

from typing import Any

import numpy as np

from ...agents.episodes import Trace, blank_trace, play
from ...agents.metrics import RMSE
from ...envs.task import Task
from ...evaluation.board import Leaderboard
from ...model.types import Array
from ...scenario.scenario import Scenario, contents

PAPER_AGENTS = ("voi", "cost-greedy", "confidence-greedy", "random", "bcs")
PAPER_SENSORS = 60
SENSOR_COUNTS = (20, 40, 60, 80, 100, 150, 200)
RESAMPLES = 400
Changes = tuple[tuple[str, Any], ...]


class Evidence:
    """All agents play the same seeds and share their resamples, so every comparison is paired."""

    def __init__(
        self, env: Task | Scenario, seeds: range, resamples: int = RESAMPLES, counts: tuple[int, ...] = SENSOR_COUNTS
    ) -> None:
        self.task, self.seeds = Task.of(env), seeds
        self.counts = (
            (self.task.scenario.num_sensors,) if contents(self.task.scenario).sensors else counts
        )  # a list fixes M
        draws = np.random.default_rng(0).multinomial(len(seeds), np.full(len(seeds), 1 / len(seeds)), resamples)
        self._weights = np.vstack([np.ones(len(seeds)), draws]) / len(seeds)
        self._curves: dict[tuple[str, Changes], Trace] = {}  # each (1 + resamples, steps)

    def _changes(self, changes: dict[str, Any]) -> Changes:
        return tuple((name, value) for name, value in changes.items() if value != getattr(self.task.scenario, name))

    def _keep(self, agent: str, changes: Changes, trace: Trace) -> None:
        self._curves[agent, changes] = {name: self._weights @ values for name, values in trace.items()}

    def take(self, board: Leaderboard, **changes: Any) -> None:
        """One value of a sweep that kept its traces. An agent that failed there has curves of NaN."""
        for name, entry in board.entries.items():
            trace = entry.runs[0].trace if entry.runs else None
            self._keep(name, self._changes(changes), trace or blank_trace(len(self.seeds), self.task.steps))

    def curve(self, agent: str, metric: str, **changes: Any) -> Array:
        """(1 + resamples, steps): the mean, then each resample's. The metric names a curve, or ``rmse``."""
        key = agent, self._changes(changes)
        if key not in self._curves:
            self._keep(*key, play(agent, self.task.changed(**dict(key[1])), self.seeds).trace)
        return np.sqrt(self._curves[key][RMSE.curve]) if metric == RMSE.key else self._curves[key][metric]

    def mean(self, agent: str, metric: str, first: int = 1, **changes: Any) -> Array:
        """(1 + resamples,): the mean from QI ``first`` on. For ``rmse`` it is the MRMSE."""
        return self.curve(agent, metric, **changes)[:, first - 1 :].mean(axis=1)

    def by_count(self, agent: str, metric: str) -> Array:
        """(1 + resamples, counts)."""
        return np.stack([self.mean(agent, metric, num_sensors=count) for count in self.counts], axis=1)
