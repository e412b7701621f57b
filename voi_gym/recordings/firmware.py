"""What firmware does to a log: a clock that jumps back, and a last reading that is repeated for a lost sensor.

A *series* is the rows of a table that hold one sensor's readings of one target, in the order of the file.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..tools.messages import notify
from ..tools.tables.table import Table

_DAY = 86_400.0
_COUNTERS = sorted({tick * 2.0**bits for tick in (1.0, 1e-3, 1e-6) for bits in (16, 24, 31, 32)} - {1e-6 * 2.0**16})
_IN_ORDER = 0.9  # the share of its steps that a series must take in one direction, or else it is just unsorted
_FEWEST_DISPLACED = 10  # rows; fewer that are out of place are only late
_MOST_JUMPS = 20  # the jumps of the clock that are looked into, one by one
_MOST_RUNS = 200  # the same for runs of equal readings
_FROZEN_SECONDS = 1.0  # a run of equal readings is suspect if it lasts at least so long
_FROZEN_ROWS = 5  # and has at least so many rows
_SURELY_FROZEN = 5.0  # s; a range can keep its value for less, while the target passes the sensor
_MOVED = 4.0  # times a sensor's usual change from one reading to the next


class Series(NamedTuple):
    name: str  # the sensor's
    target: int
    rows: Array
    values: Array


def _jumps_back(times: Array) -> tuple[Array, float]:
    """Return the rows at which a series' time jumps back, the largest jump first, and the series' usual step."""
    steps = np.diff(times)
    taken = steps[steps != 0]
    if not len(taken) or np.mean(taken * (usual := np.median(taken)) > 0) < _IN_ORDER:
        return np.empty(0, np.int64), 0.0
    forward = steps * np.sign(usual)
    jumps = np.flatnonzero(forward < -max(1.0, 5 * abs(usual)))
    return 1 + jumps[np.argsort(forward[jumps])], abs(float(usual))


def _unwrapped(table: Table, times: Array, step: float) -> Array:
    """Return times that count on past midnight, or past the point at which a binary counter begins again."""
    steps = np.diff(times)
    is_time_of_day = table.clock.style == "a time of day"
    periods = [_DAY] if is_time_of_day else [_DAY, *_COUNTERS]
    for period in periods:
        least = _DAY / 2 if is_time_of_day else period - min(max(2.0, 5 * step), period / 10)
        wraps = np.sign(steps) * (np.abs(steps) > least)
        if np.ptp(times) <= period and wraps.any():
            cause = "at midnight" if period == _DAY else f"every {period:g} s, as a counter's does"
            line = table.lines[1 + np.flatnonzero(wraps)[0]]
            notify(f"{table.path}, line {line}: the time jumps back to begin again {cause}, so it is counted on")
            return times - period * np.append(0, np.cumsum(wraps))
    return times


def _check_jump(table: Table, times: Array, series: Series, at: int, step: float) -> None:
    """Refuse a jump back after which new readings fall among the earlier ones. Point out any other that lasts."""
    order = np.argsort(times[series.rows[:at]])
    earlier = times[series.rows[:at]][order]
    values = series.values[:at][order]
    later = times[series.rows[at:]]
    nearest = np.searchsorted(earlier, later - step / 2).clip(max=at - 1)
    among = (np.abs(earlier[nearest] - later) <= step / 2) & (values[nearest] != series.values[at:])
    row = series.rows[at]
    seconds = abs(times[series.rows[at]] - times[series.rows[at - 1]])
    if among.sum() >= _FEWEST_DISPLACED:
        raise table.error(
            row,
            f"the time jumps back by {seconds:g} s, into times that earlier rows have, as after a reboot. Split the "
            "file there and use one part, or add the time of the restart to the later rows. If they are about another "
            f"target, name the column that says so: {table.form.line({'target': 'COLUMN'})}",
        )
    backward = np.sign(times[series.rows[at]] - times[series.rows[at - 1]])
    if min(at, np.sum(backward * (later - times[series.rows[at - 1]]) > 0)) >= _FEWEST_DISPLACED:
        notify(
            f"{table.path}, line {table.lines[row]}: the time jumps back by {seconds:g} s, and the rows are sorted by "
            "it. If the clock began again there, add the time of the restart to the later rows"
        )


def _first_that_jumps(times: Array, series: Sequence[Series]) -> tuple[Series, Array, float] | None:
    for each in series:
        jumps, step = _jumps_back(times[each.rows])
        if len(jumps):
            return each, jumps, step
    return None


def times_of(table: Table, series: Sequence[Series]) -> Array:
    """Return the table's times. A jump back is undone, refused or pointed out, and never just sorted away."""
    times = table.values["time"]
    if jumping := _first_that_jumps(times, series):
        times = _unwrapped(table, times, jumping[2])
        jumping = _first_that_jumps(times, series)
    if jumping:
        which, jumps, step = jumping
        for at in jumps[:_MOST_JUMPS].tolist():
            _check_jump(table, times, which, at, step)
    return times


class Overlaps:
    """Warns of files that hold one sensor's readings for the same times, as happens if each reboot begins a file."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, int], list[tuple[Table, float, float]]] = defaultdict(list)

    def check(self, table: Table, times: Array, series: Sequence[Series]) -> None:
        met = None
        for each in series:
            own = times[each.rows]
            spans = self._spans[each.name, each.target]
            for other, start, end in spans:
                if np.sum((start <= own) & (own <= end)) >= _FEWEST_DISPLACED:
                    met = other
            spans.append((table, own.min(), own.max()))
        if met:
            notify(
                f"{table.path} and {met.path} have readings of the same sensor at the same times, and are sorted into "
                "each other. If the clock began again between them, use one, or add the time of the restart"
            )


def _usual_change(values: Array) -> float:
    changes = np.abs(np.diff(values))
    return float(np.median(changes[changes > 0])) if changes.any() else np.inf


class _Sorted:
    """A series, sorted by time."""

    def __init__(self, series: Series, times: Array) -> None:
        self.order = np.argsort(times[series.rows], kind="stable")
        self.times = times[series.rows][self.order]
        self.values = series.values[self.order]
        self.large_change = _MOVED * _usual_change(self.values)

    def moves(self, start: float, end: float) -> bool:
        """Return whether the readings between these times change by far more than usual."""
        values = self.values[slice(*np.searchsorted(self.times, [start, end]))]
        return len(values) >= _FROZEN_ROWS and np.ptp(np.quantile(values, [0.1, 0.9])) > self.large_change

    def runs(self) -> tuple[Array, Array]:
        """Return the first and the last index of each long run of equal values, the longest first."""
        first = np.flatnonzero(np.diff(self.values, prepend=np.nan) != 0)
        last = np.append(first[1:], len(self.values)) - 1
        seconds = self.times[last] - self.times[first]
        long = np.flatnonzero((last - first + 1 >= _FROZEN_ROWS) & (seconds >= _FROZEN_SECONDS))
        long = long[np.argsort(-seconds[long])]
        return first[long], last[long]


def _repeats(own: _Sorted, others: Sequence[_Sorted]) -> Array:
    """Return which readings only repeat an earlier one. Equal readings count only if the target must have moved."""
    repeats = np.zeros(len(own.values), bool)
    for place, (first, last) in enumerate(zip(*own.runs(), strict=True)):
        ends_in_a_jump = np.ptp(own.values[last : last + 2]) > own.large_change
        start = own.times[first]
        end = own.times[last]
        is_long = end - start >= _SURELY_FROZEN and place < _MOST_RUNS
        if ends_in_a_jump or (is_long and any(each.moves(start, end) for each in others)):
            repeats[own.order[first + 1 : last + 1]] = True
    return repeats


def without_repeats(table: Table, times: Array, series: Sequence[Series]) -> list[Series]:
    """Return the series without the readings that firmware repeated for a lost sensor, and say so if there were any."""
    by_time = [_Sorted(each, times) for each in series]
    of_target = defaultdict(list)
    for each, own in zip(series, by_time, strict=True):
        of_target[each.target].append(own)
    kept = []
    frozen = {}
    for each, own in zip(series, by_time, strict=True):
        repeats = _repeats(own, of_target[each.target])
        kept.append(each._replace(rows=each.rows[~repeats], values=each.values[~repeats]))
        if repeats.any():
            frozen[each.name] = each.rows[repeats]
    if frozen:
        rows = np.concatenate(list(frozen.values()))
        notify(
            f"{table.path}, line {table.lines[rows.min()]}: the last reading of {', '.join(list(frozen)[:10])} is "
            f"repeated while the target moves, as for a sensor that is lost; {len(rows):,} repeats count as no reading"
        )
    return kept
