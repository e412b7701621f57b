"""Show how much room is left: a lower bound on whole episodes or on the long run, beside the agents' costs."""

import argparse
from collections.abc import Sequence

from ..envs.flags import add_scenario_flags, chosen_suite, chosen_task
from ..envs.registry import SUITES
from ..envs.task import Task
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
        "--long-run", action="store_true", help="bound an endless episode, and play only the --agents that are named"
    )
    parser.add_argument("--max-packets", type=float, metavar="RATE", help="the most packets in a QI on average")
    parser.add_argument("--exact", action="store_true", help="also find the exact optimum, which needs few sensors")
    parser.add_argument(
        "--linearised-by", metavar="AGENT", help="take the Jacobians at this agent's estimates, not at the truth"
    )
    parser.add_argument("--markdown", metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_worker_flags(parser)
    add_scenario_flags(parser)


def _agents(arguments: argparse.Namespace, task: Task) -> Sequence[str]:
    from ..evaluation.scoring import scoring_of

    if arguments.agents is not None:
        return arguments.agents
    if arguments.long_run:
        return []
    return scoring_of(task.scenario).bound_agents if arguments.max_packets is None else ["planner"]


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.criterion import Criterion
    from ..evaluation.plans import plan_for
    from ..evaluation.protocol import Protocol
    from ..evaluation.runner import Resources
    from ..report.markup import markdown, text
    from ..studies.bound import bounds_of
    from ..studies.headroom import headroom
    from ..studies.least_costs import least_costs
    from ..studies.optimum import optimum_of

    if arguments.markdown:
        check_writable(arguments.markdown, arguments.overwrite)
    criterion = Criterion.of("cost", None, arguments.max_packets)
    rate = criterion.max_packets
    long_run = arguments.long_run
    if arguments.exact and rate:
        raise ValueError(
            "--exact takes no --max-packets; leave it out, as the bound is the optimum wherever the slots do not bind"
        )
    tasks = [chosen_task(arguments, env) for env in chosen_suite(arguments)] or [chosen_task(arguments)]
    protocols = [Protocol.of(task, arguments.seed, arguments.episodes) for task in tasks]
    agents = _agents(arguments, tasks[0])
    plans = []
    if agents or not long_run:
        plans = [plan_for(agents, *each, criterion, yardsticks=True) for each in zip(tasks, protocols, strict=True)]
    resources = Resources(arguments.workers, arguments.ray, progress=True)
    optima = [optimum_of(task, long_run) for task in tasks] if arguments.exact else []
    seeds = protocols[0].seeds
    bounds = [bounds_of(task, seeds, arguments.linearised_by, resources, rate, long_run) for task in tasks]
    tables = [headroom(plans, bounds, resources, long_run)] if plans else []
    tables += filter(None, [least_costs(tasks, rate, long_run, bounds, optima)])
    print("\n".join(map(text, tables)), end="")
    if arguments.markdown:
        write_text(arguments.markdown, "\n".join(map(markdown, tables)))
