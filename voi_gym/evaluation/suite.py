"""Several leaderboards together: joining them, and the score over them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..envs.registry import SUITES, suite_with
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


def _check_same_seeds(boards: Sequence[Leaderboard]) -> None:
    for board in boards:
        if board.protocol.seeds != boards[0].protocol.seeds:
            raise ValueError(
                "the leaderboards of a suite must share their seed and their number of episodes, unlike "
                f"{boards[0].protocol} and {board.protocol}"
            )


class Leaderboards(tuple[Leaderboard, ...]):
    """One leaderboard, or those of a suite."""

    @cached_property
    def suite(self) -> str | None:
        """The name of the suite that these leaderboards make up, if they do."""
        name = suite_with([board.protocol.env for board in self])
        return name if name and all(board.protocol.as_registered for board in self) else None

    def score_matrices(self) -> dict[str, Array]:
        """Return voi's cost over each run's, as (runs, leaderboards), for every agent that has a score."""
        matrices = {}
        for name in (row["name"] for row in self.scores if row["score"] is not None):
            columns = [board.references["voi"].costs.mean() / board.entries[name].costs.mean(axis=1) for board in self]
            if len(set(counts := list(map(len, columns)))) > 1:
                raise ValueError(
                    f"{name!r} needs the same number of runs on every id, and has {counts}; add the others"
                )
            matrices[name] = np.stack(columns, axis=1)
        return matrices

    @cached_property
    def scores(self) -> list[Row]:
        """Each agent's geometric mean of its ratios to voi, best first. One that lacks a leaderboard has no score.

        The leaderboards share their seeds, so one resample of the seeds serves them all.
        """
        episodes = self[0].protocol.episodes
        _check_same_seeds(self)
        rows: dict[str, Row] = {}
        for name in (name for board in self for name in board.entries):
            own = [next((row for row in board.summary.rows if row["name"] == name), {}) for board in self]
            ratios = {board.protocol.env: row.get("ratio_to_voi") for board, row in zip(self, own, strict=True)}
            rows[name] = dict.fromkeys(("name", "rank", "worst_rank", "score", "score_interval"))
            rows[name] |= {"name": name, "ratio_to_voi": ratios, "dominated": any(row.get("dominated") for row in own)}
            rows[name]["drawn"] = any(row.get("drawn") for row in own)
            rows[name]["run_count"] = min((row["run_count"] for row in own if row.get("run_count")), default=None)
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


def _why_no_suite(boards: Leaderboards) -> str:
    """Say why leaderboards of different ids do not make up a suite."""
    if changed := [board.protocol for board in boards if not board.protocol.as_registered]:
        return f"a suite has our ids as they are registered, and not {changed[0]}"
    env_ids = {board.protocol.env for board in boards}
    holding = [name for name, own in SUITES.items() if env_ids <= set(own)]
    if not holding:
        return "no suite has them all"
    nearest = min(holding, key=lambda name: len(SUITES[name]))
    return f"the suite {nearest} also needs {', '.join(each for each in SUITES[nearest] if each not in env_ids)}"


def joined(parts: Sequence[Sequence[Leaderboard]]) -> Leaderboards:
    """Merge the leaderboards of several files or results by their id.

    Single leaderboards of different ids are joined only if they make up a suite, so that no part passes for one.
    """
    by_id: dict[str, Leaderboard] = {}
    for board in (board for part in parts for board in part):
        env_id = board.protocol.env
        by_id[env_id] = by_id[env_id].merge(board) if env_id in by_id else board
    boards = Leaderboards(by_id.values())
    if len(boards) > 1 and not boards.suite and all(len(part) == 1 for part in parts):
        raise ValueError(f"cannot merge the results of {', '.join(by_id)}: {_why_no_suite(boards)}")
    _check_same_seeds(boards)
    return Leaderboards(by_id[env_id] for env_id in SUITES[boards.suite]) if boards.suite else boards
