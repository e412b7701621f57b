"""From rows of players to leaderboards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..envs.task import Task
from ..tools.messages import collected_notices, notify
from ..tools.pool import Lost
from .advice import with_advice
from .board import Leaderboard
from .criterion import Criterion
from .entries import Entry, notices_of
from .players import OBJECT, Player, default_agents, rows_for, with_limits, yardstick_player
from .protocol import Protocol
from .runner import FLOOR_PLAYER, Evaluation, Resources, evaluate_all
from .scoring import has_floor
from .solvable import long_run_note
from .summary import FLOOR

Rows = Mapping[str, Sequence[Player]]
_TOO_DEAR = "{0} would take long on this scenario, so nothing is compared with it; to try it, name it as an agent"


class LeaderboardPlan(NamedTuple):
    """A leaderboard that is still to be played."""

    rows: Rows
    task: Task
    protocol: Protocol
    yardsticks: bool = True
    keeps_traces: bool = False
    swept: str | None = None  # the parameter by which the leaderboard will be labelled
    criterion: Criterion = Criterion()  # whose limits the yardsticks are told
    compares_bounds: bool = False  # whether to say if the long run differs from the episodes

    def references(self) -> Rows:
        """Return the yardsticks and the floor, as far as they are valid for the task.

        The first yardstick needs our observations and actions. The others need an environment without any wrapper.
        """
        scoring = self.protocol.scoring
        if self.task.incompatibility:
            notify(f"nothing is compared with {scoring.yardsticks[0]}, as {self.task.incompatibility}")
            return {}
        if not self.yardsticks or self.task.wrappers:
            return rows_for(scoring.yardsticks[:1])
        unranked = {each.name: [yardstick_player(each)] for each in scoring.unranked_yardsticks}
        floor = {FLOOR: [FLOOR_PLAYER]} if has_floor(self.task) else {}
        too_dear = self.too_dear()
        return {name: each for name, each in self._yardsticks().items() if name not in too_dear} | unranked | floor

    def _yardsticks(self) -> dict[str, list[Player]]:
        return with_limits(rows_for(self.protocol.scoring.yardsticks), self.criterion.limits())

    def too_dear(self) -> list[str]:
        """Return the yardsticks that are left out because they would take long, and no row plays them anyway."""
        if not self.yardsticks or self.task.wrappers:
            return []
        scoring = self.protocol.scoring
        in_rows = {player.key for players in self.rows.values() for player in players}
        others = [name for name, (player,) in self._yardsticks().items() if player.key not in in_rows]
        return [name for name in others if scoring.too_dear(name, self.task.scenario)]

    def evaluations(self, references: Rows, resources: Resources) -> dict[str, Evaluation]:
        """Return an evaluation for each player by its key. A player that stands in several rows plays once."""
        evaluations = {}
        for row, players in (*self.rows.items(), *references.items()):
            for at, player in enumerate(players):
                # The journal needs a name that holds in a later process. An object has none but its place in a row.
                name = f"{player.source} {row} {at}" if player.key.startswith(OBJECT) else player.key
                with collected_notices():  # those of the task itself are given as it is played
                    task = self.task.changed(**player.changes) if player.changes else self.task
                evaluations[player.key] = Evaluation(name, player, task, self.protocol, self.keeps_traces, resources)
        return evaluations


def plan_for(agents: Any, task: Task, protocol: Protocol, criterion: Criterion, yardsticks: bool) -> LeaderboardPlan:
    """Plan a leaderboard of these agents, or for None of the shipped ones, that is to be ranked by the criterion."""
    criterion.check(protocol)
    limits = criterion.limits()
    rows = with_limits(rows_for(default_agents(task, limits) if agents is None else agents, task), limits)
    compares_bounds = yardsticks and protocol.changed
    return LeaderboardPlan(rows, task, protocol, yardsticks, criterion=criterion, compares_bounds=compares_bounds)


def _entry(name: str, players: Sequence[Player], evaluations: Mapping[str, Evaluation]) -> Entry:
    """Join the runs of a row's players into its entry. If one of them failed, the row has that failure."""
    runs = []
    for player in players:
        outcome = evaluations[player.key].outcome or Lost()
        if isinstance(outcome, Lost):
            return Entry(name, error=f"{player.source}: {outcome.reason}" if len(players) > 1 else outcome.reason)
        runs.append(replace(outcome, source=player.source))
    return Entry(name, tuple(runs))


def _board(plan: LeaderboardPlan, wanted: Rows, evaluations: Mapping[str, Evaluation]) -> Leaderboard:
    """Build a leaderboard from its finished evaluations, and give its notices."""
    references = {name: _entry(name, each, evaluations) for name, each in wanted.items()}
    left_out = {name: _TOO_DEAR.format(name) for name in plan.too_dear()}
    for name, reference in list(references.items()):
        if reference.error:
            left_out[name] = f"{name} could not be played, so nothing is compared with it: {references.pop(name).error}"
    entries = [_entry(name, each, evaluations) for name, each in plan.rows.items()]
    yardstick = references.get(plan.protocol.scoring.yardsticks[0])
    entries = [with_advice(entry, yardstick, plan.task, plan.protocol.deterministic) for entry in entries]
    insiders = [*entries, *(each for name, each in references.items() if not wanted[name][0].changes)]
    played = [scenario for each in insiders for run in each.runs for scenario in run.scenarios]
    played = played or [plan.protocol.scenario]
    for name, difference in plan.task.parameters_not_played(played).items():
        if name == plan.swept:
            raise ValueError(f"cannot sweep over {name}: {difference}; let its factory and wrappers pass {name} on")
        notify(f"{difference}; the results record what was played")
    protocol = plan.protocol.as_played(played).as_repeated(plan.task)
    note = long_run_note(plan.task, plan.criterion.max_packets) if plan.compares_bounds else ""
    board = Leaderboard(protocol, entries, references, left_out=left_out, long_run_note=note)
    for notice in (*left_out.values(), *notices_of(board.played)):
        notify(notice)
    return board


def play_leaderboards(
    plans: Sequence[LeaderboardPlan], resources: Resources, title: str = "playing"
) -> list[Leaderboard]:
    """Play all the plans on one set of workers, and return a leaderboard for each."""
    references = [plan.references() for plan in plans]
    evaluations = [plan.evaluations(own, resources) for plan, own in zip(plans, references, strict=True)]
    evaluate_all([each for own in evaluations for each in own.values()], resources, title)
    return list(map(_board, plans, references, evaluations))
