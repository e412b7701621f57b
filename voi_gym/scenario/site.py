"""A site's sensors and their readings, from its files, with the defaults that follow from them."""

import math
import os
from collections.abc import Sequence

import numpy as np

from ..model.instruments import Instruments
from ..model.measurement import BUILT_IN, Space
from ..model.types import Array
from ..tools.arrays import rounded
from ..tools.messages import notify
from ..tools.progress import announce
from ..tools.tables.cells import Clock
from ..tools.tables.table import Table
from .contents import Shelf
from .defaults import Settings, at_rest, default, need_size
from .kinds import SensorKind, measurement_of
from .readings import Readings, gather_readings, kind_of_values, read_readings_table, sensors_in
from .sensor_list import SensorList, kinds_in, read_sensor_table, sensor_list

_LARGE_LOG = 20_000_000  # bytes


def instruments_for(settings: Settings, sensors: SensorList | None) -> Instruments:
    kinds, count, dimensions = settings["sensor_kinds"], settings["num_sensors"], settings["position_dimensions"] or 0
    origin = at_rest(settings["region_centre"], dimensions, len(settings["required_variance"]))
    space = Space(origin, dimensions, (*settings["region_centre"], settings["target_height"]))
    listed = sensors.height if sensors else None
    has_heights = listed is not None or settings["sensor_height"] or dimensions == 3
    measurements = [measurement_of(kind, space, 3 if has_heights else 2) for kind in kinds]
    return Instruments(
        measurements,
        [np.array(kind.covariance or np.eye(each.size)) for kind, each in zip(kinds, measurements, strict=True)],
        sensors.kind.copy() if sensors else np.arange(count, dtype=np.int64) % len(kinds),
        np.full(count, settings["sensor_height"]) if listed is None else listed,
        np.zeros(count) if sensors is None or sensors.bias is None else sensors.bias,
    )


def reading_tables(settings: Settings, shelf: Shelf, sensors: SensorList | None = None) -> list[Table]:
    ids = sensors.ids if sensors and settings["sensors_file"] else None
    paths = settings["measurements_file"]
    paths = [paths] if isinstance(paths, str) else paths
    measures = [kind.measure for kind in settings["sensor_kinds"] or ()]
    shared = next((name for name in BUILT_IN if measures and measures.count(name) == len(measures)), None)
    named = settings["measurements_columns"]
    if sum(os.path.getsize(path) for path in paths if os.path.isfile(path)) > _LARGE_LOG:
        announce("reading a long log")
    return [shelf.table(read_readings_table, path, named, ids, shared) for path in dict.fromkeys(paths)]


def readings_in(
    tables: Sequence[Table], settings: Settings, sensors: SensorList, targets: Sequence[str], clock: Clock
) -> Readings:
    instruments, kinds = instruments_for(settings, sensors), settings["sensor_kinds"]
    if instruments.sizes.max() > 1:
        raise ValueError(
            f"a recorded reading is one number, but kind {kinds[instruments.sizes.argmax()].name!r} gives more"
        )
    return gather_readings(tables, sensors.ids, [instruments.measurements[at] for at in sensors.kind], targets, clock)


def noise_is_given(settings: Settings, sensors: SensorList) -> bool:
    return sensors.variance is not None or all(kind.variance for kind in settings["sensor_kinds"])


def completed(settings: Settings, sensors: SensorList, bias: Array, variance: Array) -> SensorList:
    """The list with a fit in the sensors' own units. A noise that is given stays."""
    own_share = rounded(variance / instruments_for(settings, sensors).deviations[sensors.kind] ** 2)
    return sensors._replace(bias=bias, variance=sensors.variance if noise_is_given(settings, sensors) else own_share)


def _default_kinds(settings: Settings, listed: Table | None, shelf: Shelf) -> tuple[SensorKind, ...]:
    """Position and velocity, unless the files speak of other kinds."""
    names = ["position", "velocity", *BUILT_IN]
    if listed and "kind" in listed.values:
        used = [names[index] for index in np.unique(kinds_in(listed, names))]
    elif settings["measurements_file"]:
        if listed or not (kind := kind_of_values(reading_tables(settings, shelf))):
            raise ValueError('say what the recorded sensors measure, by a kind column or as sensor_kinds = ["range"]')
        used = [kind]
    else:
        used = []
    features, dimensions = len(settings["required_variance"]), settings["position_dimensions"]
    used = used if set(used) & set(BUILT_IN) else names[:2]
    if features != 2 * dimensions and set(used) - set(BUILT_IN):
        raise ValueError(f"give sensor_kinds: K = {features} is not {dimensions} positions and their velocities")
    rows = dict(zip(names, np.split(np.eye(features), [dimensions]), strict=False))
    return tuple(
        SensorKind(name, rows[name], variance=settings[f"{name}_variance"])
        if name in rows
        else SensorKind(name, measure=name)
        for name in used
    )


def _sensors_of_plants(settings: Settings, table: Table) -> SensorList:
    """The list says where their radios stand, and what those draw."""
    if described := sorted({"kind", "variance", "std", "bias"} & set(table.values)):
        raise ValueError(f"{table.path} has a {described[0]} column, but plants describe their own sensors; remove it")
    if len(table.lines) != settings["num_sensors"]:
        raise ValueError(
            f"{table.path} lists {len(table.lines)} sensors, but there are {settings['num_sensors']} plants; "
            "list one for each, in their order"
        )
    return sensor_list(table, ["estimate"], 0.0, linear=True, fitted=True)._replace(height=None, bias=None)


def middle(points: Array) -> Array:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def derive_sensors(settings: Settings, shelf: Shelf) -> SensorList | None:
    path, recorded, sensors = settings["sensors_file"], bool(settings["measurements_file"]), None
    table = shelf.table(read_sensor_table, path, settings["sensors_columns"]) if path else None
    kinds = settings["sensor_kinds"] = settings["sensor_kinds"] or _default_kinds(settings, table, shelf)
    for kind in (kind for kind in kinds if kind.matrix):
        need_size(settings, f"the matrix of sensor kind {kind.name!r}", len(kind.matrix[0]))
    if table and settings["plants"]:
        sensors = _sensors_of_plants(settings, table)
    elif table:
        linear = all(kind.matrix for kind in kinds)
        sensors = sensor_list(table, [kind.name for kind in kinds], settings["sensing_range"], linear, recorded)
    elif recorded:
        sensors = sensors_in(reading_tables(settings, shelf), len(kinds))
    if sensors:
        if settings["num_sensors"] not in (None, len(sensors.ids)):
            raise ValueError(
                f"num_sensors is {settings['num_sensors']}, but {path or 'measurements_file'} lists "
                f"{len(sensors.ids)} sensors; leave num_sensors out"
            )
        default(settings, "num_sensors", len(sensors.ids))
        default(settings, "region_centre", middle(sensors.position))
        extent = float(np.linalg.norm(sensors.position - settings["region_centre"], axis=1).max())
        default(settings, "region_radius", max(round(extent, 6), 1.0))
    default(settings, "num_sensors", 60)
    default(settings, "region_centre", (0.0, 0.0))
    default(settings, "region_radius", 25.0)
    default(settings, "access_point", settings["region_centre"])
    away = math.dist(settings["access_point"], settings["region_centre"])
    if away > 1000 * settings["region_radius"]:
        notify(f"access_point is {away:,.0f} m from the region's centre; are they in the same coordinates?")
    return sensors
