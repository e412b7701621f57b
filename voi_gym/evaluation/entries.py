"""What is kept of an agent's episodes. All else on a leaderboard is worked out from this."""

import platform
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np

from ..agents.episodes import Counts, Played, Trace, curve_names, mean_per_episode
from ..agents.metrics import COMMON, DRAINED, POSITION_RMSE, POWER, SENSORS, VIOLATED
from ..agents.play_rules import all_metrics
from ..model.types import Array
from ..tools.arrays import rounded
from ..tools.checks import FLAG, whole

_OPTIONAL_LISTS = ("episode_errors", "episode_powers", "episode_violations", "episode_packets")  # of a run


@cache
def versions() -> dict[str, str]:
    """Return the installed versions of Python and of the packages that results may depend on."""
    found = {"python": platform.python_version()}
    for package in ("voi-gym", "gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def counts_to_json(counts: Counts) -> dict[str, dict[str, list[int]]]:
    return {name: {"values": sorted(own), "times": [own[each] for each in sorted(own)]} for name, own in counts.items()}


def counts_from_json(data: Mapping[str, Any]) -> Counts:
    number = whole(0).convert
    return {
        name: dict(zip(map(number, own["values"]), map(number, own["times"]), strict=True))
        for name, own in data.items()
    }


@dataclass(frozen=True, eq=False)
class Run:
    """The results of one policy on all episodes of a protocol."""

    source: str
    episode_costs: Array
    curves: Trace  # each (steps,): the mean over the episodes
    lifetime: float  # mean QIs played before the first battery was drained
    decision_seconds: float  # for one decision
    inexact_decisions: int
    # Each episode's mean of these. Older files lack them.
    episode_errors: Array | None = None  # the squared position error
    episode_powers: Array | None = None
    episode_violations: Array | None = None  # the share of the QIs with one
    episode_packets: Array | None = None
    notices: tuple[str, ...] = ()
    counts: Counts = field(default_factory=dict)
    drawn: bool = False  # whether the policy drew its actions. Files keep this for the row
    scenarios: Sequence[dict[str, Any]] = ()  # that a user's environment ran. This and the rest are not saved
    by_episode: Trace | None = None  # each (episodes,): the mean over the steps
    trace: Trace | None = None
    stock_network: bool = False  # whether it is a library's general network, on the plain observation

    def to_json(self) -> dict[str, Any]:
        curves = {name: values.tolist() for name, values in self.curves.items() if np.isfinite(values).all()}
        data = {name: getattr(self, name) for name in ("source", "lifetime", "decision_seconds", "inexact_decisions")}
        data |= {"episode_costs": self.episode_costs.tolist(), "curves": curves}
        data |= {name: values.tolist() for name in _OPTIONAL_LISTS if (values := getattr(self, name)) is not None}
        data |= {"histograms": counts_to_json(self.counts)} if self.counts else {}
        return data | ({"notices": list(self.notices)} if self.notices else {})


class RunAccumulator:
    """Sums batches into a run. It takes episodes in the order of their seeds, so no sum depends on the batches."""

    def __init__(self, seeds: range, keeps_trace: bool = False) -> None:
        self._next = seeds.start
        self._keeps_trace = keeps_trace
        self._waiting: dict[int, Played] = {}
        self._kept: list[Trace] = []
        self._scenarios: list[dict[str, Any]] = []
        self._by_episode: list[Trace] = []
        self._sums: Any = 0.0  # (curves, steps)
        self._counts: Any = 0  # (steps,) the episodes that lasted so long
        self._histograms: dict[str, Counter[int]] = {}
        self._lifetime = self._seconds = self._inexact = 0.0

    def add(self, seeds: range, played: Played) -> None:
        self._waiting[seeds.start] = played
        while self._next in self._waiting:
            self._take(self._waiting.pop(self._next))

    def _take(self, played: Played) -> None:
        trace = played.trace
        self._next += len(trace["cost"])
        for episode in np.nan_to_num([trace[name] for name in curve_names()]).swapaxes(0, 1):
            self._sums = self._sums + episode
        self._counts = self._counts + np.isfinite(trace["cost"]).sum(axis=0)
        self._by_episode.append({name: mean_per_episode(curve) for name, curve in trace.items()})
        self._lifetime += np.sum(trace[DRAINED.curve] == 0)
        self._seconds += played.decision_seconds
        self._inexact += played.inexact_decisions
        self._scenarios += played.scenarios
        for name, counts in played.counts.items():
            self._histograms.setdefault(name, Counter()).update(counts)
        if self._keeps_trace:
            self._kept.append(trace)

    @property
    def ended_early(self) -> bool:
        return bool(self._counts[-1] < self._counts[0])

    def run(self, source: str) -> Run:
        by_episode = _joined(self._by_episode)
        played = self._counts > 0
        return Run(
            source=source,
            episode_costs=by_episode["cost"],
            curves=dict(zip(curve_names(), self._sums[:, played] / self._counts[played], strict=True)),
            lifetime=float(self._lifetime / len(by_episode["cost"])),
            decision_seconds=float(self._seconds / self._counts.sum()),
            inexact_decisions=int(self._inexact),
            episode_errors=rounded(by_episode[POSITION_RMSE.curve]),
            episode_powers=rounded(by_episode[POWER.curve]),
            episode_violations=by_episode[VIOLATED.curve],
            episode_packets=by_episode[SENSORS.curve],
            counts=self._histograms,
            scenarios=self._scenarios,
            by_episode=by_episode,
            trace=_joined(self._kept) if self._kept else None,
        )


def _joined(traces: Sequence[Trace]) -> Trace:
    """Concatenate traces along their episodes."""
    return {name: np.concatenate([each[name] for each in traces]) for name in traces[0]}


def _stacked(arrays: Sequence[Array | None]) -> Array | None:
    """Return the arrays as the rows of one, or None if there are none or any is missing."""
    return np.array(arrays) if arrays and all(each is not None for each in arrays) else None


@dataclass(frozen=True, eq=False)
class Entry:
    """A leaderboard's row: the runs of one method, or the reason why it has none."""

    name: str
    runs: tuple[Run, ...] = ()
    error: str | None = None
    versions: dict[str, str] = field(default_factory=versions)

    @property
    def costs(self) -> Array:
        """Each episode's cost, as (runs, episodes)."""
        return np.array([run.episode_costs for run in self.runs])

    @property
    def errors(self) -> Array | None:
        """Each episode's mean squared position error, as (runs, episodes). It is None if an older file lacks them."""
        return _stacked([run.episode_errors for run in self.runs])

    @property
    def powers(self) -> Array | None:
        """Each episode's mean power, as (runs, episodes). It is None if an older file lacks them."""
        return _stacked([run.episode_powers for run in self.runs])

    @property
    def violations(self) -> Array | None:
        """Each episode's share of QIs with a violation, as (runs, episodes). It is None if an older file lacks them."""
        return _stacked([run.episode_violations for run in self.runs])

    @property
    def packets(self) -> Array | None:
        """Each episode's mean packets in a QI, as (runs, episodes). It is None if an older file lacks them."""
        return _stacked([run.episode_packets for run in self.runs])

    @property
    def drawn(self) -> bool:
        """Whether the policies drew their actions."""
        return any(run.drawn for run in self.runs)

    @property
    def lifetime(self) -> float:
        """The mean number of QIs before the first battery is drained."""
        return float(np.mean([run.lifetime for run in self.runs]))

    @cached_property
    def curves(self) -> Trace:
        steps = min(len(run.curves["cost"]) for run in self.runs)
        return {name: np.mean([run.curves[name][:steps] for run in self.runs], axis=0) for name in curve_names()}

    def counts(self, histogram: str) -> Counter[int]:
        """Return how often each value came up in the named histogram, over all runs."""
        return sum((Counter(run.counts.get(histogram, {})) for run in self.runs), Counter())

    @property
    def notices(self) -> list[str]:
        notices = [notice for run in self.runs for notice in run.notices]
        for metric in all_metrics():
            if metric.notice and any((run.curves[metric.curve] > 0).any() for run in self.runs):
                notices.append(metric.notice)
        return list(dict.fromkeys(notices))

    def agrees_with(self, other: "Entry", share: float = 1.0) -> bool:
        """Return whether at least ``share`` of the episodes cost the same in both entries."""
        same_shape = self.costs.shape == other.costs.shape
        return same_shape and bool(np.isclose(self.costs, other.costs, rtol=1e-6, atol=0).mean() >= share)

    def to_json(self) -> dict[str, Any]:
        runs = [run.to_json() for run in self.runs]
        if len(runs) == 1:
            del runs[0]["episode_costs"]  # they are the row's
        costs = self.costs.mean(axis=0).tolist() if runs else []
        return {"name": self.name, "error": self.error, "versions": self.versions, "episode_costs": costs, "runs": runs}

    @classmethod
    def from_json(cls, data: dict[str, Any], episodes: int, steps: range, drawn: bool = False) -> "Entry":
        """Read a row. ``drawn`` is for older files, which say that only for all their rows together."""

        def array(values: Any, lengths: Sequence[int]) -> Array:
            result = np.array(values, float)
            if result.ndim != 1 or len(result) not in lengths or not np.isfinite(result).all():
                raise ValueError(f"{data['name']!r} must have {lengths[-1]} finite values in each list")
            return result

        def curves(saved: dict[str, Any]) -> Trace:
            """One that is newer than the file is NaN."""
            length = len(array(saved["cost"], steps))
            required = {metric.curve for metric in COMMON}
            return {
                name: array(saved[name], [length]) if name in saved or name in required else np.full(length, np.nan)
                for name in curve_names()
            }

        def run_from(saved: dict[str, Any]) -> Run:
            if ("episode_powers" in saved) != ("episode_violations" in saved):
                raise ValueError(f"{data['name']!r} must have both episode_powers and episode_violations, or neither")
            optional: dict[str, Any] = {
                name: array(saved[name], [episodes]) for name in _OPTIONAL_LISTS if name in saved
            }
            return Run(
                source=str(saved["source"]),
                episode_costs=array((saved if len(data["runs"]) > 1 else data)["episode_costs"], [episodes]),
                curves=curves(saved["curves"]),
                lifetime=float(saved["lifetime"]),
                decision_seconds=float(saved["decision_seconds"]),
                inexact_decisions=int(saved["inexact_decisions"]),
                notices=tuple(map(str, saved.get("notices", ()))),
                counts=counts_from_json(saved.get("histograms", {})),
                drawn=FLAG("drawn", data.get("drawn", drawn)),
                **optional,
            )

        runs = tuple(map(run_from, data["runs"]))
        return cls(str(data["name"]), runs, None if runs else str(data["error"]), dict(data["versions"]))


def notices_of(entries: Iterable[Entry]) -> list[str]:
    """Return each notice of these entries once, after the names of those that gave it."""
    names: dict[str, dict[str, None]] = {}
    for entry in entries:
        for notice in entry.notices:
            names.setdefault(notice, {})[entry.name] = None
    return [f"{', '.join(own)}: {notice}" for notice, own in names.items()]
