"""A scenario's readings, from the files that it names, and its sensor list with what was fitted to them."""

import os
from collections.abc import Sequence

from ..model.measurement import BUILT_IN
from ..model.types import Array
from ..scenario.contents import FileCache
from ..scenario.defaults import Settings
from ..scenario.sensor_list import SensorList
from ..scenario.site import instruments_for
from ..tools.arrays import rounded
from ..tools.progress import announce
from ..tools.tables.cells import Clock
from ..tools.tables.table import Table
from .readings import Readings, gather_readings, read_readings_table

_LARGE_LOG = 20_000_000  # bytes


def reading_tables(settings: Settings, files: FileCache, sensors: SensorList | None = None) -> list[Table]:
    """Return the table of each file in ``measurements_file``."""
    ids = sensors.ids if sensors and settings["sensors_file"] else None
    paths = settings["measurements_file"]
    paths = [paths] if isinstance(paths, str) else paths
    measures = [kind.measure for kind in settings["sensor_kinds"] or ()]
    shared = next((name for name in BUILT_IN if measures and measures.count(name) == len(measures)), None)
    named = settings["measurements_columns"]
    if sum(os.path.getsize(path) for path in paths if os.path.isfile(path)) > _LARGE_LOG:
        announce("reading a long log")
    return [files.table(read_readings_table, path, named, ids, shared) for path in dict.fromkeys(paths)]


def readings_in(
    tables: Sequence[Table], settings: Settings, sensors: SensorList, targets: Sequence[str], clock: Clock
) -> Readings:
    instruments = instruments_for(settings, sensors)
    kinds = settings["sensor_kinds"]
    if instruments.sizes.max() > 1:
        raise ValueError(
            f"a recorded reading is one number, but kind {kinds[instruments.sizes.argmax()].name!r} gives more"
        )
    return gather_readings(tables, sensors.ids, [instruments.measurements[at] for at in sensors.kind], targets, clock)


def noise_is_given(settings: Settings, sensors: SensorList) -> bool:
    return sensors.variance is not None or all(kind.variance for kind in settings["sensor_kinds"])


def completed(settings: Settings, sensors: SensorList, bias: Array, variance: Array) -> SensorList:
    """Return the sensor list with the fitted biases and variances. A noise that the user gave is kept."""
    own_share = rounded(variance / instruments_for(settings, sensors).deviations[sensors.kind] ** 2)
    return sensors._replace(bias=bias, variance=sensors.variance if noise_is_given(settings, sensors) else own_share)
