"""Redraw the paper's figures, and test its claims."""

import argparse
from pathlib import Path

from ..envs.flags import add_scenario_flags, chosen_task
from ..envs.registry import DEFAULT_ID
from ..tools.files import check_writable
from ..tools.shell import Listed, add_worker_flags
from .resuming import add_resume_flags, journal_in


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="default: reproduction"
    )
    parser.add_argument(
        "--episodes",
        type=int,
        default=400,
        metavar="N",
        help="for each point; the figure against α takes a quarter (default: 400)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the first episode's seed (default: 0)")
    parser.add_argument(
        "--settings",
        type=int,
        metavar="N",
        help="of the omitted parameters, to try on failed claims (default: 80; 0 with a scenario of your own)",
    )
    parser.add_argument(
        "--agents",
        action=Listed,
        default=[],
        metavar="A,B,…",
        help="to draw beside the paper's, as for leaderboard",
    )
    add_resume_flags(parser, "--out")
    add_worker_flags(parser)
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.runner import Resources
    from ..scenario.rules import rules_of
    from ..scenario.scenario import given
    from ..studies.reproduce.report import FILES, reproduce
    from ..tools.checks import whole
    from ..tracking.parameters import is_tracking

    for name in FILES:
        check_writable(arguments.out / name, arguments.overwrite)
    task = chosen_task(arguments)
    if task.wrappers:
        raise ValueError(
            "the paper's claims are about its own model, so reproduce takes no wrapped id; use voi-gym sweep"
        )
    if not is_tracking(task.scenario):
        subject = rules_of(task.scenario).subject
        raise ValueError(f"the paper's claims are about tracking a moving target, and not {subject}; use voi-gym sweep")
    if task.steps < 40:
        raise ValueError(
            f"the paper's claims are about QI 40 and later, so horizon must be at least 40, not {task.steps}"
        )
    usual = 80 if task.id == DEFAULT_ID and not given(task.scenario) else 0
    settings = whole(0)("--settings", usual if arguments.settings is None else arguments.settings)
    first, episodes = whole(0)("--seed", arguments.seed), whole(2)("--episodes", arguments.episodes)
    with journal_in(arguments.out / "reproduction.partial", arguments) as journal:
        resources = Resources(arguments.workers, arguments.ray, None, journal, progress=True)
        print(reproduce(arguments.out, task, range(first, first + episodes), arguments.agents, settings, resources))
    print(f"Wrote the figures, their data and the claims to {arguments.out}")
