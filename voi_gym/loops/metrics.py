"""What is measured of plants, beyond what every problem has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..agents.metrics import (
    DRAINED,
    LIFETIME,
    MRMSE,
    NEES,
    POWER,
    RMSE,
    SENSORS,
    UNCERTAINTY,
    VIOLATED,
    Histogram,
    Info,
    Metric,
)
from ..model.types import Array
from ..scenario.rules import objective_of
from .equations import DIVERGENCE
from .model import loops_of
from .simulator import LoopSimulator


def _has(entry: Any, key: str) -> bool:
    """Return whether a plant or a source has this argument. It may also be the table that results record of one."""
    return (entry if isinstance(entry, Mapping) else vars(entry)).get(key) is not None


def _has_sources(scenario: Mapping[str, Any]) -> bool:
    return any(_has(entry, "cost") for entry in scenario["plants"])


def _has_controllers(scenario: Mapping[str, Any]) -> bool:
    return any(_has(entry, "input") for entry in scenario["plants"])


def _of_sources(simulator: LoopSimulator, of_rows: Array) -> Array:
    """Reshape values (E · N,) to (E, N), and keep the columns of the sources."""
    return of_rows.reshape(simulator.size, -1)[:, loops_of(simulator.scenario).is_source]


def _ages_of_information(simulator: LoopSimulator) -> Array:
    return _of_sources(simulator, simulator.loops.age) + 1


def _peaks(simulator: LoopSimulator) -> Array:
    peaks = _of_sources(simulator, simulator.loops.peak)
    return peaks[peaks > 0]


def _mean_age_of_information(simulator: Any, _: Info) -> Array:
    ages = _ages_of_information(simulator)
    return ages.mean(axis=1) if ages.size else np.zeros(simulator.size)


def _counted(key: str, heading: str, meaning: str, histogram: Histogram, percentile: int | None = None) -> Metric:
    """Make a metric that is the mean or a percentile of a histogram of ages."""
    return Metric(
        key=key,
        heading=heading,
        meaning=meaning,
        curve="age_of_information",
        measure=_mean_age_of_information,
        applies=_has_sources,
        axis=f"{heading} (QIs)",
        histogram=histogram,
        percentile=percentile,
        is_mean_of_curve=key == "age_of_information",
    )


AGE = Metric(
    key="age",
    heading="mean age",
    meaning="The QIs since a plant's last packet arrived.",
    curve="age",
    measure=lambda _, info: info["age"].mean(axis=1),
    axis="mean age (QIs)",
    panel="mean age (QIs)",
)
CONTROL_COST = Metric(
    key="control_cost",
    heading="real control cost",
    meaning="What the plants' states and inputs really cost in a QI.",
    curve="control_cost",
    measure=lambda _, info: info["control_cost"],
    applies=_has_controllers,
)
DIVERGED = Metric(
    key="diverged",
    heading="diverged",
    meaning="The share of the plants that are held still, as their variance grew too large.",
    curve="diverged",
    measure=lambda _, info: info["diverged"].mean(axis=1),
    is_share=True,
    notice=f"{DIVERGENCE}. It was held there, so the real cost and errors are higher than those shown",
)
# For plants, required_variance has a default that means nothing as a limit.
VIOLATED_IF_REQUIRED = replace(VIOLATED, applies=lambda scenario: objective_of(scenario).has_requirements)


_AGES = Histogram("age_of_information", _ages_of_information)
_PEAKS = Histogram("peak_age", _peaks)
_OF_SOURCES = (
    _counted("age_of_information", "AoI", "The mean age of information, which is 1 when a packet arrives.", _AGES),
    _counted("age_of_information_99", "AoI, 99 %", "The 99th percentile of the age of information.", _AGES, 99),
    _counted("peak_age", "peak AoI", "The mean age of information just before a packet arrives.", _PEAKS),
    _counted("peak_age_99", "peak AoI, 99 %", "The 99th percentile of those peaks.", _PEAKS, 99),
)
# A source has no state, so it would only water these means down.
_RMSE, _MRMSE, _NEES = (
    replace(each, applies=lambda scenario: not _has_sources(scenario)) for each in (RMSE, MRMSE, NEES)
)

METRICS = (
    *(SENSORS, POWER, VIOLATED_IF_REQUIRED, AGE, CONTROL_COST, DIVERGED),
    *(_RMSE, _MRMSE, _NEES, LIFETIME, DRAINED),
    *_OF_SOURCES,
    UNCERTAINTY,
)
PANELS = (SENSORS, POWER, AGE, _RMSE, DRAINED, _NEES)
