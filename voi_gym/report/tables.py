"""What the tables say, whatever their format."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..evaluation.suite import aggregate
from ..evaluation.summary import FLOOR, Row
from ..tools.messages import printable

if TYPE_CHECKING:
    from .results import Results


class Sheet(NamedTuple):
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


def _span(bounds: Sequence[float] | None) -> str:
    return f"{figure(bounds[0])} to {figure(bounds[1])}" if bounds else ""


def _share(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f} %"


def _rank(row: Row) -> str:
    if row["rank"] is None:
        return "failed" if row.get("error") else ""
    return str(row["rank"]) if row["rank"] == row["worst_rank"] else f"{row['rank']}–{row['worst_rank']}"


def _name(row: Row) -> str:
    runs = f" ({row['run_count']} runs)" if (row.get("run_count") or 1) > 1 else ""
    return printable(row["name"]) + runs + (" †" if row.get("inexact_decisions") else "")


def _number(key: str, scale: float = 1.0) -> Callable[[Row], str]:
    return lambda row: figure(None if row[key] is None else row[key] * scale)


Columns = Sequence[tuple[str, Callable[[Row], str]]]
_RANKING: Columns = (
    ("rank", _rank),
    ("agent", _name),
    ("cost", _number("cost")),
    ("95 % interval", lambda row: _span(row["cost_interval"])),
    ("sd of runs", _number("run_spread")),
    ("× voi", _number("ratio_to_voi")),
    ("paired interval", lambda row: _span(row["ratio_to_voi_interval"])),
    ("won", lambda row: _share(row["won"])),
    ("× optimum", _number("ratio_to_optimum")),
)
_BEHAVIOUR: Columns = (
    ("agent", _name),
    ("median", _number("median_cost")),
    ("worst 5 %", _number("worst_5_percent_cost")),
    ("sensors", _number("sensors")),
    ("watts", _number("power")),
    ("violated", lambda row: _share(row["violation_probability"])),
    ("RMSE", _number("rmse")),
    ("MRMSE", _number("mrmse")),
    ("NEES", _number("nees")),
    ("lifetime", _number("lifetime")),
    ("drained", lambda row: _share(row["drained"])),
    ("µs", _number("decision_seconds", 1e6)),
)


def _sheet(title: str, columns: Columns, rows: Sequence[Row], notes: Sequence[str], text_columns: int) -> Sheet:
    """Columns that no row fills are left out."""
    used = [each for at, each in enumerate(columns) if at < text_columns or any(each[1](row) for row in rows)]
    return Sheet(
        title, [name for name, _ in used], [[cell(row) for _, cell in used] for row in rows], notes, text_columns
    )


def _notes(results: "Results") -> list[str]:
    rows, references = results._summary
    notes = [f"{printable(row['name'])} failed: {printable(row['error'])}" for row in rows if row["error"]]
    for row in {row["name"]: row for row in [*references.values(), *rows]}.values():
        if row["inexact_decisions"]:
            doubt = "is no proven bound" if row is references.get(FLOOR) else "is not exact"
            notes.append(
                f"† {printable(row['name'])} {doubt}: the work limit cut {row['inexact_decisions']:,} searches short."
            )
    if any(row["rank"] != row["worst_rank"] for row in rows):
        notes.append("A range of ranks is a tie: the paired intervals do not separate those agents.")
    features = len(results._protocol.scenario.get("required_variance", ()))
    if doubtful := [printable(row["name"]) for row in rows if (row["nees"] or 0) > 1.25 * features]:
        notes.append(f"NEES is well above K = {features}, so the filter is overconfident, with {', '.join(doubtful)}.")
    return notes


def board_sheets(results: "Results") -> list[Sheet]:
    rows, references = results._summary
    floor = [references[FLOOR] | {"name": "(floor)", "won": None}] if FLOOR in references else []
    played = [row for row in rows if not row["error"]]
    ranking = _sheet(printable(str(results._protocol)), _RANKING, rows + floor, _notes(results), 2)
    return [ranking, _sheet("", _BEHAVIOUR, played, (), 1)] if played else [ranking]


def suite_sheet(boards: Sequence["Results"]) -> Sheet:
    def ratio(env: str) -> Callable[[Row], str]:
        return lambda row: figure(row["ratio_to_voi"][env])

    columns: Columns = [
        *_RANKING[:2],
        ("score", _number("score")),
        ("95 % interval", lambda row: _span(row["score_interval"])),
        *(
            (printable(each._protocol.env.removeprefix("VoISched").lstrip("-")), ratio(each._protocol.env))
            for each in boards
        ),
    ]
    note = "The score is the geometric mean of the cost ratios to voi. Lower is better."
    return _sheet(f"Suite of {len(boards)} environments", columns, aggregate(boards), [note], 2)


def sheets(boards: Sequence["Results"]) -> list[Sheet]:
    own = [sheet for board in boards for sheet in board_sheets(board)]
    return [*own, suite_sheet(boards)] if len(boards) > 1 else own
