"""A site's track from its readings alone, and what its user should know of that fit."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..model.measurement import BUILT_IN
from ..model.types import Array
from ..scenario.contents import Shelf
from ..scenario.defaults import Settings, need_size
from ..scenario.sensor_list import SensorList
from ..scenario.site import instruments_for
from ..tools.arrays import rounded
from ..tools.machine import check_memory
from ..tools.messages import notify
from ..tools.progress import progress_bar
from ..tools.tables.table import Table
from .readings import Readings, doubts_about, targets_in, unit_advice
from .smoothing.heard import Heard
from .smoothing.knots import STEP
from .smoothing.log import Log
from .smoothing.mirror import mirror_images
from .smoothing.smoother import Smoothed, smooth
from .sources import reading_tables, readings_in
from .timing import longest_silence, period

_DECIDING = (  # all that the track follows from
    *("sensors_file", "sensors_columns", "sensor_kinds", "sensor_height", "target_height", "initial_mean"),
    *("measurements_file", "measurements_columns", "num_targets", "trajectory_ids"),
)
_BYTES_PER_READING, _BYTES_PER_KNOT = 400, 2500
_LONG_LOG = 200_000  # readings, from which on there is a progress bar
_FEWEST = 10  # readings of a target
_SLOWEST = 5.0  # s between a sensor's readings; a log without a unit of time that is slower is suspect
_LARGE = 5.0  # times a kind's usual deviation
_SYSTEMATIC = 10  # a large noise is no fault of the files, unless at least so many readings count as one
_LONE = 4.0  # times the longest silence
_MOST_REJECTED, _MOST_REJECTED_OF_ONE = 0.35, 0.2


class LogFit(NamedTuple):
    """Each sensor's figures are in its own unit, and NaN if it has no readings to fit them on."""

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
    """Only ranges tell of it, and only where the sensors have heights to measure it from."""
    measures = [kind.measure for kind in settings["sensor_kinds"]]
    surveyed = sensors.height is not None or bool(settings["sensor_height"])
    built_in = all(each in [*BUILT_IN] for each in measures)  # a user's own measure is not told the height
    return "target_height" not in given and surveyed and "range" in measures and built_in


def _without_lone_runs(table: Table, readings: Readings) -> Readings:
    """One sensor cannot place a target. A track would go on with a guess, and claim to know it."""
    first = np.flatnonzero((np.diff(readings.sensor, prepend=-1) != 0) | (np.diff(readings.target, prepend=-1) != 0))
    counts = np.diff(first, append=len(readings.times))
    seconds = readings.times[first + counts - 1] - readings.times[first]
    lone = (seconds > _LONE * longest_silence(readings, None)) & (counts > 2)
    if not lone.any() or lone.all():
        return readings
    notify(f"{table.path}: for {seconds[lone].sum():.3g} s, one sensor alone has readings, which makes a gap")
    return readings.take(~np.repeat(lone, counts))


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


def _check_fit(found: LogFit, log: Log, sensors: SensorList, tables: Sequence[Table]) -> None:
    """The fitted noise takes in whatever is wrong with the files, so a large one is the sign of that."""
    instruments, heard = log.heard.instruments, ~np.isnan(found.deviation)
    units = np.array([instruments.measurements[kind].unit for kind in sensors.kind])
    extent = max(np.hypot(*np.ptp(sensors.position[heard], axis=0)), 5.0)
    useless = np.select([units == "m", units == "rad"], [0.1 * extent, 0.2], np.inf)
    if 2 * np.sum((found.deviation > useless) | (found.rejected > _MOST_REJECTED)) > heard.sum():
        unit = "deg" if "rad" in units else "mm" if np.median(found.readings.values) > 100 * extent else "cm"
        raise ValueError(
            f"{found.table.path}: no track fits these readings. {doubts_about(units.tolist())}; and that the units are "
            f"right: for readings in {unit}, write {unit_advice(tables, unit)}"
        )
    large = np.where(units == "", np.inf, _LARGE * instruments.usual_deviations * instruments.deviations[sensors.kind])
    biased = log.fits_bias & (np.abs(found.bias) > 2 * large)
    noisy = (found.deviation > large) & (found.smoothed.noise.lasting > _SYSTEMATIC)
    odd = noisy | biased | (found.rejected > _MOST_REJECTED_OF_ONE)
    if names := [sensors.ids[at] for at in np.flatnonzero(odd)]:
        notify(
            f"sensor(s) {', '.join(names[:10])} have a large noise or bias, or many outliers, so the track may be "
            f"further off than it claims. {doubts_about(units.tolist())}; and that the target keeps one height"
        )
    if not found.smoothed.settled:
        notify(f"{found.table.path}: the fit did not come to rest, so the track may be further off than it claims")
    if (share := np.mean(~np.isnan(found.mirrors[:, 0]))) > 0:
        notify(
            f"in {100 * share:.3g} % of the track, the sensors that were heard stand on one line, so its mirror image "
            "across that line fits as well. Add a sensor off the line, or give initial_mean on the side where it begins"
        )


def _smoothed(settings: Settings, tables: Sequence[Table], sensors: SensorList, fits_height: bool) -> LogFit:
    ids = targets_in(tables, settings["num_targets"], settings["trajectory_ids"])
    readings = readings_in(tables, settings, sensors, ids, tables[0].clock)
    order = np.lexsort((readings.sensor, readings.times, readings.target))
    readings = _without_lone_runs(tables[0], readings.take(order))
    _check_enough(tables[0], readings, ids)
    knots = min(len(order), len(ids) * len(np.unique(readings.times // STEP)))
    size = _BYTES_PER_READING * len(order) + _BYTES_PER_KNOT * knots + 32 * len(np.unique(readings.sensor)) ** 2
    check_memory("smoothing the log", size, "split it, or thin it")

    sensor, heights = readings.sensor, settings["sensor_height"] if sensors.height is None else sensors.height
    height = float(np.mean(heights)) - 1 if fits_height else settings["target_height"]  # most are carried below them
    instruments = instruments_for(settings | {"target_height": height}, sensors)
    points = instruments.points(sensor, *sensors.position[sensor].T)
    heard = Heard(sensor, points, instruments.whiten(sensor, readings.values[:, None]), instruments)
    log = Log(readings.times, readings.target, heard, period(readings), sensors.bias is None, fits_height)
    start = settings["initial_mean"] and np.array(settings["initial_mean"][:2])
    with progress_bar(len(sensor) > _LONG_LOG) as bar:
        task = bar.add_task("smoothing the log", total=1)
        smoothed = smooth(log, start, lambda share: bar.update(task, completed=share))
        mirrors = mirror_images(log, smoothed)

    counts = np.bincount(sensor, minlength=len(sensors.ids))
    scale = np.where(counts > 0, instruments.deviations[sensors.kind], np.nan)
    found = LogFit(
        tables[0],
        ids,
        readings,
        smoothed,
        mirrors,
        bias=rounded(scale * smoothed.bias, 4) if sensors.bias is None else sensors.bias,
        bias_deviation=scale * smoothed.bias_deviation,
        deviation=rounded(scale * smoothed.noise.deviation, 4),
        rejected=np.bincount(sensor, smoothed.rejected, len(counts)) / np.where(counts > 0, counts, np.nan),
        height=round(height + smoothed.height, 3) if fits_height else None,
    )
    _check_fit(found, log, sensors, tables)
    return found


def fit_log(settings: Settings, shelf: Shelf, sensors: SensorList, given: Collection[str]) -> LogFit:
    """``given`` names the parameters that the user set."""
    need_size(settings, "a track from measurements_file (x, y, vx, vy)", 4)
    tables, fits_height = reading_tables(settings, shelf, sensors), _fits_height(settings, sensors, given)
    key = ("logged", fits_height, *(settings[name] for name in _DECIDING))
    return shelf.kept(key, lambda: _smoothed(settings, tables, sensors, fits_height))
