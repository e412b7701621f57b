"""The ``voi-train`` command."""

import argparse
import itertools
import json
import re
import shlex
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from voi_gym.agents.kit import (
    Parser,
    Scenario,
    Task,
    add_scenario_flags,
    add_worker_flags,
    chosen_task,
    differences,
    record,
    require,
    run_command,
    task_for,
)

from .checkpoint import Checkpoint
from .driver import train
from .folder import LAST, SCENARIO, check_free, clear, runs_in
from .rounds import check_trainable, references_for, wrappers_of
from .settings import PICKING, Settings, flag, settings_for

Runs = dict[Path, Checkpoint]


def _seeds(text: str) -> list[int]:
    try:
        return list(dict.fromkeys(int(seed) for seed in text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected whole numbers such as 0,1,2, not {text!r}") from None


def _parser() -> Parser:
    parser = Parser(prog="voi-train", description="Train PPO, and score it against voi and optimum as it goes.")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="the run's folder (default: a new one in runs/)")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--resume", action="store_true", help="continue the run in --out; --steps may extend it")
    start.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    parser.add_argument("--seeds", type=_seeds, metavar="A,B,…", help="several runs, in FOLDER/seed-A and so on")
    add_worker_flags(parser)
    add_scenario_flags(parser)
    group = parser.add_argument_group("settings", "Some defaults follow the policy and scenario; a run prints its own.")
    for setting in fields(Settings):
        kind: Any = type(setting.default)
        options = {"action": "store_true"} if kind is bool else {"type": kind, "metavar": kind.__name__.upper()}
        meaning = f"{setting.metadata['meaning']} (default: {setting.default})"
        group.add_argument(flag(setting.name), default=None, help=meaning, **options)  # type: ignore[arg-type]
    return parser


def _flags(settings: dict[str, Any]) -> list[str]:
    words = [
        [flag(name)] if value is True else [flag(name), str(value)]
        for name, value in settings.items()
        if value is not False
    ]
    return list(itertools.chain(*words))


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_as_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return "none" if value is None else json.dumps(value, default=str)


def _command(arguments: argparse.Namespace, env_id: str, given: dict[str, Any]) -> str:
    """The command that repeats one run."""
    words = ["voi-train", "--env", env_id, *(["--scenario", arguments.scenario] if arguments.scenario else [])]
    for name, value in arguments.set:
        words += ["--set", f"{name}={_as_toml(value)}"]
    return shlex.join(words + _flags(given))


def _new_runs(arguments: argparse.Namespace, given: dict[str, Any]) -> tuple[Runs, Task]:
    task = chosen_task(arguments)
    names = (Path("runs", f"ppo-{number}") for number in itertools.count(1))
    out = arguments.out = arguments.out or next(name for name in names if not name.exists())
    check_free(out, arguments.overwrite)
    each = {out / f"seed-{seed}": given | {"seed": seed} for seed in arguments.seeds or []} or {out: given}
    settings = {path: settings_for(task.scenario, **own) for path, own in each.items()}
    first = next(iter(settings.values()))
    _check(task, first)
    print(f"Training on {task.id} into {out}, with {' '.join(_flags(asdict(first)))}", flush=True)
    blank = Checkpoint(
        first, task.id, record(task.scenario), "", references_for(task, first), seeds=arguments.seeds or []
    )
    blank.wrappers, blank.observations_changed_by = wrappers_of(task), task.observations_changed_by
    clear(out)
    return {
        path: replace(blank, settings=settings[path], command=_command(arguments, task.id, own))
        for path, own in each.items()
    }, task


def _check(task: Task, settings: Settings) -> None:
    for module in ("tensorboard", "threadpoolctl" if settings.policy in PICKING else "stable_baselines3"):
        require(module, "train")
    check_trainable(task, settings)


def _resumed_task(arguments: argparse.Namespace, path: Path, run: Checkpoint) -> Task:
    if arguments.env or arguments.scenario or arguments.set:
        return chosen_task(arguments, arguments.env or (run.env if run.wrappers else None))
    if not run.wrappers:
        return Task(run.env, Scenario.load(path / SCENARIO))
    task = task_for(run.env)
    return task_for(run.env, path / SCENARIO) if differences(record(task.scenario), run.scenario) else task


def _resumed_runs(arguments: argparse.Namespace, given: dict[str, Any]) -> tuple[Runs, Task]:
    if arguments.out is None:
        raise ValueError("--resume needs --out, the folder of the run")
    runs = {path: Checkpoint.load(path / LAST) for path in runs_in(arguments.out)}
    if not runs:
        raise ValueError(f"{arguments.out} holds no checkpoint to resume; leave --resume out to start a run")
    path, first = next(iter(runs.items()))
    task = _resumed_task(arguments, path, first)
    changed = differences(record(task.scenario), first.scenario) + [
        f"{flag(name)} is {value} against {getattr(first.settings, name)}"
        for name, value in given.items()
        if name != "steps" and value != getattr(first.settings, name)
    ]
    if wrappers_of(task) != first.wrappers:
        changed.append(f"the wrappers are {wrappers_of(task)} against {first.wrappers}")
    if changed:
        raise ValueError(f"--resume cannot change a run, but {'; '.join(changed)}")
    _check(task, first.settings)
    started = {run.settings.seed for run in runs.values()}
    together = [] if path == arguments.out else [seed for run in runs.values() for seed in run.seeds]
    seeds = sorted({*started, *together, *(arguments.seeds or [])})
    for seed in sorted(set(seeds) - started):
        blank = replace(first, history=[], weights={}, optimizer={}, normalisation={})
        command = re.sub(r" --seed \d+", "", first.command.partition(", then")[0]) + f" --seed {seed}"
        runs[arguments.out / f"seed-{seed}"] = replace(
            blank, settings=replace(first.settings, seed=seed), command=command
        )
    print(f"Resuming seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}; --seeds adds others", flush=True)
    for run in runs.values():
        run.seeds = seeds if len(seeds) > 1 else run.seeds
        if given.get("steps", run.settings.steps) != run.settings.steps:
            run.command += f", then from step {run.steps} with --resume --steps {given['steps']}"
            run.settings = replace(run.settings, steps=given["steps"])
    return runs, task


def _train(arguments: argparse.Namespace) -> None:
    given = {each.name: value for each in fields(Settings) if (value := getattr(arguments, each.name)) is not None}
    if arguments.seeds and "seed" in given:
        raise ValueError("give --seed or --seeds, not both")
    runs, task = (_resumed_runs if arguments.resume else _new_runs)(arguments, given)
    try:
        train(runs, task, arguments.workers, arguments.ray)
    except KeyboardInterrupt:
        if not runs_in(arguments.out):
            raise
        raise KeyboardInterrupt(f"to continue: voi-train --resume --out {shlex.quote(str(arguments.out))}") from None


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("voi-train", lambda: _train(arguments))
