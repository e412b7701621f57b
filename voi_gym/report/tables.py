"""What the tables say, whatever their format."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..agents.metrics import NEES, POSITION_RMSE, POWER, SENSORS, VIOLATED, Metric
from ..evaluation.board import Leaderboard
from ..evaluation.criterion import Criterion
from ..evaluation.entries import notices_of
from ..evaluation.protocol import Protocol
from ..evaluation.scoring import UnrankedYardstick
from ..evaluation.suite import Leaderboards
from ..evaluation.summary import FLOOR, Row
from ..scenario.rules import has_negative_costs, objective_of
from ..tools.messages import printable
from .presentation import presentation_of

MOST_LISTED = 60  # of the sensors or targets in a report
DRAWN = "A row that is marked as drawn is stochastic: its policy drew its actions, with a seed for each episode."
DOMINATED = (
    "‡ A few episodes dominate this mean, so its interval is too narrow; read the median, or play more episodes."
)
DOMINATED_WITHOUT_MEDIAN = "‡ A few episodes dominate this mean, so its interval is too narrow; play more episodes."
RATE = "packets per QI"
_TIE = "A range of ranks is a tie: the paired intervals do not separate those agents."
_RANKED = {"cost": "cost", "error": "position RMSE", "power": "power"}  # in words, by ``rank_by``


class Table(NamedTuple):
    """A table of plain text. Formats escape every part of it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text_columns: int = 2  # the first columns, which are aligned left


def figure(value: float | None) -> str:
    """Three significant digits, with trailing zeros and without an exponent for everyday sizes."""
    if value is None:
        return ""
    if value == 0 or 100 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.3g}".rstrip(".")


def with_interval(value: float | None, bounds: Sequence[float] | None, dominated: bool) -> str:
    """A figure and its interval in one cell."""
    return figure(value) + (f" ({_span(bounds)})" if bounds else "") + " ‡" * dominated


def _span(bounds: Sequence[float] | None) -> str:
    return f"{figure(bounds[0])} to {figure(bounds[1])}" if bounds else ""


def _share(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f} %"


def _rank(row: Row) -> str:
    if row.get("within_budget") is False:
        return "over"
    if row["rank"] is None:
        return "failed" if row.get("error") else ""
    return str(row["rank"]) if row["rank"] == row["worst_rank"] else f"{row['rank']}–{row['worst_rank']}"


def _name(row: Row) -> str:
    runs = f" ({row['run_count']} runs)" if (row.get("run_count") or 1) > 1 else ""
    name = printable(row["name"]) + runs + " (drawn)" * bool(row.get("drawn"))
    return name + " †" * bool(row.get("inexact_decisions")) + " ‡" * bool(row.get("dominated"))


def _number(key: str, scale: float = 1.0) -> Callable[[Row], str]:
    return lambda row: figure(None if row[key] is None else row[key] * scale)


Columns = Sequence[tuple[str, Callable[[Row], str]]]
_RANK_AND_NAME: Columns = (("rank", _rank), ("agent", _name))


def _has_only_a_difference(row: Row, yardstick: str) -> bool:
    return row[f"ratio_to_{yardstick}"] is None and row[f"difference_to_{yardstick}"] is not None


def _comparison(yardstick: str, is_first: bool) -> Columns:
    """Return the columns of the ratio to a yardstick, and of the difference for rows that have no ratio."""
    ratio = f"ratio_to_{yardstick}"
    difference = f"difference_to_{yardstick}"

    def paired_interval(row: Row) -> str:
        return _span(row[f"{difference if _has_only_a_difference(row, yardstick) else ratio}_interval"])

    return (
        (f"× {yardstick}", _number(ratio)),
        (f"minus {yardstick}", lambda row: figure(row[difference]) if _has_only_a_difference(row, yardstick) else ""),
        *([("paired interval", paired_interval)] if is_first else []),
    )


def _ranking(protocol: Protocol) -> Columns:
    first, *others = protocol.scoring.yardsticks
    return (
        *_RANK_AND_NAME,
        ("cost", _number("cost")),
        ("95 % interval", lambda row: _span(row["cost_interval"])),
        ("above floor", lambda row: with_interval(row["above_floor"], row["above_floor_interval"], False)),
        ("sd of runs", _number("run_spread")),
        *_comparison(first, is_first=True),
        ("won", lambda row: _share(row["won"])),
        *(column for name in others for column in _comparison(name, is_first=False)),
    )


_BY_ERROR: Columns = (
    *_RANK_AND_NAME,
    (POSITION_RMSE.axis, _number(POSITION_RMSE.key)),
    ("95 % interval", lambda row: _span(row[f"{POSITION_RMSE.key}_interval"])),
    (NEES.heading, _number(NEES.key)),
    ("cost", _number("cost")),
    ("× voi", _number("ratio_to_voi")),
)


def _violated(row: Row) -> str:
    bounds = row[f"{VIOLATED.key}_interval"]
    span = f" ({100 * bounds[0]:.2f} to {100 * bounds[1]:.2f})" if bounds else ""
    return "" if row["error"] else f"{100 * row[VIOLATED.key]:.2f} %{span}"


def _by_power(protocol: Protocol) -> Columns:
    heading = next(metric.heading for metric in protocol.scoring.metrics if metric.key == POWER.key)
    return (
        *_RANK_AND_NAME,
        (heading, _number(POWER.key)),
        ("95 % interval", lambda row: _span(row[f"{POWER.key}_interval"])),
        (VIOLATED.heading, _violated),
        ("cost", _number("cost")),
    )


def _rate(row: Row) -> str:
    """Return the cell of the mean packets. It has a digit more than others, as a rate may lie just off its limit."""
    if row["within_budget"] is None:
        return ""
    bounds = row[f"{SENSORS.key}_interval"]
    return f"{row[SENSORS.key]:#.4g}" + (f" ({bounds[0]:#.4g} to {bounds[1]:#.4g})" if bounds else "")


def _budget_note(criterion: Criterion, rows: Sequence[Row], where: str = "") -> str:
    sentences = []
    if criterion.max_violation is not None:
        share = 100 * criterion.max_violation
        sentences.append(f"Only agents that violate in at most {share:g} % of the QIs{where} get a rank.")
    if criterion.max_packets is not None:
        sentences.append(
            f"An agent gets no rank if the whole 95 % interval of its packets per QI lies above "
            f"{criterion.max_packets:g}{' on any id' * bool(where)}."
        )
    if any(row["within_budget"] is False for row in rows):
        sentences.append("A row that says so in place of a rank is over that budget.")
    return " ".join(sentences)


def _budget_notes(board: Leaderboard) -> list[str]:
    criterion = board.criterion
    if not criterion.limits():
        return []
    notes = [_budget_note(criterion, board.summary.rows)]
    if undecided := [printable(row["name"]) for row in board.summary.rows if row["straddles_budget"]]:
        notes.append(
            f"The 95 % interval of the violations straddles the budget for {', '.join(undecided)}, so other episodes "
            "may decide otherwise."
        )
    return notes


def _cell(metric: Metric, row: Row) -> str:
    value = row[metric.key]
    if metric.notice and not value:
        return ""
    return _share(value) if metric.is_share else figure(value)


def _behaviour(protocol: Protocol) -> Columns:
    metrics = [metric for metric in protocol.scoring.metrics if metric.is_shown(protocol.scenario)]
    return (
        ("agent", _name),
        ("median", _number("median_cost")),
        ("worst 5 %", _number("worst_5_percent_cost")),
        *((metric.heading, partial(_cell, metric)) for metric in metrics),
        ("µs", _number("decision_seconds", 1e6)),
    )


def _table(title: str, columns: Columns, rows: Sequence[Row], notes: Sequence[str], text_columns: int) -> Table:
    """Columns that no row fills are left out."""
    used = [each for at, each in enumerate(columns) if at < text_columns or any(each[1](row) for row in rows)]
    return Table(
        title, [name for name, _ in used], [[cell(row) for _, cell in used] for row in rows], notes, text_columns
    )


def _unranked_yardsticks(board: Leaderboard) -> list[UnrankedYardstick]:
    """Return those that the ranking shows below the agents, which only a ranking by cost does."""
    if board.criterion.rank_by != "cost":
        return []
    return [each for each in board.protocol.scoring.unranked_yardsticks if each.name in board.references]


def _shows_floor(board: Leaderboard) -> bool:
    return FLOOR in board.references and board.criterion.rank_by == "cost"


def _inexact_notes(board: Leaderboard) -> list[str]:
    """Return a note for each row, and each yardstick in the table, whose search was cut short."""
    rows, references = board.summary
    shown = {"cost": list(references), "error": board.protocol.scoring.yardsticks[:1], "power": []}
    compared = [row for name, row in references.items() if name in shown[board.criterion.rank_by]]
    notes = []
    for row in {row["name"]: row for row in [*compared, *rows]}.values():
        if row["inexact_decisions"]:
            doubt = "is no proven bound" if row is references.get(FLOOR) else "is not exact"
            notes.append(
                f"† {printable(row['name'])} {doubt}: the work limit cut {row['inexact_decisions']:,} searches short."
            )
    return notes


def _dominated_note(criterion: Criterion) -> str:
    """Only the cost has a median in the tables."""
    return DOMINATED if criterion.rank_by == "cost" else DOMINATED_WITHOUT_MEDIAN


def _notes(board: Leaderboard) -> list[str]:
    rows, references = board.summary
    notes = [f"{printable(row['name'])} failed: {printable(row['error'])}" for row in rows if row["error"]]
    notes += _inexact_notes(board)
    notes += _budget_notes(board)
    notes += [printable(f"{notice}.") for notice in (*board.left_out.values(), *notices_of(board.played))]
    notes += [printable(f"{board.long_run_note}.")] if board.long_run_note else []
    notes += [each.note for each in _unranked_yardsticks(board)]
    if _shows_floor(board):
        notes.append(f"The floor is no agent, but {presentation_of(board.protocol.scenario).floor_meaning}.")
    if has_negative_costs(board.protocol.scenario):
        notes.append("Costs can be negative here, so agents are compared by differences, and not by ratios.")
    if note := objective_of(board.protocol.scenario).note:
        notes.append(note)
    if any(row["dominated"] for row in (*rows, *(references[each.name] for each in _unranked_yardsticks(board)))):
        notes.append(_dominated_note(board.criterion))
    if board.protocol.wrappers:
        scoring = board.protocol.scoring
        absent = ", ".join([*scoring.yardsticks[1:], *(each.name for each in scoring.unranked_yardsticks)])
        notes.append(
            f"The cost is the wrapped environment's. {absent} and the floor are no yardsticks here, as they rest on "
            "our own."
        )
    if board.protocol.scenario.get("trajectory_file"):
        notes.append(
            "Episodes are overlapping windows of one recording, so the intervals hold for that recording alone."
        )
    notes += board.protocol.caveats
    notes += [DRAWN] * any(row["drawn"] for row in rows)
    if any(row["rank"] != row["worst_rank"] for row in rows):
        notes.append(_TIE)
    features = len(board.protocol.scenario.get("required_variance", ()))
    if doubtful := [printable(row["name"]) for row in rows if (row[NEES.key] or 0) > 1.25 * features]:
        notes.append(f"NEES is well above K = {features}, so the filter is overconfident, with {', '.join(doubtful)}.")
    return notes


def board_tables(board: Leaderboard) -> list[Table]:
    rows, references = board.summary
    below = [references[each.name] | {"name": f"({each.name})"} for each in _unranked_yardsticks(board)]
    if _shows_floor(board):
        below.append(references[FLOOR] | {"name": "(floor)", "won": None, "dominated": False})
    played = [row for row in rows if not row["error"]]
    rank_by = board.criterion.rank_by
    columns = {"cost": _ranking(board.protocol), "error": _BY_ERROR, "power": _by_power(board.protocol)}[rank_by]
    if board.criterion.max_packets is not None:
        columns = [*columns, (RATE, _rate)]
    ranking = _table(printable(str(board.protocol)), columns, rows + below, _notes(board), 2)
    return [ranking, _table("", _behaviour(board.protocol), played, (), 1)] if played else [ranking]


def _suite_notes(boards: Leaderboards, rows: Sequence[Row]) -> list[str]:
    criterion = boards.criterion
    ranked = _RANKED[criterion.rank_by]
    notes = [f"The score is the geometric mean of the {ranked} ratios to {boards.yardstick}. Lower is better."]
    if criterion.limits():
        notes.append(_budget_note(criterion, rows, " of every id"))
    if absent := [printable(row["name"]) for row in boards.scores if row not in rows]:
        notes.append(f"These names are not on every leaderboard, and so have no score: {', '.join(absent)}.")
    if unscored := [printable(row["name"]) for row in rows if row["score"] is None]:
        notes.append(f"These failed on an id, or have no ratio above 0 there, and so no score: {', '.join(unscored)}.")
    if any(row["dominated"] for row in rows):
        notes.append(_dominated_note(criterion))
    if any(row["drawn"] for row in rows):
        notes.append(DRAWN)
    if any(row["rank"] != row["worst_rank"] for row in rows):
        notes.append(_TIE)
    return notes


def suite_table(boards: Leaderboards) -> Table:
    def ratio(env: str) -> Callable[[Row], str]:
        return lambda row: figure(row[boards.criterion.ratio_key(boards.yardstick)][env])

    columns: Columns = [
        *_RANK_AND_NAME,
        ("score", _number("score")),
        ("95 % interval", lambda row: _span(row["score_interval"])),
        *(
            (printable(each.protocol.env.removeprefix("VoISched").lstrip("-")), ratio(each.protocol.env))
            for each in boards
        ),
    ]
    rows = [row for row in boards.scores if all(row["name"] in board.entries for board in boards)]
    title = f"Suite of {len(boards)} environments"
    if boards.suite:
        title = f"Suite {boards.suite}, {boards[0].protocol.seeds_and_status}"
    return _table(title, columns, rows, _suite_notes(boards, rows), 2)


def tables(boards: Leaderboards, suite_last: bool = False) -> list[Table]:
    """Return all tables. A suite's is where a reader looks first: at the top of a file, and at a terminal's bottom."""
    own = [table for board in boards for table in board_tables(board)]
    of_suite = [suite_table(boards)] if len(boards) > 1 else []
    return own + of_suite if suite_last else of_suite + own
