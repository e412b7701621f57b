"""Reading a user's sensor list from its file. This is imported only for a scenario that names one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.fading import from_decibels
from ..model.types import Array
from ..tools.messages import brief, notify, unknown
from ..tools.tables.columns import DEVIATIONS, POWERS, VARIANCES, Column, X, Y, Z, id_aliases, match
from ..tools.tables.header import Form
from ..tools.tables.table import Table, read_table
from .contents import FileCache
from .defaults import Settings
from .sensor_list import MAX_SENSORS, SensorList

SENSOR_IDS = ("id", *id_aliases("sensor", "mote", "node", "device", "anchor", "tag"), "name", "label", "no")
_DEVIATIONS = ("std", "sd", "sigma", "σ", "stddev", "stdev", "stddeviation", "standarddeviation")
_POWER = Column("power", ("power", "txpower", "transmitpower"), POWERS, required=False, only_named=True)
_COLUMNS = (
    Column("id", (*SENSOR_IDS, *id_aliases("subject", "beacon", "landmark", "station")), required=False),
    X,
    Y,
    Column("kind", ("kind", "sensorkind", "type", "sensortype", "measures"), required=False),
    Column("variance", ("variance", "var", "noisevariance", "noisevar", "sigma2", "σ2"), VARIANCES, required=False),
    Column("std", (*_DEVIATIONS, *(f"noise{name}" for name in _DEVIATIONS)), DEVIATIONS, required=False),
    _POWER,
)
# These matter to sensors that are not linear. They are kept as text, so that any other list may hold anything there.
_DEFERRED = (Z, Column("bias", ("bias",), DEVIATIONS, required=False))


def read_sensor_table(path: str, named: Any) -> Table:
    """Read a sensor list's file. ``named`` is the parameter ``sensors_columns``."""
    deferred = [column._replace(gaps=True, lenient=True, deferred=True) for column in _DEFERRED]
    form = Form(
        "sensor list", "sensors_columns", (*_COLUMNS, *deferred), {3: ("id", "x", "y")}, MAX_SENSORS, named or ()
    )
    table = read_table(path, form)
    if "power" not in table.values and (unused := [cell for cell in table.ignored if match(cell, _POWER)]):
        unit = (match(unused[0], _POWER) or (0, ""))[1] or "W"
        notify(f"{path}: the column {unused[0]!r} is not used; to take it as each sensor's transmit power, "
               f"write {form.line({f'power ({unit})': unused[0]})}")  # fmt: skip
    return table


def sensor_table(settings: Settings, files: FileCache) -> Table:
    """Return the table in the scenario's ``sensors_file``."""
    return files.table(read_sensor_table, settings["sensors_file"], settings["sensors_columns"])


def _ids(table: Table) -> tuple[str, ...]:
    if "id" not in table.values:
        return tuple(str(row + 1) for row in range(len(table.lines)))
    names = [each.replace("\xa0", " ") for each in table.values["id"]]
    rows = dict[str, int]()
    fractions = any(name.lstrip("-").replace(",", ".").partition(".")[2].strip("0").isdigit() for name in names)
    if table.header.guessed and (fractions or len(set(names)) < len(names)):
        raise table.error(
            0,
            "the first column holds no ids; if the columns are x, y and z, write "
            + table.form.line({"x": 1, "y": 2, "z": 3}),
        )
    for row, name in enumerate(names):
        if rows.setdefault(name, row) != row:
            raise table.error(
                row, f"the id {brief(name)} is repeated from line {table.lines[rows[name]]}; give each sensor its own"
            )
    return tuple(rows)


def kinds_in(table: Table, kinds: Sequence[str]) -> Array:
    """Return each row's index among the kinds. A kind is given by its name in any case, or by three letters of it."""
    if "kind" not in table.values:
        return np.arange(len(table.lines), dtype=np.int64) % len(kinds)
    names = [kind.casefold() for kind in kinds]
    known = {}
    for row, cell in enumerate(table.values["kind"]):
        if cell not in known:
            text = cell.casefold()
            fitting = [text] if text in names else [name for name in names if len(text) >= 3 and name.startswith(text)]
            if len(fitting) != 1:
                raise table.error(row, unknown("kind", cell, kinds))
            known[cell] = names.index(fitting[0])
    return np.array([known[cell] for cell in table.values["kind"]], np.int64)


def _positive(table: Table, name: str, values: Array) -> Array:
    if len(wrong := np.flatnonzero((values < 1e-20) | (values > 1e20))):
        span = "positive" if values[wrong[0]] <= 0 else "between 1e-20 and 1e20"
        raise table.error(wrong[0], f"{name} is {values[wrong[0]]:g}, and must be {span}")
    return values


def _variance(table: Table) -> Array | None:
    powers = {name: power for name, power in (("variance", 1), ("std", 2)) if name in table.values}
    given = [_positive(table, name, table.values[name]) ** power for name, power in powers.items()]
    if len(given) == 2 and len(apart := np.flatnonzero(~np.isclose(given[0], given[1], rtol=0.05, atol=0))):
        raise table.error(apart[0], "variance is not the square of std; keep one of the two columns")
    return given[0] if given else None


def _power(table: Table) -> Array | None:
    if "power" not in table.values:
        return None
    values = table.values["power"]
    watts = from_decibels(values.clip(max=999)) / 1000 if table.units["power"] == "dbm" else values
    return _positive(table, "power", np.asarray(watts))


def _check_scale(table: Table, position: Array, sensing_range: float) -> None:
    """Warn of sensors that stand kilometres apart, or refuse them. They were probably surveyed in millimetres."""
    if table.units["x"] or len(position) < 2 or np.ptp(position, axis=0).max() < 1000:
        return
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    spacing = float(np.median(KDTree(position).query(position, 2)[0][:, 1]))
    warning = (
        f"{table.path}: x and y have no unit, and as metres they put the sensors {spacing:,.0f} m apart. If they are "
        f"millimetres, write {table.in_unit('mm', 'x', 'y', 'z')}; if centimetres or metres, the same with (cm) or (m)"
    )
    if spacing > max(20 * sensing_range, 400):
        raise ValueError(warning)
    if spacing > 400:
        notify(warning)


def sensor_list(table: Table, kinds: Sequence[str], sensing_range: float, linear: bool, fitted: bool) -> SensorList:
    """Turn a table into a list of sensors, and say what had to be assumed.

    ``linear`` says that all kinds are linear, and ``fitted`` that a recording will supply the noise.
    """
    ids = _ids(table)
    position = table.positions()
    variance = _variance(table)
    _check_scale(table, position, sensing_range)
    assumed = []
    if "id" not in table.values:
        assumed.append("no id column, so the rows are numbered from 1")
    if "kind" not in table.values and len(kinds) > 1:
        assumed.append(f"no kind column, so the rows are {', '.join(kinds)} in turn")
    if variance is None and not fitted:
        assumed.append("no variance or std column, so each episode draws the noise from the kinds' ranges")
    if assumed:
        ignored = f" (not used: {', '.join(table.ignored[:10])})" if table.ignored and linear else ""
        notify(f"{table.path} has {', and '.join(assumed)}{ignored}")
    height, bias = (None if linear and not fitted else table.parsed(name) for name in ("z", "bias"))
    return SensorList(ids, position, kinds_in(table, kinds), variance, height, bias, _power(table))
