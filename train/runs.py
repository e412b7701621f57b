"""From what was asked for to the runs to train: new ones, or those of a folder."""

import contextlib
import itertools
import os
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from voi_gym.envs.registry import DEFAULT_ID, recorded_id
from voi_gym.envs.rewards import COST
from voi_gym.envs.task import Task, ids_of_suite, is_view, spec_of, task_for
from voi_gym.scenario.provenance import differences, record
from voi_gym.scenario.scenario import Scenario
from voi_gym.scenario.user_code import code_differences, hashes_of, known_by_name, unchanged, unverified_notice
from voi_gym.tools.messages import flag, notify, option
from voi_gym.tools.terminal import command_line, for_stdout

from .checkpoint import Checkpoint
from .folder import LAST, SCENARIO, check_free, clear, runs_in, suite_in
from .recipes import settings_for
from .rounds import check_trainable, references_for, wrappers_of
from .sequential.networks import located
from .settings import Settings


class Group(NamedTuple):
    """The runs on one id, which differ in their seeds alone."""

    folder: Path
    task: Task
    runs: dict[Path, Checkpoint]


@dataclass(frozen=True)
class Request:
    """What a user asked for. What they left out is None or empty."""

    env: str | None
    scenario: Any
    parameters: dict[str, Any]
    settings: dict[str, Any]
    seeds: list[int]
    suite: str | None

    def by_folder(self) -> dict[str, "Request"]:
        """Return the request for each id by the name of its folder, which is empty without a suite."""
        if self.suite is None:
            return {"": self}
        env_ids = ids_of_suite(self.suite, self.env, self.scenario, self.parameters)
        return {env_id: replace(self, env=env_id) for env_id in env_ids}

    def settings_by_seed(self) -> list[dict[str, Any]]:
        return [self.settings | {"seed": seed} for seed in self.seeds] or [self.settings]

    def task(self, env: str = DEFAULT_ID) -> Task:
        spec = spec_of(self.env or env)
        if self.env and is_view(spec):
            notify(f"{self.env} is a view for stock learners; this trains our own policy, on {recorded_id(self.env)}")
        task = task_for(self.env or env, self.scenario, **self.parameters)
        reward = spec.kwargs.get("reward", COST.name)
        if reward != COST.name and not task.wrappers:
            raise ValueError(
                f"voi-train lowers the cost, and would not heed reward={reward!r}; leave that out, or train with a "
                "constrained or a multi-objective learner"
            )
        return task


def _flags(settings: dict[str, Any]) -> list[str]:
    """Return settings as the flags of ``voi-train``."""
    words = [
        [flag(name)] if value is True else [flag(name), str(value)]
        for name, value in settings.items()
        if value is not False and value is not None
    ]
    return list(itertools.chain(*words))


def _command(request: Request, env_id: str, settings: dict[str, Any], folder: Path) -> str:
    """Return the command that repeats one run. What does not fit on a line is taken from the run's scenario file."""
    single = {name: each for name, each in request.parameters.items() if isinstance(each, int | float | str | None)}
    is_file = isinstance(request.scenario, str | os.PathLike)
    words = ["voi-train", "--env", env_id]
    if len(single) < len(request.parameters) or not (is_file or request.scenario is None):
        words += ["--scenario", os.fspath(folder / SCENARIO)]
    elif is_file:
        words += ["--scenario", os.fspath(request.scenario)]
    for name, value in single.items():
        assignment = f"{name} = none" if value is None else tomli_w.dumps({name: value})
        words += ["--set", assignment.strip().replace(" = ", "=", 1)]
    return command_line(words + _flags(settings))


def _new_folder() -> Path:
    """Make the next free folder in ``runs``. It is made at once, so that runs which start together get one each."""
    for number in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (out := Path("runs", f"ppo-{number}")).mkdir(parents=True)
            break
    return out


def _checked(request: Request) -> tuple[Task, list[Settings]]:
    """Return the task of a request, and the settings of each seed. One that cannot be trained is refused."""
    task = request.task()
    settings = [settings_for(task.scenario, **own) for own in request.settings_by_seed()]
    check_trainable(task, settings[0])
    return task, settings


def _untrained(request: Request, task: Task, settings: list[Settings], folder: Path) -> Group:
    code = hashes_of(task.scenario)
    references = references_for(task, settings[0], with_planner=bool(request.seeds or request.suite))
    blank = Checkpoint(settings[0], task.id, record(task.scenario), "", references, seeds=request.seeds)
    blank.code = unchanged(code, hashes_of(task.scenario))
    blank.wrappers = wrappers_of(task)
    blank.observations_changed_by = task.observations_changed_by
    runs = {}
    for given, own in zip(request.settings_by_seed(), settings, strict=True):
        path = folder / f"seed-{own.seed}" if request.seeds else folder
        command = _command(request, task.id, {name: getattr(own, name) for name in given}, path)
        runs[path] = replace(blank, settings=own, command=command)
    return Group(folder, task, runs)


def new_runs(request: Request, out: Path | None, overwrite: bool, progress: bool) -> tuple[Path, list[Group]]:
    """Return the folder and the runs of a new training. What it replaces is removed last, once all else has worked."""
    requests = request.by_folder()
    checked = {name: _checked(own) for name, own in requests.items()}
    out = out or _new_folder()
    folders = dict.fromkeys([out, *(out / name for name in requests)])
    for folder in folders:
        check_free(folder, overwrite)
    groups = []
    for name, (task, settings) in checked.items():
        if progress:
            flags = command_line(_flags(asdict(settings[0])))
            print(for_stdout(f"Training on {task.id} into {out / name}, with {flags}"), flush=True)
        groups.append(_untrained(requests[name], task, settings, out / name))
    for folder in folders:
        clear(folder)
    return out, groups


def _resumed_task(request: Request, path: Path, run: Checkpoint) -> Task:
    if request.env or request.scenario or request.parameters:
        return request.task(run.env if run.wrappers else DEFAULT_ID)
    if not run.wrappers:
        return Task(run.env, Scenario.load(path / SCENARIO))
    task = task_for(run.env)
    return task_for(run.env, path / SCENARIO) if differences(record(task.scenario), run.scenario) else task


def _refuse_changes(request: Request, task: Task, run: Checkpoint) -> None:
    asked = replace(run.settings, **request.settings)
    changed = differences(record(task.scenario), run.scenario) + [
        f"{option(name)} is {getattr(asked, name)} against {getattr(run.settings, name)}"
        for name in request.settings
        if name != "steps" and getattr(asked, name) != getattr(run.settings, name)
    ]
    if wrappers_of(task) != run.wrappers:
        changed.append(f"the wrappers are {wrappers_of(task)} against {run.wrappers}")
    code = hashes_of(task.scenario)
    if changed := changed or code_differences(code, run.code):
        raise ValueError(f"{option('resume', True)} cannot change a run, but {'; '.join(changed)}")
    if notice := unverified_notice(known_by_name(run.scenario), code, run.code, "the run so far"):
        notify(notice)


def _resumed(request: Request, out: Path, progress: bool) -> Group:
    runs = {path: Checkpoint.load(path / LAST) for path in runs_in(out)}
    if not runs:
        raise ValueError(f"{out} holds no checkpoint to resume; leave {option('resume')} out to start a run")
    for run in runs.values():
        run.settings = replace(run.settings, network=run.settings.network and located(run.settings.network))
    path, first = next(iter(runs.items()))
    task = _resumed_task(request, path, first)
    _refuse_changes(request, task, first)
    check_trainable(task, first.settings)
    started = {run.settings.seed for run in runs.values()}
    together = [] if path == out else [seed for run in runs.values() for seed in run.seeds]
    seeds = sorted({*started, *together, *request.seeds})
    for seed in sorted(set(seeds) - started):
        blank = replace(first, history=[], weights={}, optimizer={}, normalisation={}, environments={})
        command = re.sub(r" --seed \d+", "", first.command.partition(", then")[0]) + f" --seed {seed}"
        runs[out / f"seed-{seed}"] = replace(blank, settings=replace(first.settings, seed=seed), command=command)
    if progress:
        listed = f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
        print(for_stdout(f"Resuming {listed} on {task.id}; {option('seeds')} adds others"), flush=True)
    for run in runs.values():
        run.seeds = seeds if len(seeds) > 1 else run.seeds
        if (steps := request.settings.get("steps", run.settings.steps)) != run.settings.steps:
            run.command += f", then from step {run.steps} with --resume --steps {steps}"
            run.settings = replace(run.settings, steps=steps)
    return Group(out, task, runs)


def resumed_runs(request: Request, out: Path | None, progress: bool) -> tuple[Path, list[Group]]:
    """Return the folder and the runs of a training that goes on. A suite's folder need not be named as one."""
    if out is None:
        raise ValueError(f"{option('resume', True)} needs {option('out')}, the folder of the run")
    requests = replace(request, suite=request.suite or suite_in(out)).by_folder()
    return out, [_resumed(own, out / name, progress) for name, own in requests.items()]
