"""The paper's two result figures and a sweep over α, each with its data."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...evaluation.bootstrap import interval
from ...model.types import Array
from ...render.style import FIGURE_SUFFIXES
from ...report.csv import csv_text
from ...report.panels import Curve, write_panels
from ...tools.files import write_text
from ..sweep import METRICS, axis_label
from .evidence import PAPER_AGENTS, Evidence

ALPHAS = (0.0001, 0.0005, 0.002, 0.005, 0.02, 0.05, 0.2, 0.5)
ALPHA_AGENTS = (*PAPER_AGENTS, "voi-per-watt", "optimum")
NAMES = ("against_qi", "against_m", "against_alpha")
SUFFIXES = (*FIGURE_SUFFIXES, ".csv")
_PANELS = {"sensors": METRICS["sensors"], "power": METRICS["power"], "violated": METRICS["violation_probability"]}


class Plot(NamedTuple):
    axis: str  # as the CSV calls it
    label: str
    points: Sequence[float]
    agents: Sequence[str]
    panels: dict[str, str]  # metric: title
    values: Callable[[str, str], Array]  # (1 + resamples, points) for an agent and a metric
    episodes: int


def plots(evidence: Evidence, for_alpha: Evidence, own: Sequence[str]) -> list[Plot]:
    def by_alpha(agent: str, metric: str) -> Array:
        return np.stack([for_alpha.mean(agent, metric, power_weight=alpha) for alpha in ALPHAS], axis=1)

    steps, episodes, cost = range(1, evidence.task.steps + 1), len(evidence.seeds), {"cost": METRICS["cost"]}
    agents, more = (list(dict.fromkeys([*each, *own])) for each in (PAPER_AGENTS, ALPHA_AGENTS))
    return [
        Plot("qi", "query interval (QI)", steps, agents, _PANELS | {"rmse": "RMSE"}, evidence.curve, episodes),
        Plot(
            "num_sensors",
            axis_label("num_sensors"),
            evidence.counts,
            agents,
            _PANELS | {"rmse": "MRMSE"} | cost,
            evidence.by_count,
            episodes,
        ),
        Plot("power_weight", "power weight α", ALPHAS, more, _PANELS | cost, by_alpha, len(for_alpha.seeds)),
    ]


def write_plot(plot: Plot, stem: Path) -> None:
    panels: dict[str, dict[str, Curve]] = {title: {} for title in plot.panels.values()}
    rows = []
    for metric, title in plot.panels.items():
        for agent in plot.agents:
            values = plot.values(agent, metric)
            means = [mean if np.isfinite(mean) else None for mean in values[0].tolist()]
            curve = panels[title][agent] = Curve(means, [interval(each, plot.episodes, 0.0) for each in values[1:].T])
            about = {"agent": agent, "metric": "mrmse" if title == "MRMSE" else metric}
            rows += [
                about | {plot.axis: point, "mean": mean, "mean_interval": span, "episodes": plot.episodes}
                for point, mean, span in zip(plot.points, *curve, strict=True)
            ]
    write_panels([stem.with_suffix(suffix) for suffix in FIGURE_SUFFIXES], plot.label, list(plot.points), panels)
    write_text(stem.with_suffix(".csv"), csv_text(rows))
