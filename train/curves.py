"""Learning curves for a paper: a panel for each id, a line for each folder, and a band over a folder's seeds."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from voi_gym.render import style
from voi_gym.scenario.provenance import differences
from voi_gym.scenario.user_code import code_differences
from voi_gym.tools.arrays import Array
from voi_gym.tools.files import PathLike
from voi_gym.tools.messages import printable

from .checkpoint import Checkpoint
from .folder import LAST, runs_in, trained_ids_in

_MOST_MARKERS = 8  # on a line


class Curve(NamedTuple):
    """The validation costs of a folder's runs on one id."""

    steps: Array
    costs: Array  # (runs, steps)
    run: Checkpoint  # one of the runs, which says what they were scored on


def _problem_differences(run: Checkpoint, other: Checkpoint) -> list[str]:
    """Return why two runs' validation costs cannot be compared."""
    changes = differences(run.scenario, other.scenario) or code_differences(run.code, other.code)
    if run.wrappers != other.wrappers:
        changes.append(f"the wrappers are {run.wrappers} against {other.wrappers}")
    if run.settings.eval_episodes != other.settings.eval_episodes:
        changes.append(f"eval_episodes is {run.settings.eval_episodes} against {other.settings.eval_episodes}")
    return changes


def _check_comparable(runs: Mapping[Any, Checkpoint]) -> None:
    (first_name, first), *others = runs.items()
    for name, run in others:
        if changes := _problem_differences(first, run):
            raise ValueError(
                f"{first_name} and {name} were scored on different episodes, so draw them apart: {'; '.join(changes)}"
            )


def _curve_in(folder: Path) -> Curve:
    """Read a folder's runs, at the steps at which all of them were scored."""
    runs = {path: Checkpoint.load(path / LAST) for path in runs_in(folder)}
    _check_comparable(runs)
    costs = [{row["steps"]: row["cost"] for row in run.history} for run in runs.values()]
    steps = sorted(set.intersection(*map(set, costs)))
    return Curve(np.array(steps), np.array([[own[step] for step in steps] for own in costs]), next(iter(runs.values())))


def _curves_in(folder: Path) -> list[Curve]:
    """Read the curve of a run's folder, or those of a suite's folder."""
    inside = [folder] if runs_in(folder) else trained_ids_in(folder)
    if not inside:
        raise ValueError(f"{folder} holds no run; give a folder that voi-train has written")
    return list(map(_curve_in, inside))


def _references(curves: Mapping[str, Curve]) -> dict[str, float]:
    """Return the costs of the first yardstick, such as voi, and of the last, which is the best that was played."""
    costs = list(max((curve.run.references for curve in curves.values()), key=len).items())
    return dict(costs[:1] + costs[-1:])


def _draw(axes: Any, curves: Mapping[str, Curve], looks: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Draw one id's panel, and return its lines by their names."""
    from matplotlib.ticker import EngFormatter  # slow to import

    lines = {}
    references = _references(curves)
    in_view = list(references.values())
    for name, curve in curves.items():
        colour = looks[name]["color"]
        look = looks[name] | {"linewidth": 1.1, "markersize": 3, "fillstyle": "none"}
        look["markevery"] = math.ceil(len(curve.steps) / _MOST_MARKERS)
        (lines[name],) = axes.plot(curve.steps, curve.costs.mean(axis=0), **look)
        axes.fill_between(curve.steps, curve.costs.min(axis=0), curve.costs.max(axis=0), color=colour, alpha=0.2, lw=0)
        trained = curve.costs[:, 1:] if len(curve.steps) > 1 else curve.costs  # an untrained policy would flatten all
        in_view += [trained.min(), trained.max()]
    for (name, cost), dashes in zip(references.items(), ("--", ":"), strict=False):
        lines[name] = axes.axhline(cost, color=looks[name]["color"], linestyle=dashes, linewidth=1.1)
    if min(in_view) > 0:
        axes.set_ylim(0.9 * min(in_view), 1.15 * max(in_view))
        style.log_scale(axes.yaxis, crowded=max(in_view) > 3 * min(in_view))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.locator_params(axis="x", nbins=4)
    axes.grid()
    return lines


def write_curves(folders: Mapping[str, PathLike], paths: Sequence[PathLike]) -> None:
    """Write the figure of these named folders to each of the paths, in the width of a column."""
    panels: dict[str, dict[str, Curve]] = {}
    for name, folder in folders.items():
        for curve in _curves_in(Path(folder)):
            panels.setdefault(curve.run.env, {})[name] = curve
    for curves in panels.values():
        _check_comparable({name: curve.run for name, curve in curves.items()})
    references = list(dict.fromkeys(name for curves in panels.values() for name in _references(curves)))
    if taken := [name for name in folders if name in references]:
        raise ValueError(f"the figure has a line for the agent {taken[0]}; give the folder another name")
    names = [*folders, *references]
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    height = 2.1 if len(panels) == 1 else 1.3 * down + 0.2
    with style.paper_figure(paths, style.COLUMN, height, names) as (figure, lines):
        for at, (env_id, curves) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, at + 1)
            lines.update(_draw(axes, curves, style.looks(names)))
            axes.set_title(printable(env_id))
            axes.set_xlabel("steps" if at + across >= len(panels) else "")
            axes.set_ylabel("validation cost" if at % across == 0 else "")


def named_folders(folders: Any) -> dict[str, PathLike]:
    """Return the folders by their names in the legend. A text may be NAME=FOLDER, and is else its own name."""
    if isinstance(folders, Mapping):
        named = {str(name): folder for name, folder in folders.items()}
    else:
        named = {}
        for text in map(os.fspath, [folders] if isinstance(folders, str | os.PathLike) else folders):
            name, _, folder = (text, "", text) if os.path.isdir(text) or "=" not in text else text.partition("=")
            if name in named:
                raise ValueError(f"two folders are called {name!r}; give each its own name")
            named[name] = folder
    if not named:
        raise ValueError("no folders were given; name at least one")
    return named


def save_curves(folders: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Draw the learning curves of ``voi-train``'s folders together, for one column of a paper.

    Each id gets a panel. A folder's line is the mean validation cost of its seeds, and its band goes from the best
    seed to the worst. The untrained policy may lie above the panel.

    Args:
        folders: One folder, a list, or a dict from the names in the legend.
        path: A ``.pdf``, ``.svg`` or ``.png`` file.
        overwrite: Replace an existing file.
    """
    style.check_figure_path(path, overwrite)
    write_curves(named_folders(folders), [path])
