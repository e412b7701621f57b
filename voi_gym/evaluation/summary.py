"""The figures of a leaderboard's rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..model.types import Array
from .bootstrap import interval, rank_ranges, resampled_means
from .entries import Entry

Row = dict[str, Any]
YARDSTICKS = ("voi", "optimum")
FLOOR = "floor"
FIELDS = (
    *("name", "rank", "worst_rank", "cost", "cost_interval"),
    *(
        f"{what}_{name}{end}"
        for name in YARDSTICKS
        for what in ("ratio_to", "difference_to")
        for end in ("", "_interval")
    ),
    *("won", "median_cost", "worst_5_percent_cost", "sensors", "power", "violation_probability", "rmse", "mrmse"),
    *("nees", "lifetime", "drained", "decision_seconds", "inexact_decisions", "run_count", "run_spread", "error"),
)


def divide(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _costs(costs: Array, resamples: Array) -> Row:
    ordered = np.sort(costs, axis=None)
    return {
        "cost": float(costs.mean()),
        "cost_interval": interval(resamples, costs.shape[1]),
        "median_cost": float(np.median(ordered)),
        "worst_5_percent_cost": float(ordered[-math.ceil(len(ordered) / 20) :].mean()),
        "run_count": len(costs),
        "run_spread": float(costs.mean(axis=1).std(ddof=1)) if len(costs) > 1 else None,
    }


def _against(name: str, costs: Array, resamples: Array, other: Array, other_resamples: Array) -> Row:
    episodes = costs.shape[1]
    row = {
        f"ratio_to_{name}": finite(divide(costs.mean(), other.mean())),
        f"ratio_to_{name}_interval": interval(divide(resamples, other_resamples), episodes),
        f"difference_to_{name}": float(costs.mean() - other.mean()),
        f"difference_to_{name}_interval": interval(resamples - other_resamples, episodes),
    }
    return row | {"won": float(np.mean(costs < other))} if name == "voi" else row


def _behaviour(entry: Entry, batteries: bool) -> Row:
    curves = entry.curves
    return {
        "sensors": float(curves.sensors.mean()),
        "power": float(curves.power.mean()),
        "violation_probability": float(curves.violated.mean()),
        "rmse": math.sqrt(curves.squared_error.mean()),
        "mrmse": float(np.sqrt(curves.squared_error).mean()),
        "nees": float(curves.nees.mean()),
        "lifetime": float(np.mean([run.lifetime for run in entry.runs])) if batteries else None,
        "drained": float(curves.drained[-1]) if batteries else None,
        "decision_seconds": float(np.mean([run.decision_seconds for run in entry.runs])),
    }


def summarise(
    entries: Sequence[Entry], references: Mapping[str, Entry], batteries: bool
) -> tuple[list[Row], dict[str, Row]]:
    """The agents' rows, best first and failed ones last, and the references' rows."""
    played = sorted((entry for entry in entries if entry.runs), key=lambda entry: entry.costs.mean())
    scored = [*played, *references.values()]
    resamples = dict(zip(scored, resampled_means([entry.costs for entry in scored]), strict=True))

    def row_of(entry: Entry) -> Row:
        row = dict.fromkeys(FIELDS) | {"name": entry.name, "error": entry.error}
        if entry.runs:
            row |= _costs(entry.costs, resamples[entry])
            row["inexact_decisions"] = sum(run.inexact_decisions for run in entry.runs)
            for name in filter(references.__contains__, YARDSTICKS):
                row |= _against(
                    name, entry.costs, resamples[entry], references[name].costs, resamples[references[name]]
                )
            if entry is not references.get(FLOOR):
                row |= _behaviour(entry, batteries)
        return row

    ranks = rank_ranges([resamples[entry] for entry in played], played[0].costs.shape[1]) if played else []
    rows = [
        row_of(entry) | {"rank": best, "worst_rank": worst} for entry, (best, worst) in zip(played, ranks, strict=True)
    ]
    failed = [row_of(entry) for entry in entries if not entry.runs]
    return rows + failed, {name: row_of(entry) for name, entry in references.items()}
