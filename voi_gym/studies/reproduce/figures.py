"""The paper's two result figures and a sweep over α, each with its data."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...evaluation.bootstrap import interval
from ...model.types import Array
from ...render.style import colour, legend_below, log_scale, marker, new_figure, save_png
from ...report.csv import csv_text
from ...tools.files import write_text
from .evidence import PAPER_AGENTS, Evidence

ALPHAS = (0.0001, 0.0005, 0.002, 0.005, 0.02, 0.05, 0.2, 0.5)
ALPHA_AGENTS = (*PAPER_AGENTS, "voi-per-watt", "optimum")
NAMES = ("against_qi", "against_m", "against_alpha")
_PANELS = {"sensors": "sensors per QI", "power": "power (W)", "violated": "violation probability"}


class Sweep(NamedTuple):
    axis: str  # as the CSV calls it
    label: str
    points: Sequence[float]
    agents: Sequence[str]
    panels: dict[str, str]  # metric: title
    values: Callable[[str, str], Array]  # (1 + resamples, points) for an agent and a metric
    episodes: int


def sweeps(evidence: Evidence, for_alpha: Evidence) -> list[Sweep]:
    def by_alpha(agent: str, metric: str) -> Array:
        return np.stack([for_alpha.mean(agent, metric, power_weight=alpha) for alpha in ALPHAS], axis=1)

    steps, episodes = range(1, evidence.scenario.horizon + 1), len(evidence.seeds)
    return [
        Sweep("qi", "QI", steps, PAPER_AGENTS, _PANELS | {"rmse": "RMSE"}, evidence.curve, episodes),
        Sweep(
            "num_sensors",
            "sensors M",
            evidence.counts,
            PAPER_AGENTS,
            _PANELS | {"rmse": "MRMSE"},
            evidence.by_count,
            episodes,
        ),
        Sweep(
            "power_weight",
            "power weight α",
            ALPHAS,
            ALPHA_AGENTS,
            _PANELS | {"cost": "cost per step"},
            by_alpha,
            len(for_alpha.seeds),
        ),
    ]


def write_sweep(sweep: Sweep, stem: Path) -> None:
    rows = []
    with new_figure(8.4, 5.8) as figure:
        for letter, axes, (metric, title) in zip("abcd", figure.subplots(2, 2).flat, sweep.panels.items(), strict=True):
            lines = []
            for index, agent in enumerate(sweep.agents):
                values = sweep.values(agent, metric)
                bounds = [interval(resamples, sweep.episodes) for resamples in values[1:].T]
                dots = {"marker": marker(index), "markersize": 5, "fillstyle": "none"}
                every = (3 * index, 15) if len(sweep.points) > 20 else 1  # tells apart the lines that coincide
                lines += axes.plot(sweep.points, values[0], color=colour(index), linewidth=1.1, markevery=every, **dots)
                axes.fill_between(sweep.points, *np.array(bounds).T, color=colour(index), alpha=0.2, linewidth=0)
                name = "mrmse" if title == "MRMSE" else metric
                rows += [
                    {"agent": agent, "metric": name, sweep.axis: point, "mean": mean, "mean_interval": span}
                    for point, mean, span in zip(sweep.points, values[0].tolist(), bounds, strict=True)
                ]
            if metric in ("rmse", "cost"):
                log_scale(axes.yaxis)
            if sweep.axis == "power_weight":
                log_scale(axes.xaxis)
            axes.set(title=f"({letter}) {title}", xlabel=sweep.label)
            axes.grid()
        figure.suptitle(f"Means of {sweep.episodes:,} episodes, with 95 % intervals", fontsize=9)
        legend_below(figure, lines, sweep.agents, columns=4 if len(lines) > 5 else 5)
        save_png(figure, stem.with_suffix(".png"))
    write_text(stem.with_suffix(".csv"), csv_text(rows))
