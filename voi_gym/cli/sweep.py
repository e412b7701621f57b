"""Rank agents for each value of one parameter, and draw the figure."""

import argparse
from pathlib import Path
from typing import Any

from ..envs.flags import add_scenario_flags, chosen_task
from ..tools.files import check_writable
from ..tools.shell import Listed, add_stochastic_flag, add_worker_flags, toml_value
from .resuming import add_resume_flags, journal_in

_FILES = ("sweep.json", "sweep.csv", "figure.pdf", "figure.svg", "figure.png")
_FRONTS = ("front.pdf", "front.svg", "front.png")


def _over(text: str) -> tuple[str, list[Any]]:
    name, _, listed = text.partition("=")
    values, depth = [""], 0
    for character in listed:  # a comma within brackets belongs to its value
        depth += (character in "[{") - (character in "]}")
        values = [*values, ""] if character == "," and not depth else [*values[:-1], values[-1] + character]
    if not all(value.strip() for value in values):
        raise argparse.ArgumentTypeError(f"expected NAME=A,B,C, such as num_sensors=20,60,200, not {text!r}")
    return name.strip(), [toml_value(value.strip()) for value in values]


def add_flags(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--over",
        type=_over,
        metavar="NAME=A,B,C",
        help="the parameter and its values; power_weight also draws the front",
    )
    source.add_argument("--load", metavar="FILE", help="draw a saved sweep.json again, without playing")
    parser.add_argument(
        "--agents",
        action=Listed,
        metavar="A,B,…",
        help="as for leaderboard (default: voi, greedy, myopic, and planner or whittle; "
        "with priorities, tdma and ladder)",
    )
    parser.add_argument("--episodes", type=int, default=1000, metavar="N", help="for each value (default: 1000)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the first episode's seed (default: 0)")
    parser.add_argument(
        "--metrics",
        action=Listed,
        default=["cost"],
        metavar="A,B,…",
        help="the panels, such as cost (the default), ratio_to_voi, sensors or power; a wrong name lists them all",
    )
    add_stochastic_flag(parser)
    parser.add_argument("--batch-size", type=int, metavar="N", help="episodes that an agent plays at once")
    parser.add_argument("--out", type=Path, default=Path("sweep"), metavar="FOLDER", help="default: sweep")
    add_resume_flags(parser, "--out")
    add_worker_flags(parser)
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.protocol import Protocol
    from ..evaluation.runner import Resources
    from ..studies.sweep import METRICS, WEIGHTS, Sweep, has_uncertainty, run_sweep
    from ..tools.checks import choice

    metrics = [choice(*METRICS)("each of --metrics", metric) for metric in arguments.metrics or [""]]
    paths = [arguments.out / name for name in (_FILES[2:] if arguments.load else _FILES)]
    if arguments.load and (
        arguments.agents or arguments.stochastic or arguments.env or arguments.scenario or arguments.set
    ):
        raise ValueError("--load draws a sweep as it was played; leave the agents and the scenario out")
    if arguments.over and arguments.over[0] in dict(arguments.set):
        raise ValueError(f"{arguments.over[0]} is both swept and set; leave it out of --set")
    saved = arguments.load and Sweep.load(arguments.load)
    has_front = (saved.parameter in WEIGHTS and has_uncertainty(saved)) if saved else arguments.over[0] in WEIGHTS
    fronts = [arguments.out / name for name in _FRONTS if has_front]
    for path in paths + fronts:
        check_writable(path, arguments.overwrite)
    with journal_in(arguments.out / "sweep.partial", arguments) as journal:
        if saved:
            found = saved
        else:
            resources = Resources(arguments.workers, arguments.ray, arguments.batch_size, journal, progress=True)
            (name, values), task = arguments.over, chosen_task(arguments)
            protocol = Protocol.of(task, arguments.seed, arguments.episodes, not arguments.stochastic)
            found = run_sweep(task, name, values, arguments.agents, protocol, resources)
        print(found)
        for path in paths:
            found.save(path, metrics=metrics, overwrite=True)
        for path in fronts:
            found.save_front(path, overwrite=True)
    print(f"\nWrote {', '.join(path.name for path in paths + fronts)} to {arguments.out}")
    if not arguments.load and (failed := dict.fromkeys(row["agent"] for row in found.rows if row["error"])):
        raise ValueError(f"{', '.join(failed)} failed at some values; the table says why")
