"""Users' recorded readings: a column for each sensor, or rows of time, id and value, in one file or several."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.measurement import Measurement
from ..model.types import Array
from ..scenario.sensor_file import SENSOR_IDS
from ..scenario.sensor_list import SensorList
from ..tools.messages import notify, unknown
from ..tools.tables.cells import Clock
from ..tools.tables.columns import ANGLES, LENGTHS, SPEEDS, TIME, Column, X, Y, Z, match, plain, squeeze, unit_key
from ..tools.tables.header import Form, Header, index_of
from ..tools.tables.table import Table, read_table
from .firmware import Overlaps, Series, times_of, without_repeats
from .track import MAX_ROWS, TARGET_IDS, chosen_ids, rows_by_label, zigzags

_UNITS = {**LENGTHS, **ANGLES, **SPEEDS}
_RANGES = ("range", "distance", "dist", "distancefromtag", "ranges")
_HEADERS = {"range": _RANGES, "bearing": ("bearing", "angle")}  # of the built-in measures
_VALUE = Column("value", ("value", "reading", "measurement"), _UNITS, False, gaps=True)
_ID = Column("id", tuple(name for name in SENSOR_IDS if name not in TARGET_IDS), required=False)
_OTHERS = (
    Column("target", TARGET_IDS, required=False, lenient=True),
    *(axis._replace(required=False, gaps=True, lenient=True, deferred=True) for axis in (X, Y, Z)),
)
_SENSOR = "sensor "  # before an id, it makes the name of that sensor's column
_STATED_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?")


class Readings(NamedTuple):
    """All readings of a recording, in no particular order."""

    times: Array  # seconds on their own clock, from the track's first time
    target: Array
    sensor: Array
    values: Array

    def take(self, rows: Array) -> "Readings":
        return Readings(*(each[rows] for each in self))


def _name_and_unit(text: str) -> tuple[str, str]:
    found = _STATED_UNIT.fullmatch(text.strip())
    return (found[1], unit_key(found[2] or "")) if found else (text, "")


def read_readings_table(path: str, named: Any, ids: tuple[str, ...] | None, measure: str | None) -> Table:
    """Read one file of readings.

    ``ids`` are those of the sensor list, if there is one. ``measure`` is a built-in measure that all sensors share.
    """
    headers = _HEADERS[measure] if measure else chain(*_HEADERS.values())
    columns = (TIME, _ID, _VALUE._replace(aliases=(*_VALUE.aliases, *headers)), *_OTHERS)
    by_plain = {plain(name): name for name in ids or ()}
    of_sensors = [(key, at) for key, at in named or () if plain(_name_and_unit(key)[0]) in by_plain]
    others = tuple(pair for pair in named or () if pair not in of_sensors)
    form = Form(
        "table of readings", "measurements_columns", columns, {3: ("time", "id", "value")}, MAX_ROWS, others, True
    )

    def sensor_columns(header: Header) -> list[Column]:
        if "value" in header.found:
            return []
        found: dict[Any, tuple[int, Any]] = {}
        for index, (name, unit) in enumerate(map(_name_and_unit, header.cells)):
            if plain(name) in by_plain and found.setdefault(by_plain[plain(name)], (index, unit))[0] != index:
                raise ValueError(f"{path}, line {header.line}: two columns are called {name!r}; rename one")
        for key, source in of_sensors:
            if (at := index_of(header.cells, source)) is None:
                raise ValueError(f"{path}: measurements_columns names the column {source!r}, but {header.listing()}")
            name, unit = _name_and_unit(key)
            found = {other: each for other, each in found.items() if each[0] != at}
            found[by_plain[plain(name)]] = at, unit or _name_and_unit(header.cells[at])[1]
        if not found:
            wide = f", or {form.line({f'{ids[0]} (m)': 2})} for each sensor's own column" if ids else ""
            raise ValueError(
                f"{path}, line {header.line or 1}: no column is called value, or after a sensor of the list; "
                f"{header.listing()}. Name them, with your own numbers: {form.line({'id': 2, 'value (m)': 3})}{wide}"
            )
        header.found.update({_SENSOR + name: each for name, each in found.items()})
        return [Column(_SENSOR + name, (), _UNITS, False, gaps=True) for name in found]

    table = read_table(path, form, sensor_columns)
    if "value" not in table.values and table.ignored:
        notify(f"{path}: no sensor of the list is called {', '.join(table.ignored[:10])}, so that is not used")
    return table


def _series(table: Table) -> dict[str, tuple[Array, str]]:
    """Return, by a sensor's id, the rows that are about it and the name of the column that has its values."""
    if "value" not in table.values:
        rows = np.arange(len(table.lines))
        return {name.removeprefix(_SENSOR): (rows, name) for name in table.values if name.startswith(_SENSOR)}
    if "id" not in table.values:  # the file is named after its sensor
        return {Path(table.path).stem: (np.arange(len(table.lines)), "value")}
    return {name: (rows, "value") for name, rows in rows_by_label(table.values["id"]).items()}


def kind_of_values(tables: Sequence[Table]) -> str | None:
    """Return the built-in kind of sensor that the headers name, or None if they do not all name the same."""
    headers = [each.header.cells[each.header.found["value"][0]] for each in tables if "value" in each.values]
    for kind, aliases in _HEADERS.items():
        if headers and all(match(header, _VALUE._replace(aliases=aliases)) for header in headers):
            return kind
    return None


def sensors_in(tables: Sequence[Table], kinds: int) -> SensorList:
    """Return the list of sensors, from readings whose rows carry their sensor's position."""
    points: dict[str, Array] = {}
    for table in tables:
        x, y, z = map(table.parsed, "xyz")
        if x is None or y is None or kinds > 1:
            raise ValueError(f"give sensors_file, as {table.path} does not say where its sensors are, and of what kind")
        for name, (rows, _) in _series(table).items():
            own = np.column_stack([x, y, np.full_like(x, np.nan) if z is None else z])[rows]
            if np.any(np.abs(own - points.setdefault(name, own[0])) > 1e-3):
                raise table.error(
                    rows[0], f"x, y and z of sensor {name!r} change, so they are not its own; give sensors_file"
                )
    listed = np.array(list(points.values()))
    height = None if np.isnan(listed[:, 2]).any() else listed[:, 2]
    return SensorList(
        tuple(points), np.ascontiguousarray(listed[:, :2]), np.zeros(len(points), np.int64), height=height
    )


def _target_indices(table: Table, targets: Sequence[str]) -> Array:
    """Return the index of each row's target, or -1 for one that is not followed."""
    found = rows_by_label(table.values["target"]) if "target" in table.values else {}
    if len(found) <= 1 and len(targets) == 1 and (not found or not targets[0] or targets[0] in found):
        return np.zeros(len(table.lines), np.int64)
    if not found.keys() & set(targets):
        fix = table.form.line({"target": "COLUMN"})
        raise ValueError(
            f"{table.path} must say which of the track's targets each row is about, by the track's ids. It names "
            f"{', '.join(list(found)[:10]) or 'none'}; keep one target in the file, or name the column: {fix}"
        )
    indices = np.full(len(table.lines), -1)
    for index, name in enumerate(targets):
        indices[found.get(name, [])] = index
    return indices


def _without_ids(table: Table) -> ValueError:
    fix = table.form.line({"id": table.ignored[0] if len(table.ignored) == 1 else "COLUMN"})
    return ValueError(
        f"{table.path}, line {table.header.line or 1}: no column is called id, and the file is not named after a "
        f"sensor; {table.header.listing()}. Name the one that tells the sensors apart: {fix}"
    )


def _known_series(table: Table, measures: Mapping[str, Measurement], targets: Sequence[str]) -> list[Series]:
    """Return the series of the listed sensors and the followed targets, without the readings that failed."""
    target = _target_indices(table, targets)
    by_sensor = _series(table)
    found = []
    if unlisted := [name for name in by_sensor if name not in measures]:
        if "value" in table.values and "id" not in table.values:
            raise _without_ids(table)
        if len(unlisted) == len(by_sensor):
            raise table.error(by_sensor[unlisted[0]][0][0], unknown("sensor", unlisted[0], measures))
        notify(f"{table.path}: the sensor list lacks {', '.join(unlisted[:10])}, whose readings are not used")
    for name in (name for name in by_sensor if name in measures):
        rows, column = by_sensor[name]
        unit = measures[name].unit
        if unit and table.units[column] and table.units[column] not in {"m": LENGTHS, "rad": ANGLES}[unit]:
            raise table.error(rows[0], f"sensor {name!r} measures in {unit}, not in {table.units[column]}")
        values = table.values[column]
        if (failed := measures[name].failed(values[rows])).any():
            line = table.lines[rows[failed][0]]
            notify(f"{table.path}: a range of 0 or less, as in line {line}, counts as no reading")
        rows = rows[~failed & ~np.isnan(values[rows]) & (target[rows] >= 0)]
        rows = rows[np.argsort(target[rows], kind="stable")]
        if not len(rows):
            continue
        for own in np.split(rows, 1 + np.flatnonzero(np.diff(target[rows]))):
            found.append(Series(name, int(target[own[0]]), own, values[own]))
    return found


def gather_readings(
    tables: Sequence[Table], ids: Sequence[str], measures: Sequence[Measurement], targets: Sequence[str], clock: Clock
) -> Readings:
    """Join the readings of all tables, on one clock. ``measures`` has what each of the sensors in ``ids`` measures."""
    index = {name: at for at, name in enumerate(ids)}
    parts = []
    overlaps = Overlaps()
    for table in tables:
        if table.clock.style != clock.style:
            raise table.error(0, f"the time is {table.clock.style}, but the track's is {clock.style}; write both alike")
        series = _known_series(table, dict(zip(ids, measures, strict=True)), targets)
        times = times_of(table, series) + table.clock.since(clock)
        overlaps.check(table, times, series)
        for name, target, rows, values in without_repeats(table, times, series):
            parts.append((times[rows], np.full(len(rows), target), np.full(len(rows), index[name]), values))
    if not parts:
        raise ValueError(f"{tables[0].path} holds no reading")
    return Readings(*map(np.concatenate, zip(*parts, strict=True)))


def unit_advice(tables: Sequence[Table], unit: str) -> str:
    """Return the line of a scenario file that gives the readings this unit."""
    table = tables[0]
    columns = [name for name in table.values if name == "value" or name.startswith(_SENSOR)]
    return table.form.line({f"{name.removeprefix(_SENSOR)} ({unit})": table.header.source(name) for name in columns})


def readings_advice(units: Sequence[str]) -> str:
    """Return advice on what to check if readings in these units do not fit."""
    angles = "that bearings go anticlockwise from the x axis, so that one of b from a compass is written as 90° - b; "
    return f"Check {angles * ('rad' in units)}that each sensor's id and position are right, with x and y not swapped"


def targets_warning(table: Table, readings: Readings) -> str:
    """Return advice if a sensor's readings zigzag, as they do where several targets take turns in a log, or else ''."""
    own = readings.take((readings.sensor == np.bincount(readings.sensor).argmax()) & (readings.target == 0))
    if not zigzags(own.values[:, None]):
        return ""
    column = next((each for each in table.ignored if "id" in squeeze(each) or "tag" in squeeze(each)), "COLUMN")
    return (
        "A sensor's readings jump back and forth, as if the log held several targets; if a column tells them apart, "
        f"write {table.form.line({'target': column})}"
    )


def targets_in(tables: Sequence[Table], count: int, ids: Sequence[str] | None) -> list[str]:
    """Return the ids of the targets to follow, for readings that come without a track."""
    found = [name for table in tables if "target" in table.values for name in rows_by_label(table.values["target"])]
    if not found and (count > 1 or ids):
        fix = tables[0].form.line({"target": "COLUMN"})
        raise ValueError(f"{tables[0].path} has no column of targets, so it holds one; if it has, name it: {fix}")
    return chosen_ids(list(dict.fromkeys(found)) or [""], count, ids, tables[0], "target")
