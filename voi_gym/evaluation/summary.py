"""The figures of a leaderboard's rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..agents.metrics import COMMON, POSITION_RMSE
from ..agents.play_rules import all_metrics, all_play_rules
from ..model.types import Array
from .bootstrap import interval, is_dominated, rank_ranges, resampled_means, root_interval
from .entries import Entry
from .scoring import Scoring, scoring_of

Row = dict[str, Any]
FLOOR = "floor"


def _comparisons(yardsticks: Sequence[str]) -> list[str]:
    stems = [f"{comparison}_to_{name}" for name in yardsticks for comparison in ("ratio", "difference")]
    return [key for stem in stems for key in (stem, f"{stem}_interval")]


def _blank_row() -> Row:
    """Return a row with every key, all None. The order is that of a CSV file's columns, so new keys come last."""
    keys = ["name", "rank", "worst_rank", "cost", "cost_interval"]
    keys += _comparisons(Scoring.yardsticks)
    keys += ["won", "median_cost", "worst_5_percent_cost"]
    keys += [metric.key for metric in COMMON]
    keys += ["decision_seconds", "inexact_decisions", "run_count", "run_spread", "error", "dominated"]
    keys += [POSITION_RMSE.key, f"{POSITION_RMSE.key}_interval", "above_floor", "above_floor_interval"]
    keys += [metric.key for metric in all_metrics()]
    keys += _comparisons([name for scoring in all_play_rules() for name in scoring.yardsticks])
    keys += ["drawn"]
    return dict.fromkeys(keys)


class Summary(NamedTuple):
    rows: list[Row]  # best first, and failed ones last
    references: dict[str, Row]


def _least(*costs: Array) -> float:
    """Return the least value that an interval of these costs may have. A wrapper's costs may be negative."""
    return 0.0 if all(each.min() >= 0 for each in costs) else -math.inf


def divide(top: Any, bottom: Any) -> Any:
    """Divide without a warning where the result is infinite or NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def finite(value: Any) -> float | None:
    """Return the value as a float, or None if it is infinite or NaN."""
    return float(value) if np.isfinite(value) else None


def _costs(costs: Array, resamples: Array) -> Row:
    ordered = np.sort(costs, axis=None)
    return {
        "cost": float(costs.mean()),
        "cost_interval": interval(resamples, costs.shape[1], _least(costs)),
        "dominated": is_dominated(costs),
        "median_cost": float(np.median(ordered)),
        "worst_5_percent_cost": float(ordered[-math.ceil(len(ordered) / 20) :].mean()),
        "run_count": len(costs),
        "run_spread": float(costs.mean(axis=1).std(ddof=1)) if len(costs) > 1 else None,
    }


def _against(name: str, costs: Array, resamples: Array, other: Array, other_resamples: Array) -> Row:
    episodes = costs.shape[1]
    row: Row = {
        f"difference_to_{name}": float(costs.mean() - other.mean()),
        f"difference_to_{name}_interval": interval(resamples - other_resamples, episodes),
    }
    if other.mean() > 0:  # a ratio to a reward would rank the agents the wrong way round
        row[f"ratio_to_{name}"] = finite(costs.mean() / other.mean())
        row[f"ratio_to_{name}_interval"] = interval(divide(resamples, other_resamples), episodes, _least(costs, other))
    return row


def _behaviour(entry: Entry, scenario: Mapping[str, Any]) -> Row:
    row = {metric.key: metric.value(entry) for metric in scoring_of(scenario).metrics if metric.applies(scenario)}
    return row | {"decision_seconds": float(np.mean([run.decision_seconds for run in entry.runs]))}


def summarise(
    entries: Sequence[Entry],
    references: Mapping[str, Entry],
    scenario: Mapping[str, Any],
    rank_by: str = "cost",
    margin: float = 0.0,
) -> Summary:
    """Work out the figures and ranks of each row, and the figures of each reference."""
    scored = [*(entry for entry in entries if entry.runs), *references.values()]
    scoring = scoring_of(scenario)
    placed = [entry for entry in scored if entry is not references.get(FLOOR) and POSITION_RMSE in scoring.metrics]
    errors = {entry: each for entry in placed if (each := entry.errors) is not None}
    drawn = resampled_means([*(entry.costs for entry in scored), *errors.values()])
    resamples = dict(zip(scored, drawn, strict=False))
    of_errors = dict(zip(errors, drawn[len(scored) :], strict=True))
    played = sorted(
        (entry for entry in entries if entry.runs),
        key=lambda entry: (errors[entry] if rank_by == "error" else entry.costs).mean(),
    )

    def row_of(entry: Entry) -> Row:
        row = _blank_row() | {"name": entry.name, "error": entry.error, "drawn": entry.drawn}
        if entry.runs:
            row |= _costs(entry.costs, resamples[entry])
            row["inexact_decisions"] = sum(run.inexact_decisions for run in entry.runs)
            for name in filter(references.__contains__, scoring.yardsticks):
                other = references[name]
                row |= _against(name, entry.costs, resamples[entry], other.costs, resamples[other])
                if name == scoring.yardsticks[0]:
                    row["won"] = float(np.mean(entry.costs < other.costs))
            if entry is not references.get(FLOOR):
                row |= _behaviour(entry, scenario)
                if scoring.counts_above_floor and FLOOR in references:
                    floor = references[FLOOR].costs.mean()
                    above = interval(resamples[entry] - floor, entry.costs.shape[1], 0.0)
                    row |= {"above_floor": float(row["cost"] - floor), "above_floor_interval": above}
        if entry in errors:
            row[f"{POSITION_RMSE.key}_interval"] = root_interval(of_errors[entry], errors[entry].shape[1])
            row["dominated"] = is_dominated(errors[entry]) if rank_by == "error" else row["dominated"]
        return row

    ranks = (
        rank_ranges(
            [(of_errors if rank_by == "error" else resamples)[entry] for entry in played],
            played[0].costs.shape[1],
            margin,
        )
        if played
        else []
    )
    rows = [
        row_of(entry) | {"rank": best, "worst_rank": worst} for entry, (best, worst) in zip(played, ranks, strict=True)
    ]
    failed = [row_of(entry) for entry in entries if not entry.runs]
    return Summary(rows + failed, {name: row_of(entry) for name, entry in references.items()})
