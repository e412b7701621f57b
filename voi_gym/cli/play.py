"""Write a GIF of one episode, with several agents side by side."""

import argparse

from ..envs.flags import add_scenario_flags, chosen_task
from ..tools.files import check_writable
from ..tools.messages import printable
from ..tools.shell import Listed

_MOST_STEPS = 2000


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents", action=Listed, metavar="A,B,…", help="as for leaderboard (default: voi, or with priorities ladder)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the episode (default: 0)")
    parser.add_argument("--steps", type=int, metavar="N", help="QIs to show (default: the whole episode)")
    parser.add_argument("--scale", type=float, default=1.0, metavar="F", help="size of the picture (default: 1)")
    parser.add_argument("--out", default="episode.gif", metavar="FILE", help="default: episode.gif")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.players import one_row_per_run, rows_for
    from ..evaluation.scoring import scoring_of
    from ..studies.animation import write_gif
    from ..tools.checks import number, whole

    if not arguments.out.lower().endswith(".gif"):
        raise ValueError(f"--out must end with .gif, not {arguments.out!r}; RecordVideo writes other formats")
    check_writable(arguments.out, arguments.overwrite)
    task = chosen_task(arguments)
    most = min(task.steps, _MOST_STEPS)
    steps = whole(1, most)("--steps", most if arguments.steps is None else arguments.steps)
    rows = rows_for(scoring_of(task.scenario).yardsticks[:1] if arguments.agents is None else arguments.agents, task)
    agents = {name: players[0].agent for name, players in one_row_per_run(rows).items()}
    seed, scale = whole(0)("--seed", arguments.seed), number(0.1, 2)("--scale", arguments.scale)
    for name, cost in write_gif(arguments.out, agents, task, seed, steps, scale).items():
        print(f"{printable(name)}: mean cost {cost:.4g}")
    print(f"Wrote {arguments.out}")
