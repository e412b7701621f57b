"""Rank agents on the same episodes."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..envs.flags import add_scenario_flags, chosen_suite, chosen_task
from ..envs.registry import DEFAULT_ID, SUITES, recorded_id
from ..tools.files import check_writable
from ..tools.shell import Listed, add_stochastic_flag, add_worker_flags
from .resuming import add_resume_flags, journal_in

if TYPE_CHECKING:
    from ..evaluation.board import Leaderboard
    from ..evaluation.criterion import Criterion
    from ..evaluation.plans import LeaderboardPlan

_OUTPUTS = {"json": ".json", "csv": ".csv", "markdown": ".md", "latex": ".tex", "html": ".html"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        action=Listed,
        metavar="A,B,…",
        help="names, checkpoints and module:factory, each optionally as NAME=AGENT (default: the shipped agents). "
        "In a path, {env} stands for the id. A Stable-Baselines3 zip is a pickle, and a run with --network "
        "imports its file: give only what you trust",
    )
    parser.add_argument("--episodes", type=int, metavar="N", help="how many (default: the official 1000)")
    parser.add_argument("--seed", type=int, metavar="S", help="the first episode's seed (default: the official 0)")
    parser.add_argument(
        "--suite",
        nargs="?",
        const="classic",
        choices=SUITES,
        help="play a suite and score it as a whole: hard (four environments), classic (six, the default) or "
        "extended (nine)",
    )
    parser.add_argument(
        "--rank-by",
        choices=("cost", "error", "power"),
        help="error is the position's real RMSE, and power is ranked within --max-violation (default: cost)",
    )
    parser.add_argument(
        "--max-violation",
        type=float,
        metavar="SHARE",
        help="rank by power those agents that violate in at most this share of the QIs (default with --rank-by "
        "power: 0.05)",
    )
    parser.add_argument(
        "--max-packets",
        type=float,
        metavar="RATE",
        help="give no rank to agents that clearly send more packets in a QI on average; planner keeps to it",
    )
    parser.add_argument(
        "--load",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="merge saved results, or with the word official those that we ship; only --agents are played. "
        "The results on all ids of a suite are joined",
    )
    parser.add_argument(
        "--no-yardsticks", action="store_true", help="leave out the floor, and optimum, planner or the genie"
    )
    add_stochastic_flag(parser)
    parser.add_argument("--batch-size", type=int, metavar="N", help="episodes that an agent plays at once")
    add_worker_flags(parser)
    add_scenario_flags(parser)
    group = parser.add_argument_group("output")
    for name in _OUTPUTS:
        group.add_argument(f"--{name}", metavar="FILE")
    add_resume_flags(group, "--json")


def _unless_overruled(board: "Leaderboard", arguments: argparse.Namespace) -> "Leaderboard":
    """Return a saved leaderboard, ranked by the default if the flags ask for another criterion than it has."""
    from ..evaluation.criterion import Criterion

    return board if _criterion(arguments, board) == board.criterion else board.ranked_by(Criterion())


def _loaded(arguments: argparse.Namespace, named: list[str]) -> dict[str, "Leaderboard"]:
    """Return the saved leaderboards by their id. ``named`` are the ids that the flags ask for."""
    from ..evaluation.storage import official_boards, read_boards
    from ..evaluation.suite import joined

    paths = arguments.load
    own = {path: read_boards(path) for path in paths if path != "official" or Path(path).exists()}
    if "official" in paths and "official" not in own:
        held = [board.protocol.env for boards in own.values() for board in boards]
        usual = SUITES["extended"]
        own["official"] = official_boards(named or (usual if set(held) <= set(usual) else list(dict.fromkeys(held))))
    parts = [[_unless_overruled(board, arguments) for board in own[path]] for path in paths]
    return {board.protocol.env: board for board in joined(parts)}


def _criterion(arguments: argparse.Namespace, saved: "Leaderboard | None") -> "Criterion":
    """Return what the flags rank by. What they leave open stays as in the saved results."""
    from ..evaluation.criterion import Criterion

    before = saved.criterion if saved else Criterion()
    max_packets = before.max_packets if arguments.max_packets is None else arguments.max_packets
    if arguments.max_violation is not None:
        return Criterion.of(arguments.rank_by or "power", arguments.max_violation, max_packets)
    if arguments.rank_by in (None, before.rank_by):
        return Criterion.of(before.rank_by, before.max_violation, max_packets)
    return Criterion.of(arguments.rank_by, None, max_packets)


def _plan(arguments: argparse.Namespace, env: str, saved: "Leaderboard | None") -> "LeaderboardPlan":
    from ..evaluation.plans import plan_for
    from ..evaluation.protocol import OFFICIAL_EPISODES, OFFICIAL_SEED, Protocol

    task = chosen_task(arguments, arguments.env or env)
    seed, episodes = (saved.protocol.seed, saved.protocol.episodes) if saved else (OFFICIAL_SEED, OFFICIAL_EPISODES)
    seed = seed if arguments.seed is None else arguments.seed
    episodes = episodes if arguments.episodes is None else arguments.episodes
    protocol = Protocol.of(task, seed, episodes, not arguments.stochastic)
    yardsticks = not (arguments.no_yardsticks or saved)
    plan = plan_for(arguments.agents, task, protocol, _criterion(arguments, saved), yardsticks)
    # A user's wrappers may change the parameters as they go, so those are compared once they were played.
    expected = replace(protocol, scenario=saved.protocol.scenario) if saved and task.wrappers else protocol
    if saved and (changes := expected.differences(saved.protocol)):
        raise ValueError(f"the protocol differs from that of the loaded results: {'; '.join(changes)}")
    if saved and (taken := [name for name in plan.rows if name in saved.entries and saved.entries[name].runs]):
        raise ValueError(f"the loaded results have {taken[0]!r} already; leave it out, or name it anew with NAME=AGENT")
    return plan


def _environments(arguments: argparse.Namespace, named: list[str], saved: dict[str, "Leaderboard"]) -> list[str]:
    wanted = named or list(saved) or [DEFAULT_ID]
    if saved and (absent := [env for env in wanted if env not in saved]):
        raise ValueError(f"the loaded results are for {', '.join(saved)}, not {', '.join(absent)}")
    replaying = arguments.scenario or arguments.set or (arguments.seed, arguments.episodes) != (None, None)
    if saved and arguments.agents is None and (replaying or arguments.stochastic):
        raise ValueError(
            "--load redraws results as they were played; "
            "--seed, --episodes, --stochastic and scenarios go with --agents"
        )
    return wanted


def _play(
    arguments: argparse.Namespace, environments: list[str], saved: dict[str, "Leaderboard"], journal: Path | None
) -> list["Leaderboard"]:
    from ..evaluation.plans import play_leaderboards
    from ..evaluation.runner import Resources

    resources = Resources(arguments.workers, arguments.ray, arguments.batch_size, journal, progress=True)
    played = play_leaderboards([_plan(arguments, env, saved.get(env)) for env in environments], resources)
    if not saved:
        return [board.ranked_by(_criterion(arguments, None)) for board in played]
    return [saved[env].merge(board) for env, board in zip(environments, played, strict=True)]


def run(arguments: argparse.Namespace) -> int:
    outputs = {suffix: path for name, suffix in _OUTPUTS.items() if (path := getattr(arguments, name))}
    if len({Path(path).resolve() for path in outputs.values()}) < len(outputs):
        raise ValueError("two outputs have the same file name; give each its own")
    for path in outputs.values():
        check_writable(path, arguments.overwrite)
    if arguments.resume and not arguments.json:
        raise ValueError("--resume needs the --json of the interrupted run")
    from ..evaluation.suite import Leaderboards
    from ..report.formats import save_report, to_text

    named = list(chosen_suite(arguments)) or ([recorded_id(arguments.env)] if arguments.env else [])
    saved = _loaded(arguments, named)
    environments = _environments(arguments, named, saved)
    saved = {env: saved[env].ranked_by(_criterion(arguments, saved[env])) for env in environments if saved}
    playing = arguments.agents is not None or not saved
    with journal_in(arguments.json and Path(f"{arguments.json}.partial"), arguments) as journal:
        boards = Leaderboards(_play(arguments, environments, saved, journal) if playing else saved.values())
        try:
            for suffix, path in outputs.items():
                save_report(boards, path, suffix, overwrite=True)
        finally:
            print(to_text(boards))
    failed = {entry.name: entry.error for board in boards for entry in board.entries.values() if entry.error}
    if playing and failed:
        raise ValueError("; ".join(f"{name} failed: {error}" for name, error in failed.items()))
    return 0
