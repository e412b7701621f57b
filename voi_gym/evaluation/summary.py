"""The figures of a leaderboard's rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..agents.metrics import COMMON, POSITION_RMSE, POWER, SENSORS, UNCERTAINTY, VIOLATED
from ..agents.play_rules import all_metrics, all_play_rules
from ..model.types import Array
from ..scenario.rules import has_negative_costs
from .bootstrap import (
    interval,
    is_dominated,
    rank_ranges,
    resampled_means,
    resampled_runs,
    root_interval,
    share_interval,
)
from .criterion import Criterion
from .entries import Entry
from .scoring import Scoring, scoring_of

Row = dict[str, Any]
FLOOR = "floor"
_PARTS = 20  # of a single episode, which stand in for episodes in the interval of its packets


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
    keys += [metric.key for metric in all_metrics() if metric is not UNCERTAINTY]
    keys += _comparisons([name for scoring in all_play_rules() for name in scoring.yardsticks])
    keys += ["drawn", UNCERTAINTY.key]
    keys += [f"{POWER.key}_interval", f"{VIOLATED.key}_interval", "within_budget", "straddles_budget"]
    keys += [f"{SENSORS.key}_interval"]
    return dict.fromkeys(keys)


class Summary(NamedTuple):
    rows: list[Row]  # best first, then those over the budget, and failed ones last
    references: dict[str, Row]


def least_allowed(*costs: Array) -> float:
    """Return the least value that an interval of these costs may have. Those of arms or a wrapper may be negative."""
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
        "cost_interval": interval(resamples, costs.shape[1], least_allowed(costs)),
        "dominated": is_dominated(costs),
        "median_cost": float(np.median(ordered)),
        "worst_5_percent_cost": float(ordered[-math.ceil(len(ordered) / 20) :].mean()),
        "run_count": len(costs),
        "run_spread": float(costs.mean(axis=1).std(ddof=1)) if len(costs) > 1 else None,
    }


def _against(name: str, costs: Array, resamples: Array, other: Array, other_resamples: Array, has_ratio: bool) -> Row:
    episodes = costs.shape[1]
    row: Row = {
        f"difference_to_{name}": float(costs.mean() - other.mean()),
        f"difference_to_{name}_interval": interval(resamples - other_resamples, episodes),
    }
    if has_ratio and other.mean() > 0:  # a ratio to a reward would rank the agents the wrong way round
        row[f"ratio_to_{name}"] = finite(costs.mean() / other.mean())
        row[f"ratio_to_{name}_interval"] = interval(
            divide(resamples, other_resamples), episodes, least_allowed(costs, other)
        )
    return row


def _raised_to_the_floor(row: Row, floor: Row, yardsticks: Sequence[str]) -> Row:
    """Return the intervals of a row's cost and comparisons, with no part below the floor's figure.

    The floor has its luck in these episodes too. So a row that lies within that luck of it keeps as much room below.
    """
    raised = {}
    for key in ("cost", *_comparisons(yardsticks)):
        bounds = row.get(f"{key}_interval")
        of_floor = floor.get(f"{key}_interval")
        if bounds and of_floor:
            luck = max(floor[key] - of_floor[0], 0.0)
            least = min(floor[key], row[key] - luck)
            raised[f"{key}_interval"] = [max(end, least) for end in bounds]
    return raised


def _behaviour(entry: Entry, scenario: Mapping[str, Any]) -> Row:
    row = {metric.key: metric.value(entry) for metric in scoring_of(scenario).metrics if metric.applies(scenario)}
    return row | {"decision_seconds": float(np.mean([run.decision_seconds for run in entry.runs]))}


def _resampled(values: Mapping[Entry, Array | None]) -> dict[Entry, Array]:
    """Return draws of the true mean for each entry that has values (runs, episodes)."""
    known = {entry: each for entry, each in values.items() if each is not None}
    return dict(zip(known, resampled_means(list(known.values())), strict=True))


def _of_budget(entry: Entry, criterion: Criterion, of_powers: Array) -> Row:
    """Return the figures of a ranking by power. ``of_powers`` are draws of the entry's mean power."""
    powers = entry.powers
    violations = entry.violations
    assert powers is not None and violations is not None
    (of_violations,) = resampled_means([violations])
    bounds = share_interval(of_violations, violations.shape[1])
    return {
        POWER.key: float(powers.mean()),
        f"{POWER.key}_interval": interval(of_powers, powers.shape[1], 0.0),
        VIOLATED.key: float(violations.mean()),
        f"{VIOLATED.key}_interval": bounds,
        "within_budget": criterion.allows(float(violations.mean())),
        "straddles_budget": bounds and criterion.allows(bounds[0]) and not criterion.allows(bounds[1]),
    }


def _of_rate(entry: Entry, criterion: Criterion) -> Row:
    """Return the interval of an entry's mean packets, and whether any of that is within the limit."""
    packets = entry.packets
    assert packets is not None
    if packets.shape[1] == 1:
        curves = [run.curves[SENSORS.curve] for run in entry.runs]
        parts = min(_PARTS, *map(len, curves))
        means = np.array([[part.mean() for part in np.array_split(curve, parts)] for curve in curves])
        packets = packets + means - means.mean(axis=1, keepdims=True)  # the parts may differ in length
    (resamples,) = resampled_means([packets])
    bounds = interval(resamples, packets.shape[1], 0.0)
    lowest = bounds[0] if bounds else packets.mean()
    return {f"{SENSORS.key}_interval": bounds, "within_budget": criterion.allows_rate(float(lowest))}


def _with_ranks(
    rows: Mapping[Entry, Row], criterion: Criterion, resamples: Mapping[Entry, Array], margin: float
) -> list[Row]:
    """Return the rows with their ranks, best first. ``resamples`` are those of what is ranked."""
    ranked = sorted(rows, key=lambda entry: criterion.values(entry).mean())
    if not ranked:
        return []
    of_runs = None
    if any(len(entry.runs) > 1 for entry in ranked):
        of_runs = resampled_runs([criterion.values(entry) for entry in ranked])
    ranks = rank_ranges([resamples[entry] for entry in ranked], ranked[0].costs.shape[1], margin, of_runs)
    return [
        rows[entry] | {"rank": best, "worst_rank": worst} for entry, (best, worst) in zip(ranked, ranks, strict=True)
    ]


def summarise(
    entries: Sequence[Entry],
    references: Mapping[str, Entry],
    scenario: Mapping[str, Any],
    criterion: Criterion,
    margin: float,
) -> Summary:
    """Work out the figures and ranks of each row, and the figures of each reference."""
    played = [entry for entry in entries if entry.runs]
    scored = [*played, *references.values()]
    scoring = scoring_of(scenario)
    has_ratios = not has_negative_costs(scenario)
    placed = [entry for entry in scored if entry is not references.get(FLOOR) and POSITION_RMSE in scoring.metrics]
    resamples = _resampled({entry: entry.costs for entry in scored})
    of_errors = _resampled({entry: entry.errors for entry in placed})

    def row_of(entry: Entry) -> Row:
        row = _blank_row() | {"name": entry.name, "error": entry.error, "drawn": entry.drawn}
        if entry.runs:
            row |= _costs(entry.costs, resamples[entry])
            row["inexact_decisions"] = sum(run.inexact_decisions for run in entry.runs)
            for name in filter(references.__contains__, scoring.yardsticks):
                other = references[name]
                row |= _against(name, entry.costs, resamples[entry], other.costs, resamples[other], has_ratios)
                if name == scoring.yardsticks[0]:
                    row["won"] = float(np.mean(entry.costs < other.costs))
            if entry is not references.get(FLOOR):
                row |= _behaviour(entry, scenario)
                if scoring.counts_above_floor and FLOOR in references:
                    floor = references[FLOOR].costs.mean()
                    above = interval(resamples[entry] - floor, entry.costs.shape[1], 0.0)
                    row |= {"above_floor": float(row["cost"] - floor), "above_floor_interval": above}
        if entry in of_errors:
            row[f"{POSITION_RMSE.key}_interval"] = root_interval(of_errors[entry], entry.costs.shape[1])
        return row

    of_references = {name: row_of(entry) for name, entry in references.items()}
    rows = {entry: row_of(entry) | {"dominated": is_dominated(criterion.values(entry))} for entry in played}
    if FLOOR in references:
        for row in (*rows.values(), *(row for name, row in of_references.items() if name != FLOOR)):
            row |= _raised_to_the_floor(row, of_references[FLOOR], scoring.yardsticks)
    of_ranked = of_errors if criterion.rank_by == "error" else resamples
    if criterion.rank_by == "power":
        of_ranked = _resampled({entry: entry.powers for entry in played})
        rows = {entry: row | _of_budget(entry, criterion, of_ranked[entry]) for entry, row in rows.items()}
    if criterion.max_packets is not None:
        for entry, row in rows.items():
            violates = row["within_budget"] is False
            row |= _of_rate(entry, criterion)
            row["within_budget"] &= not violates
    over_budget = [row for row in rows.values() if row["within_budget"] is False]
    over_budget.sort(key=lambda row: row[VIOLATED.key if criterion.rank_by == "power" else SENSORS.key])
    rows = {entry: row for entry, row in rows.items() if row["within_budget"] is not False}
    failed = [row_of(entry) for entry in entries if not entry.runs]
    ranked = _with_ranks(rows, criterion, of_ranked, margin)
    return Summary(ranked + over_budget + failed, of_references)
