"""Redraw the paper's figures, and test its claims."""

import argparse
from pathlib import Path

from ..envs.registry import DEFAULT_ID
from ..tools.files import check_writable
from .shell import add_scenario_flags, chosen_scenario


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="default: reproduction"
    )
    parser.add_argument("--episodes", type=int, default=400, metavar="N", help="for each point (default: 400)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the first episode's seed (default: 0)")
    parser.add_argument(
        "--settings",
        type=int,
        metavar="N",
        help="of the omitted parameters, to try on failed claims (default: 80; 0 with a scenario of your own)",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies.reproduce.report import FILES, reproduce
    from ..tools.checks import whole

    for name in FILES:
        check_writable(arguments.out / name, arguments.overwrite)
    env, scenario = chosen_scenario(arguments)
    if scenario.horizon < 40:
        raise ValueError(
            f"the paper's claims are about QI 40 and later, so horizon must be at least 40, not {scenario.horizon}"
        )
    usual = 80 if env == DEFAULT_ID and not scenario._given else 0
    settings = whole(0)("--settings", usual if arguments.settings is None else arguments.settings)
    first, episodes = whole(0)("--seed", arguments.seed), whole(2)("--episodes", arguments.episodes)
    print(reproduce(arguments.out, scenario, range(first, first + episodes), settings, arguments.workers))
    print(f"Wrote the figures, their data and the claims to {arguments.out}")
