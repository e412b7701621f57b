"""The defaults that follow from other parameters or from files, and the checks across parameters."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.channel import fade_threshold, from_decibels
from ..tools.messages import notify
from .kinds import SensorKind
from .sensor_list import SensorList, read_sensor_list
from .track import Track, read_track

Settings = dict[str, Any]
MAX_FEATURES = 32


def derive(settings: Settings) -> tuple[SensorList | None, Track | None]:
    """Fill in the automatic defaults in place, and return what the scenario's files hold."""
    _derive_state(settings)
    sensors = _derive_site(settings)
    track = _derive_track(settings, sensors) if settings["trajectory_file"] else None
    _derive_process(settings)
    _check_channel(settings)
    return sensors, track


def _default(settings: Settings, name: str, value: Any) -> None:
    if settings[name] is None:
        settings[name] = _frozen(value) if isinstance(value, np.ndarray) else value


def _frozen(array: Any) -> Any:
    return tuple(map(_frozen, array)) if np.ndim(array) else float(array)


def _need_size(settings: Settings, what: str, size: int) -> None:
    features = len(settings["required_variance"])
    if size != features:
        raise ValueError(f"{what} is for K = {size} features, but required_variance has {features} values")


def _derive_state(settings: Settings) -> None:
    features = len(settings["required_variance"])
    if features > MAX_FEATURES:
        raise ValueError(f"required_variance has {features} values; the limit is K = {MAX_FEATURES}")
    _default(settings, "dynamics", "constant-velocity" if settings["trajectory_file"] else "planar-mass")
    if settings["dynamics"] == "planar-mass":
        _need_size(settings, "dynamics='planar-mass' (x, y, vx, vy)", 4)
        if settings["drag"] * settings["interval"] >= 2 * settings["mass"]:
            raise ValueError("drag × interval must be below 2 × mass, or the simulated motion is unstable")
    if settings["dynamics"] == "constant-velocity":
        if features not in (2, 4, 6):
            raise ValueError(f"dynamics='constant-velocity' needs 2, 4 or 6 required variances, not {features}")
        _default(settings, "position_dimensions", features // 2)
    if settings["dynamics"] in ("planar-mass", "constant-velocity"):
        if settings["jacobian"] is not None:
            raise ValueError("jacobian goes with dynamics of your own; the built-in ones have theirs")
        if settings["position_dimensions"] not in (None, features // 2):
            raise ValueError(f"position_dimensions must be {features // 2} for these dynamics")
    _default(settings, "position_dimensions", min(2, features))
    dimensions = settings["position_dimensions"]
    if dimensions > features:
        raise ValueError(f"position_dimensions must be at most K = {features}, not {dimensions}")
    if settings["sensor_kinds"] is None:
        if features != 2 * dimensions:
            raise ValueError(f"give sensor_kinds: K = {features} is not {dimensions} positions and their velocities")
        rows = np.eye(features)
        settings["sensor_kinds"] = (
            SensorKind("position", rows[:dimensions], variance=settings["position_variance"]),
            SensorKind("velocity", rows[dimensions:], variance=settings["velocity_variance"]),
        )
    for kind in settings["sensor_kinds"]:
        _need_size(settings, f"the matrix of sensor kind {kind.name!r}", len(kind.matrix[0]))


def _middle(points: Any) -> Any:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _derive_site(settings: Settings) -> SensorList | None:
    sensors = None
    if settings["sensors_file"]:
        sensors = read_sensor_list(settings["sensors_file"], settings["sensor_kinds"])
        if settings["num_sensors"] not in (None, len(sensors.ids)):
            raise ValueError(
                f"num_sensors is {settings['num_sensors']}, but {settings['sensors_file']} lists "
                f"{len(sensors.ids)} sensors; leave num_sensors out"
            )
        _default(settings, "num_sensors", len(sensors.ids))
        _default(settings, "region_centre", _middle(sensors.position))
        extent = float(np.linalg.norm(sensors.position - settings["region_centre"], axis=1).max())
        _default(settings, "region_radius", max(round(extent, 6), 1.0))
    _default(settings, "num_sensors", 60)
    _default(settings, "region_centre", (0.0, 0.0))
    _default(settings, "region_radius", 25.0)
    _default(settings, "access_point", settings["region_centre"])
    away = math.dist(settings["access_point"], settings["region_centre"])
    if away > 1000 * settings["region_radius"]:
        notify(f"access_point is {away:,.0f} m from the region's centre; are they in the same coordinates?")
    return sensors


def _share_in_range(settings: Settings, sensors: SensorList | None, points: ArrayLike) -> float:
    if sensors is None:
        distance = np.linalg.norm(np.subtract(points, settings["region_centre"]), axis=1) - settings["region_radius"]
    else:
        from scipy.spatial import KDTree  # slow to import, and rarely needed

        distance = KDTree(sensors.position).query(points)[0]
    return float(np.mean(distance <= settings["sensing_range"]))


def _derive_track(settings: Settings, sensors: SensorList | None) -> Track:
    path = settings["trajectory_file"]
    if settings["dynamics"] == "planar-mass":
        raise ValueError("a recorded track cannot follow dynamics='planar-mass'; leave dynamics out")
    _need_size(settings, "trajectory_file (x, y, vx, vy)", 4)
    track = read_track(
        path, settings["interval"], settings["max_gap"], settings["horizon"], settings["trajectory_offset"]
    )
    _default(settings, "max_gap", track.max_gap)
    share = _share_in_range(settings, sensors, track.states[:, :2])
    if share < 1:
        east, north = settings["region_centre"] - _middle(track.states[:, :2]) + settings["trajectory_offset"]
        fix = f"trajectory_offset = [{east:z.2f}, {north:z.2f}] would centre it on the sensors"
        if share == 0:
            raise ValueError(f"{path}: the whole track lies outside the sensors' range; {fix}")
        notify(f"{path}: {100 * (1 - share):.3g} % of the track lies outside the sensors' range; {fix}")
    if settings["process_noise"] is None:
        if settings["dynamics"] != "constant-velocity":
            raise ValueError("give process_noise: it is fitted to a track for constant-velocity dynamics only")
        _default(settings, "process_noise", track.fitted_noise)
    _default(settings, "initial_spread", 0.0)
    return track


def _derive_process(settings: Settings) -> None:
    features, dimensions = len(settings["required_variance"]), settings["position_dimensions"]
    if settings["process_noise"] is None and features != 4:
        raise ValueError(f"give process_noise: its default is for K = 4, and K is {features}")
    _default(settings, "process_noise", np.diag([0.04, 0.04, 0.01, 0.01]))
    _default(settings, "initial_mean", at_rest(settings["region_centre"], dimensions, features))
    _default(settings, "initial_spread", settings["region_radius"] / 2)
    _default(settings, "initial_covariance", np.diag([1.0] * dimensions + [0.25] * (features - dimensions)))
    for name in ("process_noise", "initial_mean", "initial_covariance"):
        _need_size(settings, name, len(settings[name]))


def at_rest(centre: tuple[float, ...], dimensions: int, features: int) -> tuple[float, ...]:
    """The state that is at the centre, and zero otherwise."""
    position = centre[:dimensions]
    return position + (0.0,) * (features - len(position))


def _check_channel(settings: Settings) -> None:
    decibels, outage = settings["rician_factor_db"], settings["outage_probability"]
    if not fade_threshold(from_decibels(decibels), outage, settings["power_model"]) > 1e-200:
        fix = "use power_model='exact'" if settings["power_model"] == "closed_form" else "raise outage_probability"
        raise ValueError(
            f"power_model={settings['power_model']!r} is undefined for rician_factor_db={decibels:g} "
            f"with outage_probability={outage:g}; {fix}"
        )
    if settings["rate"] > 100 * settings["bandwidth"]:
        raise ValueError("rate must be at most 100 bit/s for each Hz of bandwidth; are both in bit/s and Hz?")
