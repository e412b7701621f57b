"""What is measured in each step, and how results, tables, figures and sweeps show it. A metric is declared once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..engine.simulator import Simulator
from ..model.types import Array
from ..scenario.radio import has_batteries, power_counts

Info = Mapping[str, Array]  # a step's ``info`` and its "uncertainty", with a row for each episode


class Recorded(Protocol):
    """What was recorded of one agent's episodes, from which each metric works out its value."""

    @property
    def curves(self) -> Mapping[str, Array]:
        """By a curve's name, its mean over the episodes in each QI."""

    @property
    def errors(self) -> Array | None:
        """The mean squared position error of each episode, or None if an older file lacks them."""

    @property
    def lifetime(self) -> float:
        """The mean number of QIs before the first battery is drained."""

    def counts(self, histogram: str) -> Mapping[int, int]:
        """Return how often each value came up in the histogram of this name."""


class Histogram(NamedTuple):
    """A count of how often each whole number came up, over all steps of all episodes. A percentile needs that."""

    name: str
    values: Callable[[Any], Array]  # those of the step just played, from the problem's simulator


@dataclass(frozen=True)
class Metric:
    """Something that is measured in each step. A problem lists its metrics, and results, tables and sweeps show them.

    Attributes:
        key: Its name in a leaderboard's row, in a CSV file and in a sweep.
        heading: That of its column in a table.
        meaning: What the report says of that column.
        curve: The name under which results keep its mean for each QI. Metrics may share a curve.
        measure: Gives the curve's value for each episode of a batch, after a step.
        over_time: From the curve to the row's figure.
        is_share: Whether it is shown in per cent.
        applies: Whether a scenario has it, going by the parameters that results record.
        matters: Whether tables and figures show it where it applies. Files have it either way.
        axis: Its label in a sweep's figure. Only a metric that has one is swept.
        panel: The title of its curve in the report.
        plotted: From the curve to what that panel shows.
        notice: For a metric that should be 0: what a row says if it is not. Only then does it get a column.
        histogram: For a metric that is worked out from one, in place of its curve.
        percentile: Which of that histogram it is. The default is the mean.
        is_mean_of_curve: Whether the episodes' means of the curve can give it an interval in a sweep.
    """

    key: str
    heading: str
    meaning: str
    curve: str
    measure: Callable[[Simulator, Info], Array]
    over_time: Callable[[Array], Any] = np.mean
    is_share: bool = False
    applies: Callable[[Mapping[str, Any]], bool] = lambda scenario: True
    matters: Callable[[Mapping[str, Any]], bool] = lambda scenario: True
    axis: str = ""
    panel: str = ""
    plotted: Callable[[Array], Array] = lambda curve: curve
    notice: str = ""
    histogram: Histogram | None = None
    percentile: int | None = None
    is_mean_of_curve: bool = True

    def is_shown(self, scenario: Mapping[str, Any]) -> bool:
        return self.applies(scenario) and self.matters(scenario)

    def value(self, recorded: Recorded) -> float | None:
        """Return the metric's figure for a row, or None for results that were saved before the metric existed."""
        if self.histogram:
            return _statistic(recorded.counts(self.histogram.name), self.percentile)
        curve = recorded.curves[self.curve]
        return None if np.isnan(curve).any() else float(self.over_time(curve))


def _statistic(counts: Mapping[int, int], percentile: int | None) -> float | None:
    """Return the mean of a histogram, or the least value that ``percentile`` per cent of it do not exceed."""
    if not counts:
        return None
    values, times = np.array(sorted(counts.items())).T
    if percentile is None:
        return float(np.average(values, weights=times))
    return float(values[np.argmax(100 * times.cumsum() >= percentile * times.sum())])


class _Lifetime(Metric):
    """The QIs before the first battery is drained. A mean curve does not tell that, so each run keeps it."""

    def value(self, recorded: Recorded) -> float | None:
        return recorded.lifetime


class _PositionError(Metric):
    """The position's RMSE. Agents can be ranked by it, so each run keeps it for every episode."""

    def value(self, recorded: Recorded) -> float | None:
        return None if recorded.errors is None else float(np.sqrt(recorded.errors.mean()))


def _errors(simulator: Simulator, info: Info) -> Array:
    """Return each estimate's error, as (episodes, N, K)."""
    return (info["state"] - info["estimate"]).reshape(simulator.size, simulator.scenario.num_targets, -1)


def _over_targets(values: Array) -> Array:
    """Sum values (episodes, N, K) over the features, and average them over the targets."""
    return values.reshape(len(values), -1).sum(axis=1) / values.shape[1]


def _squared_error(simulator: Simulator, info: Info) -> Array:
    return _over_targets(np.square(_errors(simulator, info)))


def _squared_position_error(simulator: Simulator, info: Info) -> Array:
    return _over_targets(np.square(_errors(simulator, info)[..., : simulator.model.site.position_dimensions]))


def _nees(simulator: Simulator, info: Info) -> Array:
    errors = _errors(simulator, info)
    if not errors.any():  # as with sources, whose covariances have no inverse
        return np.zeros(simulator.size)
    covariances = simulator.batch.targets.posterior.reshape(*errors.shape, -1)
    try:
        weighted = np.linalg.solve(covariances, errors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        weighted = (np.linalg.pinv(covariances, hermitian=True) * errors[..., None, :]).sum(axis=3)
    return _over_targets(errors * weighted)


def _drained(simulator: Simulator, info: Info) -> Array:
    """Return the share of each episode's sensors whose battery cannot pay for a packet any more."""
    full = simulator.scenario.battery_energy
    if not full:
        return np.zeros(simulator.size)
    at_first = simulator.able_with(np.full_like(simulator.batch.sensors.energy, full))
    return (at_first & ~simulator.usable).mean(axis=1)


SENSORS = Metric(
    key="sensors",
    heading="sensors",
    meaning="The packets that are sent in a QI.",
    curve="sensors",
    measure=lambda _, info: info["scheduled"].sum(axis=1),
    axis="sensors per QI",
    panel="sensors",
)
POWER = Metric(
    key="power",
    heading="watts",
    meaning="Their power together.",
    curve="power",
    measure=lambda _, info: info["power"],
    matters=power_counts,
    axis="power (W)",
    panel="power (W)",
)
VIOLATED = Metric(
    key="violation_probability",
    heading="violated",
    meaning="The share of the QIs in which a variance ends above its requirement.",
    curve="violated",
    measure=lambda _, info: info["violated"],
    is_share=True,
    axis="violation probability",
    panel="violated (%)",
)
UNCERTAINTY = Metric(
    key="uncertainty",
    heading="uncertainty",
    meaning="The cost without that of power, and before its weight.",
    curve="uncertainty",
    measure=lambda _, info: info["uncertainty"],
    matters=lambda scenario: False,
    axis="uncertainty per QI",
)
RMSE = Metric(
    key="rmse",
    heading="RMSE",
    meaning="The root of the mean squared error of the whole state, over all QIs.",
    curve="squared_error",
    measure=_squared_error,
    over_time=lambda curve: np.sqrt(curve.mean()),
    panel="RMSE",
    plotted=np.sqrt,
)
MRMSE = Metric(
    key="mrmse",
    heading="MRMSE",
    meaning="The RMSE of each QI, averaged over the QIs.",
    curve=RMSE.curve,
    measure=RMSE.measure,
    over_time=lambda curve: np.sqrt(curve).mean(),
)
NEES = Metric(
    key="nees",
    heading="NEES",
    meaning="The normalised estimation error squared. Above the number of features, the filter is overconfident.",
    curve="nees",
    measure=_nees,
    panel="NEES",
)
DRAINED = Metric(
    key="drained",
    heading="drained",
    meaning="The share of the batteries that cannot pay for a packet at the end.",
    curve="drained",
    measure=_drained,
    over_time=lambda curve: curve[-1],
    is_share=True,
    applies=has_batteries,
    panel="batteries drained (%)",
)
LIFETIME = _Lifetime(
    key="lifetime",
    heading="lifetime",
    meaning="The QIs before the first battery is drained, at most a whole episode.",
    curve=DRAINED.curve,
    measure=_drained,
    applies=has_batteries,
)
POSITION_RMSE = _PositionError(
    key="position_rmse",
    heading="position RMSE",
    meaning="The root of the mean squared error of the position, in metres.",
    curve="squared_position_error",
    measure=_squared_position_error,
    axis="position RMSE (m)",
)

# Every problem has these, and every results file holds them. Older files may lack any other.
COMMON = (SENSORS, POWER, VIOLATED, RMSE, MRMSE, NEES, LIFETIME, DRAINED)
