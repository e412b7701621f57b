"""Users' recorded tracks: read, split by target, and resampled to the QI."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from ..scenario.contents import Track
from ..tools.arrays import rounded
from ..tools.machine import check_memory
from ..tools.messages import notify, unknown
from ..tools.tables.cells import Numbers
from ..tools.tables.columns import LENGTHS, SPEEDS, TIME, Column, X, Y, Z, id_aliases
from ..tools.tables.header import Form
from ..tools.tables.table import Table, read_table
from ..tracking.motion import ConstantVelocity

MAX_ROWS = 10_000_000
_MAX_SAMPLES = 50_000_000
_ALWAYS_ALLOWED = 1_000_000
_SAMPLES_PER_ROW = 100
_LEAST_NOISE = 1e-9  # keeps the filter listening on a perfectly straight track
_JITTER = 0.01  # of the usual step: a time that goes back by less was rounded, and repeats the one before
_FASTEST = 100.0  # m/s; a track without a unit that is faster is suspect


def _velocity(axis: str) -> Column:
    aliases = [alias for word in ("v", "vel", "velocity", "speed", "vrsr") for alias in (word + axis, axis + word)]
    return Column(f"v{axis}", (*aliases, f"{axis}dot"), SPEEDS, required=False, gaps=True)


TARGET_IDS = id_aliases("target", "tag", "track", "object", "agent", "pedestrian", "ped", "person", "vehicle", "robot")
_ID = Column(
    "id", (*TARGET_IDS, "id", *id_aliases("device", "subject"), "mac"), required=False, gaps=True, lenient=True
)
_HEIGHT = Z._replace(gaps=True, lenient=True, deferred=True)  # only to say that it is not used
_COLUMNS = (TIME, X._replace(gaps=True), Y._replace(gaps=True), _velocity("x"), _velocity("y"), _ID, _HEIGHT)
_ROTATION = ("qx", "qy", "qz", "qw")
_LAYOUTS = {3: ("time", "x", "y"), 8: ("time", "x", "y", "z", *_ROTATION)}


class Path(NamedTuple):
    """The recorded rows of one target."""

    id: str
    times: Array  # seconds on the table's clock, ascending
    values: Array  # (rows, 2) positions, or (rows, 4) with the velocities

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, column) for column in self.values.T])

    def covers(self, times: Array, max_gap: float) -> Array:
        """Return which times lie between two rows that are at most ``max_gap`` apart."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        inside = (self.times[0] <= times) & (times <= self.times[-1])
        return inside & (self.times[after] - self.times[after - 1] <= max_gap)


def read_track_table(path: str, named: Any) -> Table:
    def rotation(header: Any) -> list[Column]:
        return [Column(name, (), LENGTHS) for name in _ROTATION if header.guessed and name in header.found]

    table = read_table(path, Form("track", "trajectory_columns", _COLUMNS, _LAYOUTS, MAX_ROWS, named or ()), rotation)
    if "qw" in table.values:
        length = np.sqrt(sum(np.square(table.values.pop(name)) for name in _ROTATION))
        if np.mean(np.abs(length - 1) < 0.02) < 0.9:
            raise table.error(
                0,
                "the eight columns are not the TUM format, as the last four are no unit quaternion; name them, "
                f"with your own numbers: {table.form.line({'time': 1, 'id': 2, 'x': 3, 'y': 5})}",
            )
    return table


def _advancing(table: Table, rows: Array) -> Array:
    """Return the rows in order of time, without repeated times. They may also come newest first."""
    times = table.values["time"]
    jitter = _JITTER * np.median(np.abs(np.diff(times[rows])))
    rows = rows[:: -1 if np.all(np.diff(times[rows]) <= jitter) and times[rows[-1]] < times[rows[0]] else 1]
    steps = times[rows[1:]] - np.maximum.accumulate(times[rows[:-1]])
    several = f"If a column tells targets apart, name it: {table.form.line({'id': 'COLUMN'})}"
    if len(back := np.flatnonzero(steps < -jitter)):
        raise table.error(
            rows[back[0] + 1],
            f"time goes back by {-steps[back[0]]:g} s; sort the rows, or split the recordings. {several}",
        )
    if len(repeats := rows[1:][steps <= 0]):
        if len(repeats) > max(0.1 * len(rows), 1):
            raise table.error(
                repeats[0],
                f"{len(repeats):,} rows, this one first, repeat the time before them; give the "
                f"times more digits. {several}",
            )
        notify(f"{table.path}, line {table.lines[repeats[0]]}: the time repeats; left out {len(repeats)} such row(s)")
    return rows[np.append(True, steps > 0)]


def _values(table: Table) -> Array:
    velocities = [table.values[name] for name in ("vx", "vy") if not np.isnan(table.values.get(name, np.nan)).all()]
    if len(velocities) == 1:
        raise table.error(0, "the track has only one of vx and vy; give both, or neither")
    return np.column_stack([table.positions(), *velocities])


def rows_by_label(labels: Array) -> dict[str, Array]:
    """Return the rows of each label, in order of first appearance. The labels 7.0 and 7 count as the same."""
    codes: dict[str, int] = {}
    coded = np.fromiter((codes.setdefault(label.removesuffix(".0"), len(codes)) for label in labels), np.int64)
    return dict(zip(codes, np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1]), strict=True))


def chosen_ids(found: list[str], count: int, ids: Sequence[str] | None, table: Table, column: str) -> list[str]:
    """Return those of the targets in a table's column that the scenario follows."""
    missing = [name for name in ids or () if name not in found]
    if missing:
        raise ValueError(f"{table.path}: {unknown('target', missing[0], found)}")
    if ids and len(ids) != count:
        raise ValueError(f"trajectory_ids has {len(ids)} ids, but num_targets is {count}; make them agree")
    if ids or len(found) == count:
        return list(ids or found)
    names = ", ".join(found[:12]) + (", …" if len(found) > 12 else "")
    raise ValueError(
        f"{table.path}: the column {table.header.source(column) if column in table.values else column!r} names "
        f"{len(found):,} targets ({names}), but num_targets is {count}; set num_targets = {len(found)} for all of "
        f'them, or choose with trajectory_ids = ["{found[0]}"]'
    )


def _targets(table: Table, count: int, ids: Sequence[str] | None) -> dict[str, Array]:
    everything = {"": np.arange(len(table.lines))}
    if "id" not in table.values:
        if count > 1 or ids:
            fix = table.form.line({"id": "COLUMN"})
            raise ValueError(f"{table.path} has no column of ids, so it holds one target; if it has, name it: {fix}")
        return everything
    found = rows_by_label(table.values["id"])
    if not ids and count == 1 and len(found) > max(len(table.lines) / 2, 1):  # it numbers the rows
        return everything
    return {name: found[name] for name in chosen_ids(list(found), count, ids, table, "id")}


def zigzags(points: Array) -> bool:
    """Return whether points (P, D) come back every few rows, as they do if several targets take turns."""
    points = points[:10_000]
    lags = range(1, min(13, len(points) // 3))
    strides = [np.median(np.linalg.norm(points[lag:] - points[:-lag], axis=1)) for lag in lags]
    return bool(strides) and min(strides) < 0.2 * strides[0]


def _warn_if_zigzag(table: Table, path: Path) -> None:
    if zigzags(path.values[:, :2]):
        fix = table.form.line({"id": "COLUMN"})
        notify(
            f"{table.path} jumps back and forth, as if it held several targets; if a column tells "
            f"them apart, write {fix}"
        )


def paths_in(table: Table, count: int, ids: Sequence[str] | None, offset: tuple[float, ...]) -> list[Path]:
    values = _values(table)
    paths = []
    values[:, :2] += offset
    known = np.isnan(values).sum(axis=1) == 0
    if not known.all():
        line = table.lines[np.argmin(known)]
        notify(f"{table.path}, line {line}: {np.sum(~known):,} row(s) have no position or velocity, and count as gaps")
    for name, rows in _targets(table, count, ids).items():
        if known[rows].sum() < 2:
            raise table.error(rows[0], f"a track needs two rows with a position{f' for {name!r}' if name else ''}")
        rows = _advancing(table, rows[known[rows]])
        paths.append(Path(name, table.values["time"][rows], values[rows]))
        _warn_if_zigzag(table, paths[-1])
    return paths


def usual_step(paths: Sequence[Path]) -> float:
    return max(float(np.median(np.diff(path.times))) if len(path.times) > 1 else 0.0 for path in paths)


def unit_warning(table: Table, paths: Sequence[Path]) -> str:
    """Return advice if the track has no unit and seems too fast to be in metres, or else ''."""
    steps = np.diff(paths[0].values[:, :2], axis=0)
    speed = np.quantile(np.hypot(*steps.T) / np.diff(paths[0].times), 0.8) if len(steps) else 0
    if table.units["x"] or speed < _FASTEST:
        return ""
    return (
        f"x and y have no unit, and as metres they move at {speed:,.0f} m/s. If they are millimetres, "
        f"write {table.in_unit('mm', 'x', 'y')}; if centimetres or metres, the same with (cm) or (m)"
    )


def heights_in(table: Table) -> tuple[float, float, float] | None:
    """Return the low, middle and high values of the track's z, or None if it has none that can be read."""
    if "z" not in table.values:
        return None
    with suppress(ValueError):
        heights = Numbers().read_with_gaps(table.values["z"], table.lines.tolist(), "z")
        if not np.isnan(heights).all():
            metres = LENGTHS.get(table.units["z"] or table.units["x"], 1)
            low, middle, high = metres * np.nanquantile(heights, [0.02, 0.5, 0.98])
            return low, middle, high
    return None


def _spans(paths: Sequence[Path], max_gap: float, holes: Sequence[Array], begin: float, end: float) -> Array:
    """Return the spans of time (spans, 2) between begin and end in which no target has a gap and the log no hole."""
    starts = [np.append(-np.inf, each[:, 1]) for each in holes]
    stops = [np.append(each[:, 0], np.inf) for each in holes]
    for path in paths:
        breaks = np.flatnonzero(np.diff(path.times) > max_gap * (1 + 1e-9))
        starts.append(path.times[np.append(0, breaks + 1)])
        stops.append(path.times[np.append(breaks, -1)])
    moments = np.concatenate([*starts, *stops])
    order = np.argsort(moments, kind="stable")
    full = np.flatnonzero(np.cumsum(np.where(order < len(moments) // 2, 1, -1)) == len(starts))
    return np.column_stack([moments[order[full]], moments[order[full + 1]]]).clip(begin, end)


def _resample(paths: Sequence[Path], grid: Array, end: float, interval: float) -> Array:
    states = np.stack([path.at(np.minimum(grid, end)) for path in paths], axis=1)
    return states if states.shape[2] == 4 else np.concatenate([states, np.gradient(states, interval, axis=0)], axis=2)


def _too_short(table: Table, usual: float, max_gap: float, episode: float, longest: float) -> ValueError:
    fix = "Lower horizon or interval, or raise max_gap"
    if usual > max_gap:
        unit = next((name for name, size in (("ms", 1e3), ("us", 1e6)) if usual / size <= 2), "ns")
        fix = (
            f"Its rows are {usual:g} s apart: if that is wrong, name the unit, as in 'time ({unit})'"
            f"{' for µs' * (unit == 'us')}: {table.in_unit(unit, 'time')}. Else raise max_gap"
        )
    return ValueError(
        f"{table.path}: an episode takes {episode:g} s, but the longest stretch without a gap above {max_gap:g} s "
        f"lasts {longest:g} s. {fix}"
    )


def resample(
    table: Table,
    paths: Sequence[Path],
    interval: float,
    max_gap: float,
    horizon: int,
    within: tuple[float, float],
    holes: Sequence[Array] = (),
) -> Track:
    """Sample the paths once in each QI, over the stretches within these times that are long enough for an episode.

    ``holes`` has arrays (holes, 2) of further times to leave out.
    """
    spans = _spans(paths, max_gap, holes, *within)
    needed = horizon + 2  # with the start, and the observation after the last step
    lengths = spans[:, 1] - spans[:, 0]
    samples = np.floor(lengths / interval + 1e-6) + 1
    if samples.max(initial=0) < needed:
        raise _too_short(table, usual_step(paths), max_gap, (needed - 1) * interval, lengths.max(initial=0))
    kept = np.flatnonzero(samples >= needed)
    most = min(max(_ALWAYS_ALLOWED, _SAMPLES_PER_ROW * len(table.lines)), _MAX_SAMPLES)
    if samples[kept].sum() > most:
        raise ValueError(
            f"{table.path} lasts {samples[kept].sum():,.0f} QIs, and the limit for its {len(table.lines):,} rows is "
            f"{most:,}; cut it, raise interval, or lower max_gap"
        )
    check_memory(f"the track {table.path}", 150 * len(paths) * samples[kept].sum(), "cut it, or raise interval")
    grids = [np.arange(int(samples[at])) * interval + spans[at, 0] for at in kept]
    states = [_resample(paths, grid, spans[at, 1], interval) for grid, at in zip(grids, kept, strict=True)]
    fits = np.concatenate([np.arange(len(grid)) <= len(grid) - needed for grid in grids])
    whole = min(within[1], max(path.times[-1] for path in paths)) - max(within[0], min(path.times[0] for path in paths))
    return Track(
        np.concatenate(states),
        np.concatenate(grids),
        np.flatnonzero(fits),
        tuple(path.id for path in paths),
        1 - lengths[kept].sum() / whole,
    )


def _drift(track: Track, interval: float, lag: int) -> float:
    """Return the mean square change of the velocity over ``lag`` QIs, divided by their number."""
    unbroken = np.isclose(track.times[lag:] - track.times[:-lag], lag * interval)
    changes = (track.states[lag:, :, 2:] - track.states[:-lag, :, 2:])[unbroken]
    return float(np.square(changes).mean()) / lag if len(changes) > 2 * lag else 0.0


def fitted_noise(track: Track, interval: float, persistence: float = 0.0) -> Array:
    """Return a process noise (4, 4) for the track: the second moment of the constant-velocity model's errors.

    A real target keeps accelerating one way, so its velocity drifts further than errors of one QI suggest. The result
    is scaled up to cover the drift over any time up to ``persistence`` seconds.
    """
    moved = ConstantVelocity(2, interval).advance(track.states[:-1], np.empty(0))
    errors = (track.states[1:] - moved)[np.isclose(np.diff(track.times), interval)].reshape(-1, 4)
    lags = np.unique(np.geomspace(1, max(persistence / interval, 1), 6).round().astype(int))
    drifts = [_drift(track, interval, lag) for lag in lags[lags < len(track.times)]]
    moment = errors.T @ errors / len(errors) * (max(drifts) / drifts[0] if drifts[0] else 1) + _LEAST_NOISE * np.eye(4)
    fitted = rounded(moment + 1e-6 * np.diag(np.diag(moment)))
    return np.maximum(fitted, fitted.T)
