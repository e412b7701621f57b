"""From rows of players to leaderboards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..envs.task import Task
from ..scenario.user_code import unchanged
from ..tools.messages import collected_notices, notify
from ..tools.pool import Lost
from .board import Leaderboard
from .entries import Entry, Run, notices_of
from .floor import has_floor
from .players import OBJECT, Player, outsider_player, rows_for
from .protocol import Protocol
from .remarks import with_remarks
from .runner import FLOOR_PLAYER, Resources, RunPlan, play_all
from .summary import FLOOR

Rows = Mapping[str, Sequence[Player]]


class LeaderboardPlan(NamedTuple):
    """A leaderboard that is still to be played."""

    rows: Rows
    task: Task
    protocol: Protocol
    yardsticks: bool = True
    keeps_traces: bool = False
    swept: str | None = None  # the parameter by which the leaderboard will be labelled

    def references(self) -> Rows:
        """Those that hold: the first needs our observations and actions, and the others need all else too."""
        scoring = self.protocol.scoring
        if self.task.foreign:
            notify(f"nothing is compared with {scoring.yardsticks[0]}, as {self.task.foreign}")
            return {}
        if not self.yardsticks or self.task.wrappers:
            return rows_for(scoring.yardsticks[:1])
        outsiders = {each.name: [outsider_player(each)] for each in scoring.outsiders}
        return rows_for(scoring.yardsticks) | outsiders | ({FLOOR: [FLOOR_PLAYER]} if has_floor(self.task) else {})

    def run_plan(self, name: str, player: Player) -> RunPlan:
        with collected_notices():  # those of the task itself are given as it is played
            task = self.task.changed(**player.changes) if player.changes else self.task
        protocol = self.protocol
        return RunPlan(name, player, task, protocol.seeds, self.keeps_traces, protocol.deterministic, protocol.code)


def _entry(name: str, players: Sequence[Player], outcomes: Mapping[str, Run | Lost]) -> Entry:
    runs = []
    for player in players:
        outcome = outcomes[player.key]
        if isinstance(outcome, Lost):
            return Entry(name, error=f"{player.source}: {outcome.reason}" if len(players) > 1 else outcome.reason)
        runs.append(replace(outcome, source=player.source))
    return Entry(name, tuple(runs))


def _board(plan: LeaderboardPlan, wanted: Rows, outcomes: Mapping[str, Run | Lost]) -> Leaderboard:
    references = {name: _entry(name, each, outcomes) for name, each in wanted.items()}
    for name, reference in list(references.items()):
        if reference.error:
            notify(f"{name} could not be played, so nothing is compared with it: {references.pop(name).error}")
    entries = [_entry(name, each, outcomes) for name, each in plan.rows.items()]
    yardstick = references.get(plan.protocol.scoring.yardsticks[0])
    entries = [with_remarks(entry, yardstick, plan.task, plan.protocol.deterministic) for entry in entries]
    insiders = [*entries, *(each for name, each in references.items() if not wanted[name][0].changes)]
    played = [scenario for each in insiders for run in each.runs for scenario in run.scenarios]
    played = played or [plan.protocol.scenario]
    for name, difference in plan.task.unheeded(played).items():
        if name == plan.swept:
            raise ValueError(f"cannot sweep over {name}: {difference}; let its factory and wrappers pass {name} on")
        notify(f"{difference}; the results record what was played")
    code = unchanged(plan.protocol.code, plan.task.code_hashes())
    board = Leaderboard(replace(plan.protocol.as_played(played), code=code), entries, references)
    for notice in notices_of(board.played):
        notify(notice)
    return board


def _named(*groups: Rows) -> dict[str, tuple[str, Player]]:
    """Each player once, with a name for the journal. An object has none but its place in a row."""
    return {
        player.key: (f"{player.source} {name} {at}" if player.key.startswith(OBJECT) else player.key, player)
        for rows in groups
        for name, row in rows.items()
        for at, player in enumerate(row)
    }


def play_leaderboards(
    plans: Sequence[LeaderboardPlan], resources: Resources, title: str = "playing"
) -> list[Leaderboard]:
    """Play them on one set of workers. A player that stands in several rows of a plan plays once."""
    wanted = [plan.references() for plan in plans]
    players = [_named(plan.rows, references) for plan, references in zip(plans, wanted, strict=True)]
    runs = [
        plan.run_plan(name, player) for plan, own in zip(plans, players, strict=True) for name, player in own.values()
    ]
    outcomes = play_all(runs, resources, title)
    return [
        _board(plan, references, {key: next(outcomes) for key in own})
        for plan, references, own in zip(plans, wanted, players, strict=True)
    ]
