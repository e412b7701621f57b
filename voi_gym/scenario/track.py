"""Users' recorded tracks, resampled to the QI."""

from typing import NamedTuple

import numpy as np

from ..model.motion import constant_velocity
from ..model.types import Array
from ..tools.files import PathLike
from ..tools.messages import notify
from ..tools.tables.columns import DURATIONS, SPEEDS, Column, X, Y
from ..tools.tables.table import Table, read_table

MAX_ROWS = 10_000_000
_MAX_SAMPLES = 50_000_000
_LEAST_NOISE = 1e-9  # keeps the filter listening on a perfectly straight track


def _velocity(axis: str) -> Column:
    aliases = [alias for word in ("v", "vel", "velocity", "speed", "vrsr") for alias in (word + axis, axis + word)]
    return Column(f"v{axis}", (*aliases, f"{axis}dot"), SPEEDS, required=False)


_TIMES = (
    "time",
    "t",
    "timestamp",
    "datetime",
    "stamp",
    "ts",
    "epoch",
    "unixtime",
    "elapsed",
    "elapsedtime",
    "utc",
    "date",
)
_COLUMNS = (Column("time", _TIMES, DURATIONS), X, Y, _velocity("x"), _velocity("y"))
_LAYOUTS = {3: ("time", "x", "y"), 8: ("time", "x", "y", "z", "qx", "qy", "qz", "qw")}


class Track(NamedTuple):
    states: Array  # (samples, 4): the gap-free stretches that hold an episode, one after another
    starts: Array  # the samples at which an episode may begin
    fitted_noise: Array  # (4, 4) the second moment of the constant-velocity model's errors
    max_gap: float


def _advancing_rows(table: Table) -> Array:
    """The rows in order of time, without repeated times. Newest first is fine; any other disorder is not."""
    times = table.values["time"]
    rows = np.arange(len(times))[:: -1 if np.all(np.diff(times) <= 0) and times[-1] < times[0] else 1]
    steps = np.diff(times[rows])
    if len(back := np.flatnonzero(steps < 0)):
        raise table.error(
            rows[back[0] + 1], f"time goes back by {-steps[back[0]]:g} s; sort the rows, or split the recordings"
        )
    if len(repeats := rows[1:][steps == 0]):
        if len(repeats) > max(0.1 * len(rows), 1):
            raise table.error(
                repeats[0],
                f"{len(repeats):,} rows, this one first, repeat the time before them; "
                "give the times more digits, and keep one object in a file",
            )
        notify(f"{table.path}, line {table.lines[repeats[0]]}: the time repeats; left out {len(repeats)} such row(s)")
    return rows[np.append(True, steps > 0)]


def _columns(table: Table) -> Array:
    """(rows, 2) positions, or (rows, 4) with the velocities."""
    velocities = [table.values[name] for name in ("vx", "vy") if name in table.values]
    if len(velocities) == 1:
        raise table.error(0, "the track has only one of vx and vy; give both, or neither")
    return np.column_stack([table.positions(), *velocities])


def _resample(times: Array, values: Array, samples: int, interval: float) -> Array:
    grid = np.arange(samples) * interval + times[0]
    states = np.column_stack([np.interp(grid, times, column) for column in values.T])
    return states if states.shape[1] == 4 else np.hstack([states, np.gradient(states, interval, axis=0)])


def read_track(
    path: PathLike, interval: float, max_gap: float | None, horizon: int, offset: tuple[float, ...]
) -> Track:
    table = read_table(path, "track", _COLUMNS, _LAYOUTS, MAX_ROWS)
    rows = _advancing_rows(table)
    times, values = table.values["time"][rows] - table.values["time"][rows[0]], _columns(table)[rows]
    values[:, :2] += offset
    steps = np.diff(times)
    usual = float(np.median(steps)) if len(steps) else 0.0
    if max_gap is None:
        max_gap = round(max(0.5, 2.5 * usual if usual <= 2 else 0), 3)
    edges = np.concatenate([[0], np.flatnonzero(steps > max_gap * (1 + 1e-9)) + 1, [len(times)]])
    lengths = times[edges[1:] - 1] - times[edges[:-1]]
    samples = np.floor(lengths / interval + 1e-6) + 1
    needed = horizon + 2  # the start, and the observation that follows the last step
    if samples.max() < needed:
        coarse = (
            f"Its rows are {usual:g} s apart: if that is wrong, name the unit, as in 'time (ms)'. Else raise max_gap"
        )
        raise ValueError(
            f"{path}: an episode takes {(needed - 1) * interval:g} s, but the longest stretch without a gap above "
            f"{max_gap:g} s lasts {lengths.max():g} s. "
            f"{coarse if usual > max_gap else 'Lower horizon or interval, or raise max_gap'}"
        )
    if samples[samples >= needed].sum() > _MAX_SAMPLES:
        raise ValueError(f"{path} lasts more than {_MAX_SAMPLES:,} QIs, the limit; cut it, or raise interval")
    if usual > 1.5 * interval:
        notify(f"{path} has a row every {usual:g} s, so the QIs between them lie on straight lines")
    stretches = [
        _resample(times[edges[at] : edges[at + 1]], values[edges[at] : edges[at + 1]], int(samples[at]), interval)
        for at in np.flatnonzero(samples >= needed)
    ]
    errors = np.concatenate([each[1:] - each[:-1] @ constant_velocity(2, interval).T for each in stretches])
    moment = errors.T @ errors / len(errors) + _LEAST_NOISE * np.eye(4)
    # Rounded, so that the fit is the same on every machine and two results can be compared.
    fitted = np.array([[float(f"{value:.7g}") for value in row] for row in moment + 1e-6 * np.diag(np.diag(moment))])
    fits = np.concatenate([np.arange(len(each)) <= len(each) - needed for each in stretches])
    return Track(np.concatenate(stretches), np.flatnonzero(fits), np.maximum(fitted, fitted.T), max_gap)
