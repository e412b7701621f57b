"""The score over several leaderboards."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..model.types import Array
from .board import Leaderboard
from .bootstrap import episode_means, fingerprint_of, interval, rank_ranges, run_errors
from .entries import Entry
from .summary import Row, divide, finite


def _run_errors(entries: Sequence[Entry]) -> Array:
    """Draw the part of the error in a score's logarithm that comes from having few training runs.

    A good run is good everywhere, so each run gets one score over all leaderboards. Where those have different numbers
    of runs, their errors are taken to move together, which is the cautious choice.
    """
    sources = [[run.source for run in entry.runs] for entry in entries]
    named_alike = all(sorted(each) == sorted(sources[0]) for each in sources)
    by_count: dict[int, Array] = {}
    for entry, own in zip(entries, sources, strict=True):
        costs = entry.costs[np.argsort(own, kind="stable")] if named_alike else entry.costs
        by_count[len(costs)] = by_count.get(len(costs), 0) + costs / costs.mean() / len(entries)
    seed = fingerprint_of(entries[0].costs)
    return np.sum([run_errors(each, seed) for each in by_count.values()], axis=0)


class Leaderboards(tuple[Leaderboard, ...]):
    """One leaderboard, or those of a suite."""

    @cached_property
    def scores(self) -> list[Row]:
        """Each agent's geometric mean of its ratios to voi, best first. One that lacks a leaderboard has no score.

        The leaderboards share their seeds, so one resample of the seeds serves them all.
        """
        episodes = self[0].protocol.episodes
        if any(board.protocol.seeds != self[0].protocol.seeds for board in self):
            raise ValueError("the leaderboards of a suite must share their seed and their number of episodes")
        rows: dict[str, Row] = {}
        for name in (name for board in self for name in board.entries):
            own = [next((row for row in board.summary.rows if row["name"] == name), {}) for board in self]
            ratios = {board.protocol.env: row.get("ratio_to_voi") for board, row in zip(self, own, strict=True)}
            rows[name] = dict.fromkeys(("name", "rank", "worst_rank", "score", "score_interval"))
            rows[name] |= {"name": name, "ratio_to_voi": ratios, "dominated": any(row.get("dominated") for row in own)}
            rows[name]["drawn"] = any(row.get("drawn") for row in own)
        complete = [name for name, row in rows.items() if all((each or 0) > 0 for each in row["ratio_to_voi"].values())]
        logs = {name: _run_errors([board.entries[name] for board in self]) for name in complete}
        for board in self if complete else ():
            voi, *others = episode_means(
                [board.references["voi"].costs, *(board.entries[name].costs for name in complete)]
            )
            for name, resamples in zip(complete, others, strict=True):
                logs[name] = logs[name] + np.log(divide(resamples, voi)) / len(self)
        for name, (best, worst) in zip(complete, rank_ranges(list(logs.values()), episodes), strict=True):
            score = np.exp(np.log(list(rows[name]["ratio_to_voi"].values())).mean())
            bounds = interval(logs[name], episodes)
            bounds = bounds and np.exp(np.minimum(bounds, 700)).tolist()
            rows[name].update(rank=best, worst_rank=worst, score=finite(score), score_interval=bounds)
        return sorted(rows.values(), key=lambda row: row["score"] or np.inf)
