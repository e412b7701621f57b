"""A site's track from its readings alone, and what its user should know of that fit."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..model.measurement import BUILT_IN
from ..model.types import Array
from ..scenario.contents import FileCache
from ..scenario.defaults import Settings, need_size
from ..scenario.sensor_file import sensor_table
from ..scenario.sensor_list import SensorList
from ..scenario.site import instruments_for
from ..tools.machine import check_memory
from ..tools.messages import notify
from ..tools.progress import progress_bar
from ..tools.tables.table import Table
from .diagnosis import Diagnosis
from .readings import Readings, targets_in
from .smoothing.knots import STEP
from .smoothing.log import Log
from .smoothing.measurements import Measurements
from .smoothing.mirror import mirror_images
from .smoothing.smoother import Smoothed, smooth, summarised
from .smoothing.uncertainty import uncertainty_of
from .sources import reading_tables, readings_in
from .timing import longest_silence, period

_DECIDING = (  # all that the track follows from
    *("sensors_file", "sensors_columns", "sensor_kinds", "sensor_height", "target_height", "initial_mean"),
    *("measurements_file", "measurements_columns", "num_targets", "trajectory_ids"),
)
_BYTES_PER_READING = 400
_BYTES_PER_KNOT = 2500
_LONG_LOG = 200_000  # readings, from which on there is a progress bar
_FEWEST = 10  # readings of a target
_SLOWEST = 5.0  # s between a sensor's readings; a log without a unit of time that is slower is suspect
_LONGEST_ALONE = 4.0  # one sensor may be alone for so many times the longest silence


class LogFit(NamedTuple):
    """A track that was fitted to a log. Each sensor's figures are in its own unit, and NaN if it has no readings."""

    table: Table  # the first of the readings, whose clock the times count from
    ids: list[str]  # of the targets
    readings: Readings  # in the smoother's order
    smoothed: Smoothed
    mirrors: Array  # (N, 2), NaN where there is no other place
    bias: Array
    bias_deviation: Array
    deviation: Array
    rejected: Array  # (M,) the share of its readings
    height: float | None  # if it was fitted


def _fits_height(settings: Settings, sensors: SensorList, given: Collection[str]) -> bool:
    """Return whether the target's height is to be fitted. That needs ranges, from sensors whose heights are known."""
    measures = [kind.measure for kind in settings["sensor_kinds"]]
    surveyed = sensors.height is not None or bool(settings["sensor_height"])
    built_in = all(each in [*BUILT_IN] for each in measures)  # a user's own measure is not told the height
    return "target_height" not in given and surveyed and "range" in measures and built_in


def _without_single_sensor_runs(table: Table, readings: Readings) -> Readings:
    """Drop the long stretches in which only one sensor has readings. It cannot place a target, so they become gaps."""
    first = np.flatnonzero((np.diff(readings.sensor, prepend=-1) != 0) | (np.diff(readings.target, prepend=-1) != 0))
    counts = np.diff(first, append=len(readings.times))
    seconds = readings.times[first + counts - 1] - readings.times[first]
    is_alone = (seconds > _LONGEST_ALONE * longest_silence(readings, None)) & (counts > 2)
    if not is_alone.any() or is_alone.all():
        return readings
    notify(f"{table.path}: for {seconds[is_alone].sum():.3g} s, one sensor alone has readings, which makes a gap")
    return readings.take(~np.repeat(is_alone, counts))


def _check_enough(table: Table, readings: Readings, ids: Sequence[str]) -> None:
    for target, name in enumerate(ids):
        own = readings.target == target
        sensors, moments = (len(np.unique(each[own])) for each in (readings.sensor, np.round(readings.times / STEP)))
        if own.sum() < _FEWEST or min(sensors, moments) < 2:
            raise ValueError(
                f"{table.path}: a track needs {_FEWEST} readings, from two sensors and two times at least, but "
                f"{f'target {name!r}' if name else 'the log'} has {own.sum():,} from {sensors} and {moments}"
            )
    if not table.units["time"] and table.clock.style == "a number" and (seconds := period(readings)) >= _SLOWEST:
        notify(
            f"{table.path}: the time has no unit, and as seconds it gives a sensor a reading every {seconds:g} s. If "
            f"it is in milliseconds, write {table.in_unit('ms', 'time')}; if in seconds, the same with (s)"
        )


def _smoothed(
    settings: Settings, tables: Sequence[Table], listing: Table, sensors: SensorList, fits_height: bool
) -> LogFit:
    """Read the log from its tables, smooth it, and tell the user what was found."""
    ids = targets_in(tables, settings["num_targets"], settings["trajectory_ids"])
    readings = readings_in(tables, settings, sensors, ids, tables[0].clock)
    order = np.lexsort((readings.sensor, readings.times, readings.target))
    readings = _without_single_sensor_runs(tables[0], readings.take(order))
    _check_enough(tables[0], readings, ids)
    knots = min(len(order), len(ids) * len(np.unique(readings.times // STEP)))
    size = _BYTES_PER_READING * len(order) + _BYTES_PER_KNOT * knots + 32 * len(np.unique(readings.sensor)) ** 2
    check_memory("smoothing the log", size, "split it, or thin it")

    sensor = readings.sensor
    heights = settings["sensor_height"] if sensors.height is None else sensors.height
    height = float(np.mean(heights)) - 1 if fits_height else settings["target_height"]  # most are carried below them
    instruments = instruments_for(settings | {"target_height": height}, sensors)
    points = instruments.points(sensor, *sensors.position[sensor].T)
    measurements = Measurements(sensor, points, instruments.whiten(sensor, readings.values[:, None]), instruments)
    log = Log(readings.times, readings.target, measurements, period(readings), sensors.bias is None, fits_height)
    start = settings["initial_mean"] and np.array(settings["initial_mean"][:2])
    with progress_bar(len(sensor) > _LONG_LOG) as bar:
        task = bar.add_task("smoothing the log", total=1)
        fit = smooth(log, start, lambda share: bar.update(task, completed=0.75 * share))
        smoothed = summarised(fit)
        mirrors = mirror_images(log, smoothed)
        diagnosis = Diagnosis(tables, listing, sensors, readings, log, smoothed)
        diagnosis.refuse_if_no_track_fits()
        uncertainty = uncertainty_of(fit, smoothed.covariance, has_ranges="m" in diagnosis.units)
    diagnosis.notify_findings(uncertainty, mirrors)

    return LogFit(
        tables[0],
        ids,
        readings,
        smoothed._replace(covariance=uncertainty.covariance),
        mirrors,
        bias=diagnosis.bias,
        bias_deviation=diagnosis.bias_deviation,
        deviation=diagnosis.deviation,
        rejected=diagnosis.rejected,
        height=round(height + smoothed.height, 3) if fits_height else None,
    )


def fit_log(settings: Settings, files: FileCache, sensors: SensorList, given: Collection[str]) -> LogFit:
    """Return the track of a scenario's readings, which is cached. ``given`` names the parameters that the user set."""
    need_size(settings, "a track from measurements_file (x, y, vx, vy)", 4)
    tables = reading_tables(settings, files, sensors)
    fits_height = _fits_height(settings, sensors, given)
    key = ("logged", fits_height, *(settings[name] for name in _DECIDING))
    listing = sensor_table(settings, files) if settings["sensors_file"] else tables[0]
    return files.get(key, lambda: _smoothed(settings, tables, listing, sensors, fits_height))
