"""The ``voi-train`` command."""

import argparse
import itertools
import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from voi_gym.cli.shell import Parser, add_scenario_flags, add_worker_flags, chosen_scenario, run_command
from voi_gym.scenario.record import differences, record
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.imports import require

from .checkpoint import Checkpoint
from .settings import Settings, flag, settings_for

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


def _command(arguments: argparse.Namespace, env_id: str, given: dict[str, Any]) -> str:
    """The command that repeats one run."""
    words = ["voi-train", "--env", env_id, *(["--scenario", arguments.scenario] if arguments.scenario else [])]
    for name, value in arguments.set:
        words += ["--set", f"{name}={'none' if value is None else json.dumps(value, default=str)}"]
    return shlex.join(words + _flags(given))


def _new_runs(arguments: argparse.Namespace, given: dict[str, Any]) -> tuple[Runs, Scenario]:
    from .folder import check_free, clear
    from .learner import validation_cost

    env_id, scenario = chosen_scenario(arguments)
    names = (Path("runs", f"ppo-{number}") for number in itertools.count(1))
    out = arguments.out = arguments.out or next(name for name in names if not name.exists())
    check_free(out, arguments.overwrite)
    each = {out / f"seed-{seed}": given | {"seed": seed} for seed in arguments.seeds or []} or {out: given}
    settings = {path: settings_for(scenario, **own) for path, own in each.items()}
    first = next(iter(settings.values()))
    print(f"Training on {env_id} into {out}, with {' '.join(_flags(asdict(first)))}", flush=True)
    references = {name: validation_cost(name, scenario, first) for name in ("voi", "optimum")}
    clear(out)
    return {
        path: Checkpoint(settings[path], env_id, record(scenario), _command(arguments, env_id, own), references)
        for path, own in each.items()
    }, scenario


def _resumed_runs(arguments: argparse.Namespace, given: dict[str, Any]) -> tuple[Runs, Scenario]:
    from .folder import LAST, SCENARIO, runs_in

    if arguments.out is None:
        raise ValueError("--resume needs --out, the folder of the run")
    runs = {path: Checkpoint.load(path / LAST) for path in runs_in(arguments.out)}
    if not runs:
        raise ValueError(f"{arguments.out} holds no checkpoint to resume; leave --resume out to start a run")
    path, first = next(iter(runs.items()))
    named = arguments.env or arguments.scenario or arguments.set
    scenario = chosen_scenario(arguments)[1] if named else Scenario.load(path / SCENARIO)
    changed = differences(record(scenario), first.scenario) + [
        f"{flag(name)} is {value} against {getattr(first.settings, name)}"
        for name, value in given.items()
        if name != "steps" and value != getattr(first.settings, name)
    ]
    if changed:
        raise ValueError(f"--resume cannot change a run, but {'; '.join(changed)}")
    for seed in set(arguments.seeds or []) - {run.settings.seed for run in runs.values()}:
        command = f"{first.command} --seed {seed}"
        fresh = Checkpoint(replace(first.settings, seed=seed), first.env, first.scenario, command, first.references)
        runs[arguments.out / f"seed-{seed}"] = fresh
    for run in runs.values():
        if given.get("steps", run.settings.steps) != run.settings.steps:
            run.command += f", then from step {run.steps} with --resume --steps {given['steps']}"
            run.settings = replace(run.settings, steps=given["steps"])
    return runs, scenario


def _train(arguments: argparse.Namespace) -> None:
    given = {each.name: value for each in fields(Settings) if (value := getattr(arguments, each.name)) is not None}
    if arguments.seeds and "seed" in given:
        raise ValueError("give --seed or --seeds, not both")
    for module in ("torch", "stable_baselines3", "tensorboard"):
        require(module, "train")
    from .driver import train
    from .folder import runs_in

    runs, scenario = (_resumed_runs if arguments.resume else _new_runs)(arguments, given)
    try:
        train(runs, scenario, arguments.workers, arguments.ray)
    except KeyboardInterrupt:
        if not runs_in(arguments.out):
            raise
        raise KeyboardInterrupt(f"to continue: voi-train --resume --out {shlex.quote(str(arguments.out))}") from None


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("voi-train", lambda: _train(arguments))
