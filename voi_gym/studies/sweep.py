"""A leaderboard for each value of a parameter, on the same seeds."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.metrics import COMMON, POSITION_RMSE, POWER, UNCERTAINTY
from ..agents.play_rules import all_metrics, all_play_rules
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..evaluation.board import FORMAT, Leaderboard
from ..evaluation.bootstrap import interval, resampled_means
from ..evaluation.entries import notices_of
from ..evaluation.plans import LeaderboardPlan, Rows, play_leaderboards
from ..evaluation.players import rows_for
from ..evaluation.protocol import OFFICIAL_EPISODES, OFFICIAL_SEED, Protocol
from ..evaluation.runner import Resources
from ..evaluation.scoring import scoring_of
from ..evaluation.storage import read_results
from ..evaluation.summary import least_allowed
from ..model.channel import Channel
from ..model.objective import ERROR
from ..render.style import FIGURE_SUFFIXES, check_figure_path
from ..report.csv import csv_text
from ..report.formats import json_text
from ..report.markup import text
from ..report.panels import Curve, write_front, write_panels
from ..report.results import Results
from ..report.tables import DOMINATED_WITHOUT_MEDIAN, DRAWN, Table, with_interval
from ..scenario.scenario import Scenario, parameters
from ..tools.checks import choice
from ..tools.files import PathLike, check_writable, write_text
from ..tools.messages import called, notify, printable, unknown
from ..tools.terminal import for_stdout
from ..tracking.estimator import Estimator

_SWEPT = [metric for metric in all_metrics() if metric.axis]
_OF_COST = {"cost": "cost per QI"} | {
    f"ratio_to_{each.yardsticks[0]}": f"cost over {each.yardsticks[0]}'s" for each in all_play_rules()
}
_DIFFERENCE = {"difference_to_voi": "cost less voi's"}
METRICS = _OF_COST | {metric.key: metric.axis for metric in _SWEPT} | _DIFFERENCE  # with their labels
_IN_EVERY_FILE = {"cost", "ratio_to_voi", *(metric.key for metric in COMMON)}
WEIGHTS = ("power_weight", "watts_per_violation")  # the parameters that trade power against uncertainty


def _figures(board: Leaderboard) -> dict[str, dict[str, Any]]:
    """Each row's metrics with their intervals."""
    rows = {row["name"]: dict(row) for row in board.summary.rows}
    played = [entry for entry in board.entries.values() if entry.runs]
    for metric in (each for each in _SWEPT if each.is_mean_of_curve):
        bounds = f"{metric.key}_interval"
        if metric is POSITION_RMSE or all(row[metric.key] is None for row in rows.values()):
            continue  # the scenario lacks it, or the leaderboard has its interval already
        values = [np.array([run.by_episode[metric.curve] for run in entry.runs if run.by_episode]) for entry in played]
        for entry, own, resamples in zip(played, values, resampled_means(values), strict=True):
            rows[entry.name][metric.key] = float(own.mean())
            rows[entry.name][bounds] = interval(resamples, own.shape[1], least_allowed(own))
    keys = [*(key for metric in METRICS for key in (metric, f"{metric}_interval")), "dominated", "error"]
    return {name: {key: rows[name].get(key) for key in keys} for name in board.entries}


class Sweep:
    """What ``voi_gym.sweep`` returns. Printing it gives a table of the costs.

    Attributes:
        parameter: The parameter's name.
        values: Its values.
        results: A ``Results`` for each value.
        rows: A dict for each value and agent, with each metric and its 95 % interval. The peaks and the percentiles of
            the age of information have no interval.
    """

    def __init__(self, parameter: str, values: Sequence[Any], boards: Sequence[Leaderboard], rows: Any = None) -> None:
        self.parameter, self.values = parameter, _labels(values)
        self.results = [Results([board]) for board in boards]
        self.rows: list[dict[str, Any]] = rows or [
            {"value": value, "agent": name, **figures}
            for value, board in zip(self.values, boards, strict=True)
            for name, figures in _figures(board).items()
        ]
        entries = [entry for board in boards for entry in board.played]
        self._notes = [
            *notices_of(entries),
            *dict.fromkeys(each for board in boards for each in board.protocol.caveats),
        ]
        own_metrics = (metric for board in boards for metric in board.protocol.scoring.metrics if metric.axis)
        self._axis_labels = METRICS | {metric.key: metric.axis for metric in own_metrics}
        self._drawn = {entry.name for entry in entries if entry.drawn}
        self._notes += [DRAWN] * bool(self._drawn)

    def _by_agent(self) -> dict[str, list[dict[str, Any]]]:
        return {
            name: [row for row in self.rows if row["agent"] == name] for name in (row["agent"] for row in self.rows)
        }

    def to_dict(self) -> dict[str, Any]:
        """What the JSON file holds."""
        boards = [each.to_dict() for each in self.results]
        return {
            "format": FORMAT,
            "parameter": self.parameter,
            "values": self.values,
            "rows": self.rows,
            "sweep": boards,
        }

    def save(self, path: PathLike, *, metrics: Sequence[str] = ("cost",), overwrite: bool = False) -> None:
        """Write the data (``.json``, ``.csv``), or a figure with a panel a metric (``.pdf``, ``.svg``, ``.png``)."""
        suffix = choice(".json", ".csv", *FIGURE_SUFFIXES)("the file's suffix", Path(path).suffix.lower())
        check_writable(path, overwrite)
        if suffix == ".json":
            write_text(path, json_text(self.to_dict()))
        elif suffix == ".csv":
            write_text(
                path,
                csv_text(
                    {self.parameter: row["value"], **{k: v for k, v in row.items() if k != "value"}}
                    for row in self.rows
                ),
            )
        else:
            names = [
                choice(*METRICS)("a metric", each) for each in ([metrics] if isinstance(metrics, str) else metrics)
            ]
            panels = {self._axis_labels[metric]: self._curves(metric) for metric in names}
            write_panels([path], axis_label(self.parameter), self.values, panels)

    def save_front(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the power against the uncertainty, with a line for each agent (``.pdf``, ``.svg``, ``.png``).

        In a sweep over ``power_weight``, that line is the agent's front: the trade-offs that it reaches.
        """
        check_figure_path(path, overwrite)
        if not has_uncertainty(self):
            raise ValueError("this sweep was saved without the uncertainty; play it again to draw its front")
        x = self._curves(UNCERTAINTY.key)
        y = self._curves(POWER.key)
        labels = self._axis_labels[UNCERTAINTY.key], self._axis_labels[POWER.key]
        write_front(path, labels, self.values, {name: (x[name], y[name]) for name in x})

    def _curves(self, metric: str) -> dict[str, Curve]:
        played = [row for row in self.rows if not row["error"]]
        if played and all(row.get(metric) is None for row in played):
            have = ", ".join(name for name in METRICS if played[0].get(name) is not None)
            notify(f"this sweep has no {metric}, so its panel is empty; it has {have}")
        return {
            name: Curve([row.get(metric) for row in rows], [row.get(f"{metric}_interval") for row in rows])
            for name, rows in self._by_agent().items()
        }

    @classmethod
    def load(cls, path: PathLike) -> "Sweep":
        """Read a JSON file."""
        data, boards = read_results(path)
        try:
            points = [
                (value, name) for value, board in zip(data["values"], boards, strict=True) for name in board.entries
            ]
            if not points or sorted(map(str, points)) != sorted(
                str((row["value"], row["agent"])) for row in data["rows"]
            ):
                raise KeyError
            for row in data["rows"]:
                names = [name for name in METRICS if name in row or name in _IN_EVERY_FILE]
                figures = [each for name in names for each in (row[name], *(row[f"{name}_interval"] or ()))]
                if not all(isinstance(each, int | float | None) for each in (*figures, row["dominated"])):
                    raise TypeError
                row["error"] = row["error"] and str(row["error"])
            return cls(choice(*parameters())("parameter", data["parameter"]), data["values"], boards, data["rows"])
        except (KeyError, TypeError, AttributeError, ValueError):
            raise ValueError(f"{path} holds no sweep, or it is damaged") from None

    def __repr__(self) -> str:
        def cell(row: dict[str, Any]) -> str:
            return "failed" if row["error"] else with_interval(row["cost"], row["cost_interval"], row["dominated"])

        cells = [
            [printable(name) + " (drawn)" * (name in self._drawn), *map(cell, rows)]
            for name, rows in self._by_agent().items()
        ]
        failures = (f"{row['agent']} failed at {row['value']}: {row['error']}" for row in self.rows if row["error"])
        notes = [
            *map(printable, [*failures, *self._notes]),
            *([DOMINATED_WITHOUT_MEDIAN] if any(row["dominated"] for row in self.rows) else []),
        ]
        header = [self.parameter, *(printable(str(value)) for value in self.values)]
        return for_stdout(text(Table("Cost per QI, with 95 % intervals", header, cells, notes, 1)).rstrip())


def has_uncertainty(found: Sweep) -> bool:
    """Return whether a sweep has recorded the uncertainty. Those of version 0.4 and before have not."""
    return all(UNCERTAINTY.key in row for row in found.rows)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Channel | Estimator):
        return called(value, with_lists=True)
    return getattr(value, "__name__", str(value))


def _labels(values: Sequence[Any]) -> list[Any]:
    """The values in JSON's types. Users' functions and objects that would share a name are numbered."""
    labels = json.loads(json.dumps(list(values), default=_plain))
    numbered = list(labels)
    for at, label in enumerate(labels):
        if isinstance(label, str) and not isinstance(values[at], str) and labels.count(label) > 1:
            numbered[at] = f"{label} #{labels[: at + 1].count(label)}"
    return numbered


def axis_label(parameter: str) -> str:
    about = parameters()[parameter].metadata
    meaning = about["meaning"] if len(about["meaning"]) <= 24 else parameter.replace("_", " ")
    return meaning + (f" ({about['unit']})" if about["unit"] else "")


def plans_over(
    task: Task,
    parameter: str,
    values: Sequence[Any],
    rows: Rows,
    seeds: range,
    deterministic: bool = True,
    **options: Any,
) -> list[LeaderboardPlan]:
    """Every value is checked before anything is played."""
    if parameter not in parameters():
        raise ValueError(unknown("parameter", parameter, parameters()))
    if not values:
        raise ValueError(f"give at least one value of {parameter}")
    if parameter == "estimator":
        if (objective := task.scenario.objective) != ERROR.name:
            notify(f"estimators are compared by their real error, so the objective is 'error', and not {objective!r}")
        task = task.changed(objective=ERROR.name)
    tasks = [task.changed(**{parameter: value}) for value in values]
    return [
        LeaderboardPlan(
            rows, each, Protocol.of(each, seeds.start, len(seeds), deterministic), swept=parameter, **options
        )
        for each in tasks
    ]


def run_sweep(
    task: Task, parameter: str, values: Sequence[Any], agents: Any, protocol: Protocol, resources: Resources
) -> Sweep:
    plans = plans_over(task, parameter, values, {}, protocol.seeds, protocol.deterministic, yardsticks=False)
    first = plans[0].task  # the parameter may pose another problem
    rows = rows_for(scoring_of(first.scenario).sweep_agents if agents is None else agents, first)
    plans = [plan._replace(rows=rows) for plan in plans]
    return Sweep(parameter, values, play_leaderboards(plans, resources, parameter))


def sweep(
    parameter: str,
    values: Iterable[Any],
    agents: Any = None,
    env: str = DEFAULT_ID,
    *,
    scenario: Scenario | PathLike | None = None,
    episodes: int = OFFICIAL_EPISODES,
    seed: int = OFFICIAL_SEED,
    deterministic: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    batch_size: int | None = None,
    journal: PathLike | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Sweep:
    """Play a leaderboard for each value of one parameter. All agents and all values share their seeds.

    Args:
        parameter: Any parameter of ``Scenario``.
        values: Its values.
        agents: As for ``leaderboard``. The default is ``voi``, ``greedy``, ``myopic`` and the one that
            looks ahead, which is ``planner`` or ``whittle``. With ``priorities``, it is ``tdma`` and ``ladder``.

    The other arguments are those of ``leaderboard``.
    """
    resources = Resources(workers, ray, batch_size, journal, progress)
    task = task_for(env, scenario, **parameters)
    return run_sweep(task, parameter, list(values), agents, Protocol.of(task, seed, episodes, deterministic), resources)
