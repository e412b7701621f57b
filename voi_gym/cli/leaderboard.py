"""Rank agents on the same episodes."""

import argparse
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

from ..envs.registry import DEFAULT_ID, SUITE
from ..tools.files import check_writable
from .shell import add_scenario_flags, add_worker_flags, agent_list, chosen_scenario

if TYPE_CHECKING:
    from ..report.results import Results

_OUTPUTS = {"json": ".json", "csv": ".csv", "markdown": ".md", "latex": ".tex", "html": ".html"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        type=agent_list,
        action="extend",
        metavar="A,B,…",
        help="names, checkpoints and module:factory, each optionally as NAME=AGENT (default: the shipped agents). "
        "A Stable-Baselines3 zip is a pickle: give only one that you trust",
    )
    parser.add_argument("--episodes", type=int, metavar="N", help="how many (default: the official 1000)")
    parser.add_argument("--seed", type=int, metavar="S", help="the first episode's seed (default: the official 0)")
    parser.add_argument(
        "--suite", action="store_true", help="play every environment of the suite, and score them together"
    )
    parser.add_argument(
        "--load",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="merge saved results; only --agents are played",
    )
    parser.add_argument(
        "--no-yardsticks", action="store_true", help="do not play optimum and the floor to compare with"
    )
    parser.add_argument("--batch-size", type=int, metavar="N", help="episodes that an agent plays at once")
    add_worker_flags(parser)
    add_scenario_flags(parser)
    group = parser.add_argument_group("output")
    for name in _OUTPUTS:
        group.add_argument(f"--{name}", metavar="FILE")
    group.add_argument("--overwrite", action="store_true", help="replace existing files")
    group.add_argument("--resume", action="store_true", help="continue an interrupted run that had the same --json")


def _loaded(paths: list[str]) -> dict[str, "Results"]:
    """The saved leaderboards by environment. Only the files of a suite may hold several."""
    from ..evaluation.storage import read_boards
    from ..report.results import Results

    files = [[Results(*board) for board in read_boards(path)] for path in paths]
    if files and all(len(boards) == 1 for boards in files):
        files = [[reduce(Results.merge, (boards[0] for boards in files))]]
    merged: dict[str, Results] = {}
    for board in (board for boards in files for board in boards):
        env = board._protocol.env
        merged[env] = merged[env].merge(board) if env in merged else board
    return merged


def _play(arguments: argparse.Namespace, env: str, saved: "Results | None", journal: Path | None) -> "Results":
    from ..evaluation.batches import Resources
    from ..evaluation.players import default_agents, roster
    from ..evaluation.protocol import OFFICIAL_EPISODES, OFFICIAL_SEED, Protocol
    from ..studies.leaderboard import evaluate

    env, scenario = chosen_scenario(arguments, env)
    seed, episodes = (saved._protocol.seed, saved._protocol.episodes) if saved else (OFFICIAL_SEED, OFFICIAL_EPISODES)
    seed = seed if arguments.seed is None else arguments.seed
    protocol = Protocol.of(env, scenario, seed, episodes if arguments.episodes is None else arguments.episodes)
    rows = roster(default_agents(scenario) if arguments.agents is None else arguments.agents)
    if saved and (changes := protocol.differences(saved._protocol)):
        raise ValueError(f"the protocol differs from that of the loaded results: {'; '.join(changes)}")
    if saved and (taken := [name for name in rows if name in saved._entries and saved._entries[name].runs]):
        raise ValueError(f"the loaded results have {taken[0]!r} already; leave it out, or name it anew with NAME=AGENT")
    resources = Resources(arguments.workers, arguments.ray, arguments.batch_size, journal, progress=True)
    results = evaluate(rows, protocol, scenario, not (arguments.no_yardsticks or saved), resources)
    return saved.merge(results) if saved else results


def _journal(arguments: argparse.Namespace) -> Path | None:
    from ..evaluation.journal import discard

    if not arguments.json:
        if arguments.resume:
            raise ValueError("--resume needs the --json of the interrupted run")
        return None
    journal = Path(f"{arguments.json}.partial")
    if journal.exists() and not arguments.resume:
        if not arguments.overwrite:
            raise ValueError(f"{journal} holds an interrupted run; pass --resume to continue it, or --overwrite")
        discard(journal)
    return journal


def _environments(arguments: argparse.Namespace, saved: dict[str, "Results"]) -> list[str]:
    if arguments.suite and (arguments.env or arguments.scenario or arguments.set):
        raise ValueError("--suite plays the registered scenarios; leave --env, --scenario and --set out")
    wanted = list(SUITE) if arguments.suite else [arguments.env] if arguments.env else list(saved) or [DEFAULT_ID]
    if saved and (absent := [env for env in wanted if env not in saved]):
        raise ValueError(f"the loaded results are for {', '.join(saved)}, not {', '.join(absent)}")
    replaying = arguments.scenario or arguments.set or (arguments.seed, arguments.episodes) != (None, None)
    if saved and arguments.agents is None and replaying:
        raise ValueError(
            "--load redraws results as they were played; --seed, --episodes and scenarios go with --agents"
        )
    return wanted


def run(arguments: argparse.Namespace) -> int:
    outputs = {suffix: path for name, suffix in _OUTPUTS.items() if (path := getattr(arguments, name))}
    if len({Path(path).resolve() for path in outputs.values()}) < len(outputs):
        raise ValueError("two outputs have the same file name; give each its own")
    for path in outputs.values():
        check_writable(path, arguments.overwrite)
    from ..evaluation.journal import discard
    from ..report.formats import save_report, to_text

    saved = _loaded(arguments.load)
    environments, journal = _environments(arguments, saved), _journal(arguments)
    playing = arguments.agents is not None or not saved
    try:
        boards = [_play(arguments, env, saved.get(env), journal) if playing else saved[env] for env in environments]
    except KeyboardInterrupt:
        if journal and journal.exists():
            raise KeyboardInterrupt("to continue, run the same command with --resume") from None
        raise
    try:
        for suffix, path in outputs.items():
            save_report(boards, path, suffix, overwrite=True)
    finally:
        print(to_text(boards))
    if journal:
        discard(journal)
    failed = {entry.name: entry.error for board in boards for entry in board._entries.values() if entry.error}
    if playing and failed:
        raise ValueError("; ".join(f"{name} failed: {error}" for name, error in failed.items()))
    return 0
