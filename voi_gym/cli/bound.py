"""Show how much room is left: a lower bound on whole episodes, beside the agents' costs."""

import argparse

from ..envs.flags import add_scenario_flags, chosen_suite, chosen_task
from ..envs.registry import SUITES
from ..tools.files import check_writable, write_text
from ..tools.shell import Listed, add_worker_flags


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        action=Listed,
        metavar="A,B,…",
        help="to show beside it (default: myopic, and planner or whittle)",
    )
    parser.add_argument("--episodes", type=int, default=20, metavar="N", help="how many (default: 20)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the first episode's seed (default: 0)")
    parser.add_argument("--suite", choices=SUITES, help="every environment of this suite")
    parser.add_argument(
        "--linearised-by", metavar="AGENT", help="take the Jacobians at this agent's estimates, not at the truth"
    )
    parser.add_argument("--markdown", metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_worker_flags(parser)
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.runner import Resources
    from ..evaluation.scoring import scoring_of
    from ..report.markup import markdown, text
    from ..studies.bound import headroom

    if arguments.markdown:
        check_writable(arguments.markdown, arguments.overwrite)
    tasks = [chosen_task(arguments, env) for env in chosen_suite(arguments)] or [chosen_task(arguments)]
    resources = Resources(arguments.workers, arguments.ray, progress=True)
    agents = scoring_of(tasks[0].scenario).bound_agents if arguments.agents is None else arguments.agents
    table = headroom(tasks, agents, arguments.seed, arguments.episodes, arguments.linearised_by, resources)
    print(text(table), end="")
    if arguments.markdown:
        write_text(arguments.markdown, markdown(table))
