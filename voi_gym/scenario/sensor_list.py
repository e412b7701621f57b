"""Users' sensor lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..tools.files import PathLike
from ..tools.messages import brief, notify, unknown
from ..tools.tables.columns import DEVIATIONS, VARIANCES, Column, X, Y
from ..tools.tables.table import Table, read_table
from .kinds import SensorKind

MAX_SENSORS = 100_000

_THINGS = ("sensor", "mote", "node", "device", "anchor", "tag")
_IDS = ("id", *(f"{thing}{word}" for word in ("id", "", "name") for thing in _THINGS), "name", "label", "no")
_DEVIATIONS = ("std", "sd", "sigma", "σ", "stddev", "stdev", "stddeviation", "standarddeviation")
_COLUMNS = (
    Column("id", _IDS),
    X,
    Y,
    Column("kind", ("kind", "sensorkind", "type", "sensortype", "measures"), required=False),
    Column("variance", ("variance", "var", "noisevariance", "noisevar", "sigma2", "σ2"), VARIANCES, required=False),
    Column("std", (*_DEVIATIONS, *(f"noise{name}" for name in _DEVIATIONS)), DEVIATIONS, required=False),
)


class SensorList(NamedTuple):
    ids: tuple[str, ...]
    position: Array  # (M, 2)
    kind: Array  # (M,)
    variance: Array | None  # (M,)


def _ids(table: Table) -> tuple[str, ...]:
    rows: dict[str, int] = {}
    for row, name in enumerate(each.replace("\xa0", " ") for each in table.values["id"]):
        if rows.setdefault(name, row) != row:
            raise table.error(
                row, f"the id {brief(name)} is repeated from line {table.lines[rows[name]]}; give each sensor its own"
            )
    return tuple(rows)


def _kinds(table: Table, kinds: Sequence[SensorKind]) -> Array:
    """A kind is given by its name in any letter case, or by the first three letters or more."""
    names, known = [kind.name.casefold() for kind in kinds], {}
    for row, cell in enumerate(table.values["kind"]):
        if cell not in known:
            text = cell.casefold()
            fitting = [text] if text in names else [name for name in names if len(text) >= 3 and name.startswith(text)]
            if len(fitting) != 1:
                raise table.error(row, unknown("kind", cell, (kind.name for kind in kinds)))
            known[cell] = names.index(fitting[0])
    return np.array([known[cell] for cell in table.values["kind"]], np.int64)


def _variance(table: Table) -> Array | None:
    given = []
    for name, power in (("variance", 1), ("std", 2)):
        if name in table.values:
            values = table.values[name]
            if len(wrong := np.flatnonzero((values < 1e-20) | (values > 1e20))):
                span = "positive" if values[wrong[0]] <= 0 else "between 1e-20 and 1e20"
                raise table.error(wrong[0], f"{name} is {values[wrong[0]]:g}, and must be {span}")
            given.append(values**power)
    if len(given) == 2 and len(apart := np.flatnonzero(~np.isclose(given[0], given[1], rtol=0.05, atol=0))):
        raise table.error(apart[0], "variance is not the square of std; keep one of the two columns")
    return given[0] if given else None


def read_sensor_list(path: PathLike, kinds: Sequence[SensorKind]) -> SensorList:
    table = read_table(path, "sensor list", _COLUMNS, {3: ("id", "x", "y")}, MAX_SENSORS)
    ids, position, variance = _ids(table), table.positions(), _variance(table)
    kind = _kinds(table, kinds) if "kind" in table.values else np.arange(len(ids), dtype=np.int64) % len(kinds)
    assumed = []
    if "kind" not in table.values:
        assumed.append(f"no kind column, so the rows are {', '.join(each.name for each in kinds)} in turn")
    if variance is None:
        assumed.append("no variance or std column, so each episode draws the noise from the kinds' ranges")
    if assumed:
        ignored = f" (not used: {', '.join(table.ignored[:10])})" if table.ignored else ""
        notify(f"{path} has {', and '.join(assumed)}{ignored}")
    return SensorList(ids, position, kind, variance)
