"""The defaults that follow from other parameters or from files, and the checks across parameters."""

from collections.abc import Collection, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..model.measurement import BUILT_IN
from ..model.objective import ERROR, TRACE, VIOLATION
from ..scenario.contents import Contents, FileCache
from ..scenario.defaults import EKF, MAX_FEATURES, Settings, at_rest, default, need_size
from ..scenario.kinds import SensorKind
from ..scenario.rules import Ignored, ParameterRules, rules_of
from ..scenario.sensor_list import SensorList, kinds_in, sensor_list
from ..scenario.site import derive_site, sensor_table
from ..tools.checks import own_part
from ..tools.tables.table import Table
from .estimator import Estimator
from .ignored import ignored_parameters
from .recordings.readings import kind_of_values, sensors_in
from .recordings.sources import reading_tables
from .recordings.truth import derive_truth


class TrackingRules(ParameterRules):
    subject = "tracked targets"
    posed_by = "targets that move by themselves"
    objectives = (VIOLATION, TRACE, ERROR)
    checks = MappingProxyType({"estimator": own_part(Estimator, repr(EKF), EKF)})

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if settings["estimator"] != EKF and "objective" not in given:
            settings["objective"] = ERROR.name

    def derive(self, settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
        if settings["estimator"] != EKF and settings["objective"] != ERROR.name:
            raise ValueError(
                f"an estimator of your own could claim any covariance, so it is scored by its real error, and not by "
                f"objective={settings['objective']!r}; set objective='error', or leave it out"
            )
        derive_state(settings)
        sensors = derive_sensors(settings, files)
        has_heights = settings["sensor_height"] or settings["target_height"]
        if has_heights and all(kind.matrix for kind in settings["sensor_kinds"]):
            raise ValueError(
                "sensor_height and target_height would change nothing, as all sensors are linear; leave them out"
            )
        track = recording = None
        if _is_recorded(settings):
            sensors, track, recording = derive_truth(settings, files, sensors, given)
        _derive_process(settings)
        return Contents(sensors, track, recording, files)

    def links_per_target(self, settings: Settings) -> int:
        return settings["num_sensors"]

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        return ignored_parameters(settings, contents, given)


def is_tracking(scenario: Any) -> bool:
    """Return whether a ``Scenario`` or a mapping of parameters poses the tracking problem."""
    return isinstance(rules_of(scenario), TrackingRules)


def _is_recorded(settings: Settings) -> bool:
    return bool(settings["trajectory_file"] or settings["measurements_file"])


def derive_state(settings: Settings) -> None:
    features = len(settings["required_variance"])
    if features > MAX_FEATURES:
        raise ValueError(f"required_variance has {features} values; the limit is K = {MAX_FEATURES}")
    default(settings, "dynamics", "constant-velocity" if _is_recorded(settings) else "planar-mass")
    if settings["dynamics"] == "planar-mass":
        need_size(settings, "dynamics='planar-mass' (x, y, vx, vy)", 4)
        if settings["drag"] * settings["interval"] >= 2 * settings["mass"]:
            raise ValueError("drag × interval must be below 2 × mass, or the simulated motion is unstable")
    if settings["dynamics"] == "constant-velocity":
        if features not in (2, 4, 6):
            raise ValueError(f"dynamics='constant-velocity' needs 2, 4 or 6 required variances, not {features}")
        default(settings, "position_dimensions", features // 2)
    if settings["dynamics"] in ("planar-mass", "constant-velocity"):
        if settings["jacobian"] is not None:
            raise ValueError("jacobian goes with dynamics of your own; the built-in ones have theirs")
        if settings["position_dimensions"] not in (None, features // 2):
            raise ValueError(f"position_dimensions must be {features // 2} for these dynamics")
    default(settings, "position_dimensions", min(2, features))
    dimensions = settings["position_dimensions"]
    if dimensions > features:
        raise ValueError(f"position_dimensions must be at most K = {features}, not {dimensions}")
    if dimensions == 3 and settings["target_height"]:
        raise ValueError("target_height is for a target on the plane, and this one has its height in its state")


def _default_kinds(settings: Settings, listed: Table | None, files: FileCache) -> tuple[SensorKind, ...]:
    """Position and velocity, unless the files speak of other kinds."""
    names = ["position", "velocity", *BUILT_IN]
    if listed and "kind" in listed.values:
        used = [names[index] for index in np.unique(kinds_in(listed, names))]
    elif settings["measurements_file"]:
        if listed or not (kind := kind_of_values(reading_tables(settings, files))):
            raise ValueError('say what the recorded sensors measure, by a kind column or as sensor_kinds = ["range"]')
        used = [kind]
    else:
        used = []
    features = len(settings["required_variance"])
    dimensions = settings["position_dimensions"]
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


def derive_sensors(settings: Settings, files: FileCache) -> SensorList | None:
    table = sensor_table(settings, files)
    recorded = bool(settings["measurements_file"])
    sensors = None
    kinds = settings["sensor_kinds"] = settings["sensor_kinds"] or _default_kinds(settings, table, files)
    for kind in kinds:
        if kind.matrix:
            need_size(settings, f"the matrix of sensor kind {kind.name!r}", len(kind.matrix[0]))
    if table:
        linear = all(kind.matrix for kind in kinds)
        sensors = sensor_list(table, [kind.name for kind in kinds], settings["sensing_range"], linear, recorded)
    elif recorded:
        sensors = sensors_in(reading_tables(settings, files), len(kinds))
    derive_site(settings, sensors)
    return sensors


def _derive_process(settings: Settings) -> None:
    features = len(settings["required_variance"])
    dimensions = settings["position_dimensions"]
    if settings["process_noise"] is None and features != 4:
        raise ValueError(f"give process_noise: its default is for K = 4, and K is {features}")
    default(settings, "process_noise", np.diag([0.04, 0.04, 0.01, 0.01]))
    default(settings, "initial_mean", at_rest(settings["region_centre"], dimensions, features))
    default(settings, "initial_spread", settings["region_radius"] / 2)
    default(settings, "initial_covariance", np.diag([1.0] * dimensions + [0.25] * (features - dimensions)))
    for name in ("process_noise", "initial_mean", "initial_covariance"):
        need_size(settings, name, len(settings[name]))
