"""The curves that figures and claims read, played on demand."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ...evaluation.episodes import Trace, play
from ...model.types import Array
from ...scenario.scenario import Scenario
from ...tools.pool import Job, Lost, run_jobs

PAPER_AGENTS = ("voi", "cost-greedy", "confidence-greedy", "random", "bcs")
PAPER_SENSORS = 60
SENSOR_COUNTS = (20, 40, 60, 80, 100, 150, 200)
RESAMPLES = 400
Changes = tuple[tuple[str, Any], ...]
Key = tuple[str, Changes]  # an agent, and changes to the scenario


def _resampled_curves(agent: str, scenario: Scenario, seeds: range, resamples: int) -> Trace:
    """Each field is (1 + resamples, horizon): the mean curve, then that of each bootstrap resample."""
    draws = np.random.default_rng(0).multinomial(len(seeds), np.full(len(seeds), 1 / len(seeds)), resamples)
    weights = np.vstack([np.ones(len(seeds)), draws]) / len(seeds)
    return Trace(*(weights @ values for values in play(agent, scenario, seeds).trace))


def gather(jobs: Iterable[Job], workers: int | None, tick: Callable[[], None]) -> dict[Any, Any]:
    results = {}
    for key, result in run_jobs(deque(jobs), workers):
        if isinstance(result, Lost):
            raise ValueError(f"a simulation could not finish: {result.reason}")
        results[key] = result
        tick()
    return results


class Evidence:
    """All agents play the same seeds and share their resamples, so every comparison is paired."""

    def __init__(
        self, scenario: Scenario, seeds: range, resamples: int = RESAMPLES, counts: tuple[int, ...] = SENSOR_COUNTS
    ) -> None:
        self.scenario, self.seeds, self._resamples = scenario, seeds, resamples
        self.counts = (scenario.num_sensors,) if scenario.sensors_file else counts  # a list fixes M
        self._played: dict[Key, Trace] = {}
        self._scenarios: dict[Changes, Scenario] = {}  # making one reads its files

    def _job(self, agent: str, changes: dict[str, Any]) -> tuple[Key, Callable[[], Trace]]:
        own = tuple((name, value) for name, value in changes.items() if value != getattr(self.scenario, name))
        if own not in self._scenarios:
            self._scenarios[own] = self.scenario.replace(**dict(own))
        return (agent, own), partial(_resampled_curves, agent, self._scenarios[own], self.seeds, self._resamples)

    def prefetch(
        self, wanted: Iterable[tuple[str, dict[str, Any]]], workers: int | None, tick: Callable[[], None]
    ) -> None:
        self._played |= gather(dict(self._job(*each) for each in wanted).items(), workers, tick)

    def curve(self, agent: str, metric: str, **changes: Any) -> Array:
        """(1 + resamples, horizon). The metric is a field of ``Trace``, or ``rmse``."""
        key, job = self._job(agent, changes)
        if key not in self._played:
            self._played[key] = job()
        return np.sqrt(self._played[key].squared_error) if metric == "rmse" else getattr(self._played[key], metric)

    def mean(self, agent: str, metric: str, first: int = 1, **changes: Any) -> Array:
        """(1 + resamples,): the mean from QI ``first`` on. For ``rmse`` it is the MRMSE."""
        return self.curve(agent, metric, **changes)[:, first - 1 :].mean(axis=1)

    def by_count(self, agent: str, metric: str) -> Array:
        """(1 + resamples, counts)."""
        return np.stack([self.mean(agent, metric, num_sensors=count) for count in self.counts], axis=1)
