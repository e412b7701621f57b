"""Several leaderboards together: joining them, and the score over them."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from ..envs.registry import SUITES, suite_with
from ..model.types import Array
from ..scenario.rules import has_negative_costs
from .board import Leaderboard
from .bootstrap import fingerprint_of, interval, log_run_errors, rank_ranges, resampled_runs, run_errors
from .criterion import Criterion, shared_criterion
from .entries import Entry
from .summary import Row, finite

_LARGEST_LOG = 700.0  # whose exponential is still a float


def _in_one_order(entries: Sequence[Entry], criterion: Criterion) -> list[Array]:
    """Return what is ranked in each entry, as (runs, episodes). Runs that share their names get the same order."""
    values = list(map(criterion.values, entries))
    sources = [[run.source for run in entry.runs] for entry in entries]
    if any(sorted(each) != sorted(sources[0]) for each in sources):
        return values
    return [each[np.argsort(own, kind="stable")] for each, own in zip(values, sources, strict=True)]


def _run_errors(values: Sequence[Array]) -> Array:
    """Draw the part of the error in a score's logarithm that comes from having few training runs.

    A good run is good everywhere, so each run gets one score over all leaderboards. Where those have different numbers
    of runs, their errors are taken to move together, which is the cautious choice.
    """
    by_count: dict[int, Array] = {}
    for each in values:
        by_count[len(each)] = by_count.get(len(each), 0) + each / each.mean() / len(values)
    seed = fingerprint_of(values[0])
    errors = np.sum([run_errors(each, seed) for each in by_count.values()], axis=0)
    return log_run_errors(errors, values[0].shape[1])


def _scores_of_runs(logs: Sequence[Array]) -> Array:
    """Return resamples of each run's log score, from the log ratios (runs, resamples) on each leaderboard.

    If the numbers of runs differ, no run has a score. The best and the worst on each leaderboard then stand in.
    """
    if len(set(map(len, logs))) > 1:
        logs = [np.array([each.min(axis=0), each.max(axis=0)]) for each in logs]
    return np.mean(logs, axis=0)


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

    @cached_property
    def criterion(self) -> Criterion:
        """What the score goes by. In a file whose leaderboards are not all ranked alike, that is the cost."""
        criteria = {board.criterion for board in self}
        return criteria.pop() if len(criteria) == 1 else Criterion()

    @property
    def yardstick(self) -> str:
        """The name of the agent that the ratios compare with."""
        return self[0].protocol.scoring.yardsticks[0]

    def _ratio(self, board: Leaderboard, name: str) -> float | None:
        """Return an agent's ratio to the yardstick in what is ranked, or None if it has none on this leaderboard."""
        if name not in board.entries or not board.entries[name].runs or self.yardstick not in board.references:
            return None
        if has_negative_costs(board.protocol.scenario):
            return None
        own = self.criterion.values(board.entries[name]).mean()
        of_yardstick = self.criterion.values(board.references[self.yardstick]).mean()
        return finite(self.criterion.ratio(own, of_yardstick)) if of_yardstick > 0 else None

    def score_matrices(self) -> dict[str, Array]:
        """Return the yardstick's figure over each run's, as (runs, leaderboards), for every agent that has a rank."""
        if lacking := [board.protocol.env for board in self if self.yardstick not in board.references]:
            raise ValueError(
                f"scores are ratios to {self.yardstick}, which could not be played on {lacking[0]}; "
                "each run's episode_costs are in to_dict()"
            )
        matrices = {}
        for name in (row["name"] for row in self.scores if row["rank"]):
            columns = []
            for board in self:
                of_runs = self.criterion.values(board.entries[name]).mean(axis=1)
                of_yardstick = self.criterion.values(board.references[self.yardstick]).mean()
                columns.append(1 / self.criterion.ratio(of_runs, of_yardstick))
            if len(set(counts := list(map(len, columns)))) > 1:
                raise ValueError(
                    f"{name!r} needs the same number of runs on every id, and has {counts}; add the others"
                )
            matrices[name] = np.stack(columns, axis=1)
        if not matrices:
            raise ValueError(
                f"no agent has a score, which needs a rank and a ratio to {self.yardstick} above 0 on every id; "
                "each run's episode_costs are in to_dict()"
            )
        return matrices

    def _unscored_row(self, name: str) -> Row:
        """Return what the leaderboards say of an agent, with None for its score and its rank."""
        own = [next((row for row in board.summary.rows if row["name"] == name), {}) for board in self]
        env_ids = [board.protocol.env for board in self]
        of_cost = Criterion().ratio_key(self.yardstick)
        row = dict.fromkeys(("name", "rank", "worst_rank", "score", "score_interval"))
        row["name"] = name
        row[of_cost] = {env_id: each.get(of_cost) for env_id, each in zip(env_ids, own, strict=True)}
        row["dominated"] = any(each.get("dominated") for each in own)
        row["drawn"] = any(each.get("drawn") for each in own)
        row["run_count"] = min((each["run_count"] for each in own if each.get("run_count")), default=None)
        row[self.criterion.ratio_key(self.yardstick)] = {board.protocol.env: self._ratio(board, name) for board in self}
        if self.criterion.limits():
            row["within_budget"] = not any(each.get("within_budget") is False for each in own)
        return row

    def _resampled_logs(self, names: Sequence[str]) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return resamples of these agents' log scores, and those of each of their runs as (runs, resamples).

        The leaderboards share their seeds, so one resample of the seeds serves them all.
        """
        if not names:  # a leaderboard may then lack the yardstick
            return {}, {}
        values = {name: _in_one_order([board.entries[name] for board in self], self.criterion) for name in names}
        of_rows = {name: _run_errors(values[name]) for name in names}
        if self.criterion.rank_by == "error":
            of_rows = {name: each / 2 for name, each in of_rows.items()}  # the score is of the roots
        of_runs: dict[str, list[Array]] = {name: [] for name in names}
        for at, board in enumerate(self):
            of_yardstick = self.criterion.values(board.references[self.yardstick])
            (yardstick,), *others = resampled_runs([of_yardstick, *(values[name][at] for name in names)])
            with np.errstate(divide="ignore"):
                for name, runs in zip(names, others, strict=True):
                    of_rows[name] += np.log(self.criterion.ratio(runs.mean(axis=0), yardstick)) / len(self)
                    of_runs[name].append(np.log(self.criterion.ratio(runs, yardstick)))
        return of_rows, {name: _scores_of_runs(each) for name, each in of_runs.items()}

    @cached_property
    def scores(self) -> list[Row]:
        """Each agent's geometric mean of its ratios to the yardstick in what is ranked, best first.

        One that lacks a leaderboard has no score. One that is over the budget on any has no rank.
        """
        _check_same_seeds(self)
        episodes = self[0].protocol.episodes
        rows = {name: self._unscored_row(name) for name in dict.fromkeys(chain(*(board.entries for board in self)))}
        ratios = {name: list(row[self.criterion.ratio_key(self.yardstick)].values()) for name, row in rows.items()}
        scored = [name for name in rows if all(each is not None and each > 0 for each in ratios[name])]
        logs, of_runs = self._resampled_logs(scored)
        for name in scored:
            rows[name]["score"] = finite(np.exp(np.log(ratios[name]).mean()))
            if bounds := interval(logs[name], episodes):
                rows[name]["score_interval"] = np.exp(np.minimum(bounds, _LARGEST_LOG)).tolist()
        ranked = [name for name in scored if rows[name].get("within_budget", True)]
        ranks = rank_ranges([logs[name] for name in ranked], episodes, of_runs=[of_runs[name] for name in ranked])
        for name, (best, worst) in zip(ranked, ranks, strict=True):
            rows[name].update(rank=best, worst_rank=worst)
        return sorted(rows.values(), key=lambda row: (row["rank"] is None, row["score"] or np.inf))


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
    criterion = shared_criterion(board.criterion for board in by_id.values())
    by_id = {env_id: board.ranked_by(criterion) for env_id, board in by_id.items()}
    boards = Leaderboards(by_id.values())
    if len(boards) > 1 and not boards.suite and all(len(part) == 1 for part in parts):
        raise ValueError(f"cannot merge the results of {', '.join(by_id)}: {_why_no_suite(boards)}")
    _check_same_seeds(boards)
    return Leaderboards(by_id[env_id] for env_id in SUITES[boards.suite]) if boards.suite else boards
