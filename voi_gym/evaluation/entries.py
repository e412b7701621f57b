"""What is kept of an agent's episodes. All else on a leaderboard is worked out from this."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ..model.types import Array
from .episodes import Played, Trace


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("voi-gym", "gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


@dataclass(frozen=True, eq=False)
class Run:
    """One policy on the whole protocol."""

    source: str
    episode_costs: Array
    curves: Trace  # each (horizon,): the mean over the episodes
    lifetime: float  # mean QIs played before the first battery was drained
    decision_seconds: float  # for one decision
    inexact_decisions: int

    @classmethod
    def of(cls, source: str, batches: Sequence[Played]) -> "Run":
        """Batches in the order of their seeds. Joining them first makes the sums independent of their size."""
        trace = Trace(*map(np.concatenate, zip(*(batch.trace for batch in batches), strict=True)))
        return cls(
            source,
            trace.cost.mean(axis=1),
            Trace(*(values.mean(axis=0) for values in trace)),
            float(np.mean((trace.drained == 0).sum(axis=1))),
            sum(batch.decision_seconds for batch in batches) / trace.cost.size,
            sum(batch.inexact_decisions for batch in batches),
        )


@dataclass(frozen=True, eq=False)
class Entry:
    """A row: the runs of one method, or the reason why it has none."""

    name: str
    runs: tuple[Run, ...] = ()
    error: str | None = None
    versions: dict[str, str] = field(default_factory=versions)

    @property
    def costs(self) -> Array:
        """(runs, episodes)."""
        return np.array([run.episode_costs for run in self.runs])

    @property
    def curves(self) -> Trace:
        return Trace(*np.mean([run.curves for run in self.runs], axis=0))

    def agrees_with(self, other: "Entry", share: float = 1.0) -> bool:
        """Whether at least this share of the episodes cost the same."""
        same_shape = self.costs.shape == other.costs.shape
        return same_shape and bool(np.isclose(self.costs, other.costs, rtol=1e-6, atol=0).mean() >= share)

    def to_json(self) -> dict[str, Any]:
        runs = [
            vars(run)
            | {"episode_costs": run.episode_costs.tolist()}
            | {"curves": {name: values.tolist() for name, values in run.curves._asdict().items()}}
            for run in self.runs
        ]
        if len(runs) == 1:
            del runs[0]["episode_costs"]  # they are the row's
        costs = self.costs.mean(axis=0).tolist() if runs else []
        return {"name": self.name, "error": self.error, "versions": self.versions, "episode_costs": costs, "runs": runs}

    @classmethod
    def from_json(cls, data: dict[str, Any], episodes: int, horizon: int) -> "Entry":
        def array(values: Any, length: int) -> Array:
            result = np.array(values, float)
            if result.shape != (length,) or not np.isfinite(result).all():
                raise ValueError(f"{data['name']!r} must have {length} finite values in each list")
            return result

        runs = tuple(
            Run(
                str(run["source"]),
                array(run["episode_costs"] if len(data["runs"]) > 1 else data["episode_costs"], episodes),
                Trace(*(array(run["curves"][name], horizon) for name in Trace._fields)),
                float(run["lifetime"]),
                float(run["decision_seconds"]),
                int(run["inexact_decisions"]),
            )
            for run in data["runs"]
        )
        return cls(str(data["name"]), runs, None if runs else str(data["error"]), dict(data["versions"]))
