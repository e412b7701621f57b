"""The table that shows how much room is left between the agents and the bound."""

from collections.abc import Sequence

from ..evaluation.board import Leaderboard
from ..evaluation.bootstrap import interval, is_dominated, resampled_means
from ..evaluation.entries import notices_of
from ..evaluation.plans import LeaderboardPlan, play_leaderboards
from ..evaluation.runner import Resources
from ..evaluation.scoring import scoring_of
from ..evaluation.summary import FLOOR, divide, least_allowed
from ..model.types import Array
from ..report.presentation import presentation_of
from ..report.tables import DOMINATED_WITHOUT_MEDIAN, Table, figure, with_interval
from ..scenario.rules import has_negative_costs
from ..tools.messages import printable

_ROUNDING = 1e-9  # by which an agent that meets the bound may seem to be below it
_ROOM = "The room is the most that any policy could save on the best agent's cost, with a paired interval."
_ENDLESS = "The bound is that of an endless episode, so a short one may cost less (§)."
_LUCK = "§ A room below 0 is luck: the bound holds on average, and a few episodes can cost less. Play more of them."


def _room(bounds: Array, best: Array, of_bounds: Array, of_best: Array) -> str:
    """Return the cell for the share of the best agent's cost that lies above the bound. ``of_`` marks resamples."""
    if not best.any():
        return ""
    share = 1 - bounds.mean() / best.mean()
    cell = f"{100 * share:z.0f} %"
    ratios = interval(divide(of_bounds, of_best), bounds.shape[1], 0.0)
    if ratios:
        cell += f" ({100 * (1 - ratios[1]):z.0f} to {100 * (1 - ratios[0]):z.0f})"
    is_negative = share < -_ROUNDING or "-" in cell
    return f"{cell} §" if is_negative else cell


def _room_as_cost(bounds: Array, best: Array, of_bounds: Array, of_best: Array) -> str:
    """Return the cell for the best agent's cost less the bound. A share of a negative cost would mean nothing."""
    room = best.mean() - bounds.mean()
    room = 0.0 if abs(room) < _ROUNDING * abs(bounds.mean()) else room
    limits = interval(of_best - of_bounds, bounds.shape[1]) if room else None
    is_negative = min(room, *(limits or [0.0])) < 0
    return with_interval(room, limits, dominated=False) + " §" * is_negative


def _row(bounds: Array, board: Leaderboard) -> list[str]:
    failed = [entry for entry in board.entries.values() if entry.error]
    if failed:
        raise ValueError(f"{failed[0].name} failed: {failed[0].error}")
    costs = [bounds[None], *(entry.costs for entry in board.entries.values())]
    floor = board.references.get(FLOOR)
    if floor and board.protocol.scoring.counts_above_floor:
        costs = [(each - floor.costs.mean()).clip(0) for each in costs]
    resamples = resampled_means(costs)
    cells = [
        with_interval(own.mean(), interval(drawn, len(bounds), least_allowed(own)), is_dominated(own))
        for own, drawn in zip(costs, resamples, strict=True)
    ]
    over = {row["name"] for row in board.summary.rows if row["within_budget"] is False}
    within = []
    for at, name in enumerate(board.entries, 1):
        if name in over:
            cells[at] += " over"
        else:
            within.append(at)
    best = min(within, key=lambda at: costs[at].mean(), default=None)
    cell_of_room = _room_as_cost if has_negative_costs(board.protocol.scenario) else _room
    room = cell_of_room(costs[0], costs[best], resamples[0], resamples[best]) if best else ""
    return [printable(board.protocol.env), figure(floor.costs.mean() if floor else None), *cells, room]


def headroom(plans: Sequence[LeaderboardPlan], bounds: Sequence[Array], resources: Resources, long_run: bool) -> Table:
    """Play the plans. Return the table of the floor, each plan's bounds and the agents' costs on the same episodes."""
    tasks = [plan.task for plan in plans]
    seeds = plans[0].protocol.seeds
    played = play_leaderboards([plan._replace(compares_bounds=False) for plan in plans], resources)
    boards = [board.ranked_by(plans[0].criterion) for board in played]
    cells = list(map(_row, bounds, boards))
    of_problems = dict.fromkeys(presentation_of(task.scenario).bound_note for task in tasks)
    notes = [" ".join([_ROOM, *([_ENDLESS] if long_run else of_problems)])]
    notes += [printable(f"{notice}.") for board in boards for notice in notices_of(board.played)]
    if any("‡" in cell for row in cells for cell in row[1:]):
        notes.append(DOMINATED_WITHOUT_MEDIAN)
    if not long_run and any("§" in row[-1] for row in cells):
        notes.append(_LUCK)
    if any(cell.endswith(" over") for row in cells for cell in row[1:]):
        notes.append("An agent that is marked as over sends more packets than the bound allows.")
    header = ["environment", "floor", "bound", *map(printable, plans[0].rows), "room"]
    if not any(FLOOR in board.references for board in boards):
        for row in (header, *cells):
            del row[1]
    shown = "Cost per QI above the floor" if scoring_of(tasks[0].scenario).counts_above_floor else "Cost per QI"
    return Table(f"{shown}, with 95 % intervals, on seeds {seeds[0]} to {seeds[-1]}", header, cells, notes, 1)
