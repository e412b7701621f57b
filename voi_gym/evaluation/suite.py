"""The score over several leaderboards."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .bootstrap import interval, rank_ranges, resampled_means
from .summary import Row, divide, finite

if TYPE_CHECKING:
    from ..report.results import Results


def aggregate(boards: Sequence["Results"]) -> list[Row]:
    """Each agent's geometric mean of its ratios to voi, best first. One that lacks a leaderboard has no score.

    The leaderboards share their seeds, so one resample of the seeds serves them all.
    """
    episodes = boards[0]._protocol.episodes
    if any(board._protocol.seeds != boards[0]._protocol.seeds for board in boards):
        raise ValueError("the leaderboards of a suite must share their seed and their number of episodes")
    names = list(dict.fromkeys(name for board in boards for name in board._entries))
    ratios: dict[str, dict[str, float | None]] = {name: {} for name in names}
    logs = {name: np.zeros(1) for name in names}
    for board in boards:
        by_name = {row["name"]: row["ratio_to_voi"] for row in board._summary[0]}
        for name in names:
            ratios[name][board._protocol.env] = by_name.get(name)
        scored = [name for name in names if by_name.get(name)]
        if scored:
            voi, *others = resampled_means(
                [board._references["voi"].costs, *(board._entries[name].costs for name in scored)]
            )
            for name, resamples in zip(scored, others, strict=True):
                logs[name] = logs[name] + np.log(divide(resamples, voi)) / len(boards)
    rows: list[Row] = [
        {
            "name": name,
            "rank": None,
            "worst_rank": None,
            "score": None,
            "score_interval": None,
            "ratio_to_voi": ratios[name],
        }
        for name in names
    ]
    complete = [row for row in rows if all(row["ratio_to_voi"].values())]
    for row, (best, worst) in zip(
        complete, rank_ranges([logs[row["name"]] for row in complete], episodes), strict=True
    ):
        score = np.exp(np.log(list(row["ratio_to_voi"].values())).mean())
        row.update(
            rank=best,
            worst_rank=worst,
            score=finite(score),
            score_interval=interval(np.exp(logs[row["name"]]), episodes),
        )
    return sorted(rows, key=lambda row: row["score"] or np.inf)
