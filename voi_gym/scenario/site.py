"""A site from its files: the sensors, the track and the readings, with the defaults that follow from them."""

import math
from typing import Any

import numpy as np

from ..model.instruments import Instruments
from ..model.measurement import BUILT_IN, Space
from ..model.types import Array
from ..tools.arrays import rounded
from ..tools.messages import notify
from ..tools.tables.table import Table
from . import recording as fit
from .contents import Shelf
from .defaults import Settings, at_rest, default, need_size
from .kinds import SensorKind, measurement_of
from .readings import Readings, gather_readings, kind_of_values, read_readings_table, sensors_in, unit_advice
from .recording import Early, Recording
from .sensor_list import SensorList, kinds_in, read_sensor_table, sensor_list
from .track import Path, Track, doubt_about_unit, fitted_noise, paths_in, read_track_table, resample, usual_step

_PERSISTENCE = 4.0  # s


def instruments_for(settings: Settings, sensors: SensorList | None) -> Instruments:
    kinds, count, dimensions = settings["sensor_kinds"], settings["num_sensors"], settings["position_dimensions"]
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


def _reading_tables(settings: Settings, shelf: Shelf, ids: tuple[str, ...] | None) -> list[Table]:
    paths = settings["measurements_file"]
    paths = [paths] if isinstance(paths, str) else paths
    measures = [kind.measure for kind in settings["sensor_kinds"] or ()]
    shared = next((name for name in BUILT_IN if measures and measures.count(name) == len(measures)), None)
    named = settings["measurements_columns"]
    return [shelf.table(read_readings_table, path, named, ids, shared) for path in dict.fromkeys(paths)]


def _default_kinds(settings: Settings, listed: Table | None, shelf: Shelf) -> tuple[SensorKind, ...]:
    """Position and velocity, unless the files speak of other kinds."""
    names = ["position", "velocity", *BUILT_IN]
    if listed and "kind" in listed.values:
        used = [names[index] for index in np.unique(kinds_in(listed, names))]
    elif settings["measurements_file"]:
        if listed or not (kind := kind_of_values(_reading_tables(settings, shelf, None))):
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


def _middle(points: Array) -> Array:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def derive_sensors(settings: Settings, shelf: Shelf) -> SensorList | None:
    path, recorded, sensors = settings["sensors_file"], bool(settings["measurements_file"]), None
    table = shelf.table(read_sensor_table, path, settings["sensors_columns"]) if path else None
    kinds = settings["sensor_kinds"] = settings["sensor_kinds"] or _default_kinds(settings, table, shelf)
    for kind in (kind for kind in kinds if kind.matrix):
        need_size(settings, f"the matrix of sensor kind {kind.name!r}", len(kind.matrix[0]))
    if table:
        linear = all(kind.matrix for kind in kinds)
        sensors = sensor_list(table, [kind.name for kind in kinds], settings["sensing_range"], linear, recorded)
    elif recorded:
        sensors = sensors_in(_reading_tables(settings, shelf, None), len(kinds))
    if sensors:
        if settings["num_sensors"] not in (None, len(sensors.ids)):
            raise ValueError(
                f"num_sensors is {settings['num_sensors']}, but {path or 'measurements_file'} lists "
                f"{len(sensors.ids)} sensors; leave num_sensors out"
            )
        default(settings, "num_sensors", len(sensors.ids))
        default(settings, "region_centre", _middle(sensors.position))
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


def _check_reach(settings: Settings, sensors: SensorList | None, track: Track, doubt: str) -> None:
    path, points = settings["trajectory_file"], track.states[..., :2].reshape(-1, 2)
    if sensors is None:
        distance = np.linalg.norm(points - settings["region_centre"], axis=1) - settings["region_radius"]
    else:
        from scipy.spatial import KDTree  # slow to import, and rarely needed

        distance = KDTree(sensors.position).query(points)[0]
    share = float(np.mean(distance <= settings["sensing_range"]))
    east, north = settings["region_centre"] - _middle(points) + settings["trajectory_offset"]
    fix = doubt or f"trajectory_offset = [{east:z.2f}, {north:z.2f}] would centre it on the sensors"
    if settings["measurements_file"] and not doubt:
        fix = f"sensing_range = {math.ceil(distance.max() + 2 * settings['region_radius'])} lets every sensor be asked"
    if share == 0:
        raise ValueError(f"{path}: the whole track lies outside the sensors' range; {fix}")
    if share < 1:
        notify(f"{path}: {100 * (1 - share):.3g} % of the track lies outside the sensors' range; {fix}")
    elif doubt:
        notify(f"{path}: {doubt}")
    if np.abs(points - settings["region_centre"]).max() > 100 * settings["region_radius"] and share == 1:
        notify(f"{path} goes beyond 100 × region_radius, where the observation clips the mean; raise region_radius")


def _calibrate(
    settings: Settings, shelf: Shelf, sensors: SensorList, table: Table, paths: list[Path]
) -> tuple[SensorList, Readings, tuple[float, float, float], tuple[str, ...], Early | None]:
    """The completed list, the readings, when fitting and playing begin and end, what was fitted, and on what."""
    tables = _reading_tables(settings, shelf, sensors.ids if settings["sensors_file"] else None)
    instruments, kinds = instruments_for(settings, sensors), settings["sensor_kinds"]
    if instruments.sizes.max() > 1:
        raise ValueError(
            f"a recorded reading is one number, but kind {kinds[instruments.sizes.argmax()].name!r} gives more"
        )
    measures = [instruments.measurements[kind] for kind in sensors.kind]
    units = [each.unit for each in measures]
    readings = gather_readings(tables, sensors.ids, measures, [path.id for path in paths], table.clock)
    lag, first = settings["measurements_lag"] or 0.0, max(path.times[0] for path in paths)
    begin, end = (
        max(readings.times.min() + lag, first),
        min(readings.times.max() + lag, *(path.times[-1] for path in paths)),
    )
    if begin >= end:
        raise ValueError(
            "the readings and the track have no time in common; check the units of time. If both begin together, "
            f"write measurements_lag = {first - readings.times.min():.3f}"
        )
    noise_known = sensors.variance is not None or all(kind.variance for kind in kinds)
    unknown = {"lag": settings["measurements_lag"] is None, "bias": sensors.bias is None, "noise": not noise_known}
    fitted = tuple(
        name for name, missing in (unknown | {"process noise": settings["process_noise"] is None}).items() if missing
    )
    default(settings, "calibration_share", 0.25 if fitted else 0.0)
    if fitted and not settings["calibration_share"]:
        raise ValueError(f"calibration_share is 0, so nothing is left to fit the {', '.join(fitted)} on; raise it")
    cut = begin + settings["calibration_share"] * (end - begin)
    early = Readings(*(each[readings.times + lag < (cut if fitted else end)] for each in readings))
    comparison = fit.Comparison(early, paths, settings["max_gap"], sensors, instruments)
    fit.check_scale(comparison.thinned(), lag, units, lambda unit: unit_advice(tables, unit))
    lag = settings["measurements_lag"] = fit.fit_lag(comparison) if unknown["lag"] else lag
    if unknown["bias"] or unknown["noise"]:
        bias, variance = fit.fit_sensors(comparison, lag, sensors)
        own_share = rounded(variance / instruments.deviations[sensors.kind] ** 2)
        sensors = sensors._replace(bias=bias, variance=sensors.variance if noise_known else own_share)
    return sensors, readings, (begin, cut, end), fitted, comparison.before(cut, lag) if cut > begin else None


def derive_track(settings: Settings, shelf: Shelf, sensors: SensorList | None) -> tuple[Any, Track, Recording | None]:
    """Returns the sensor list too, which a recording completes."""
    path, interval = settings["trajectory_file"], settings["interval"]
    if settings["dynamics"] == "planar-mass":
        raise ValueError("a recorded track cannot follow dynamics='planar-mass'; leave dynamics out")
    need_size(settings, "trajectory_file (x, y, vx, vy)", 4)
    if settings["process_noise"] is None and settings["dynamics"] != "constant-velocity":
        raise ValueError("give process_noise: it is fitted to a track for constant-velocity dynamics only")
    table = shelf.table(read_track_table, path, settings["trajectory_columns"])
    paths = paths_in(table, settings["num_targets"], settings["trajectory_ids"], settings["trajectory_offset"])
    usual, recording = usual_step(paths), None
    default(settings, "max_gap", round(max(0.5, 2.5 * usual if usual <= 2 else 0), 3))

    def stretches(horizon: int, begin: float, end: float) -> Track:
        return resample(table, paths, interval, settings["max_gap"], horizon, (begin, end))

    if sensors and settings["measurements_file"]:
        sensors, readings, (begin, cut, end), fitted, early = _calibrate(settings, shelf, sensors, table, paths)
        track = stretches(settings["horizon"], cut, end)
        values = fit.by_interval(readings, settings["measurements_lag"], track, interval, len(sensors.ids))
        recording, known = Recording(values, fitted, cut - begin, early), stretches(1, begin, cut) if fitted else track
        default(settings, "initial_covariance", np.diag(settings["required_variance"]))
    else:
        track = known = stretches(settings["horizon"], -math.inf, math.inf)
    if usual > 1.5 * interval:
        notify(f"{path} has a row every {usual:g} s, so the QIs between them lie on straight lines")
    if track.lost_share > 0.005:
        notify(
            f"{path}: {100 * track.lost_share:.3g} % of the track is lost to gaps above {settings['max_gap']:g} s, "
            "and to stretches shorter than an episode"
        )
    _check_reach(settings, sensors, track, doubt_about_unit(table, paths))
    if settings["process_noise"] is None:
        default(settings, "process_noise", fitted_noise(known, interval, _PERSISTENCE if recording else 0.0))
    default(settings, "initial_spread", 0.0)
    return sensors, track, recording
