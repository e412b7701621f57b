"""``voi-train`` as a function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

from voi_gym.scenario.scenario import Scenario, parameters
from voi_gym.tools import checks, files
from voi_gym.tools.imports import require
from voi_gym.tools.messages import IN_A_COMMAND, option, unknown
from voi_gym.tools.terminal import command_line

from .checkpoint import Checkpoint
from .curves import write_curves
from .dispatch import finish
from .folder import CURVES, best_row, runs_in, skipped_if_open
from .runs import Group, Request, new_runs, resumed_runs
from .settings import Settings

_SEEDS = checks.Check("a list of whole numbers", lambda seeds: dict.fromkeys(map(checks.whole(0).convert, seeds)))


@dataclass(frozen=True)
class Training:
    """What ``train`` returns. It stands for its folder, so ``make_agent`` and ``leaderboard`` take it.

    Attributes:
        out: The run's folder.
        validation_cost: The best checkpoint's cost per step on the validation episodes; with ``seeds``, the mean.
        references: The costs of ``voi`` and ``optimum`` on those episodes, where they apply. With ``conditions`` or
            ``arms``, ``planner`` takes the place of ``optimum``. With ``priorities``, it is that of ``ladder``. With
            ``seeds`` or a suite, ``planner`` is among them too, or for plants ``whittle``.

    For a suite, each cost is the geometric mean over its ids.
    """

    out: Path
    validation_cost: float
    references: dict[str, float]

    def __fspath__(self) -> str:
        return str(self.out)


def _resuming(folder: Path) -> str:
    if IN_A_COMMAND.get():
        return command_line(["voi-train", "--resume", "--out", str(folder)])
    return f"voi_train.train({str(folder)!r}, resume=True)"


def _draw_curves(out: Path, groups: Sequence[Group]) -> None:
    """Draw the figure of each folder that has several seeds, and that of a suite."""
    several = [group.folder for group in groups if len(group.runs) > 1]
    for folder in several + [out] * (len(groups) > 1):
        with skipped_if_open():
            write_curves({"PPO": folder}, [folder / name for name in CURVES])


def _result(out: Path, groups: Sequence[Group], finished: Mapping[Path, Checkpoint]) -> Training:
    costs = [fmean(best_row(finished[path])["cost"] for path in group.runs) for group in groups]
    references = [next(iter(group.runs.values())).references for group in groups]
    if len(groups) == 1:
        return Training(out, costs[0], dict(references[0]))
    shared = [name for name in references[0] if all(name in own for own in references)]
    means = {name: geometric_mean(own[name] for own in references) for name in shared}
    return Training(out, geometric_mean(costs), means)


def train(
    out: files.PathLike | None = None,
    *,
    env: str | None = None,
    suite: str | None = None,
    scenario: Scenario | files.PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    seeds: Sequence[int] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Training:
    """Do what ``voi-train`` does, with its flags as keywords.

    It hands the global random generators back as it found them, and calls from several threads take turns. Run trials
    in separate processes to use more cores.

    Args:
        out: The run's folder. The default is a new one in ``runs``.
        env: A registered id, or ``module:id``. The default is ``VoISched-v0``.
        suite: Train on each of a suite's ids instead, in ``out/ID``. The folder is then one agent on that suite.
        scenario: A ``Scenario`` or a TOML file.
        set: Parameters of the scenario to change. They may also be given as keywords.
        seeds: Train one run for each, in ``out/seed-A`` and so on.
        resume: Continue the run in ``out``; ``steps`` may extend it.
        overwrite: Replace the run in ``out``.
        workers: Local processes for several runs. The default is one for each core.
        ray: The address of a Ray cluster to train on.
        progress: ``True`` prints each round, as the command does, and ``False`` shows nothing. The default is a
            progress bar alone, if the output goes to a terminal or a notebook.
        **settings: Those that ``voi-train --help`` lists, such as ``steps``, ``learning_rate`` and ``network``.
    """
    require("tensorboard", "train")
    for name, switch in {"resume": resume, "overwrite": overwrite, "progress": progress}.items():
        checks.SWITCH(name, switch)
    names = [each.name for each in fields(Settings)]
    if unknown_keys := [name for name in settings if name not in (*names, *parameters())]:
        raise ValueError(unknown("setting", unknown_keys[0], [*names, *parameters()]))
    given = {name: value for name, value in settings.items() if name in names and value is not None}
    changes = checks.Check("a dict of parameters", dict)("set", set or {})
    changes |= {name: value for name, value in settings.items() if name not in names}
    listed = () if seeds is None else _SEEDS("seeds", seeds)
    if listed and "seed" in given:
        raise ValueError(f"give {option('seed')} or {option('seeds')}, not both")
    if resume and overwrite:
        raise ValueError(f"give {option('resume')} or {option('overwrite')}, not both")
    request = Request(env, scenario, changes, given, list(listed), suite)
    folder = None if out is None else Path(out)
    if resume:
        folder, groups = resumed_runs(request, folder, bool(progress))
    else:
        folder, groups = new_runs(request, folder, overwrite, bool(progress))
    try:
        finished = finish(groups, workers, ray, progress)
    except KeyboardInterrupt:
        if not all(runs_in(group.folder) for group in groups):
            raise
        raise KeyboardInterrupt(f"to continue: {_resuming(folder)}") from None
    _draw_curves(folder, groups)
    return _result(folder, groups, finished)
