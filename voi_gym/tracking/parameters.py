"""The defaults that follow from other parameters or from files, and the checks across parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ..model.measurement import BUILT_IN
from ..model.objective import ERROR, TRACE, VIOLATION
from ..scenario.contents import Contents, FileCache
from ..scenario.defaults import EKF, MAX_FEATURES, Settings, at_rest, default, need_size
from ..scenario.kinds import SensorKind
from ..scenario.rules import Ignored, ParameterRules, rules_of
from ..scenario.sensor_list import SensorList
from ..scenario.site import derive_site
from ..tools.checks import own_part
from .estimator import Estimator
from .ignored import ignored_parameters

_KIND_NAMES = ("position", "velocity", *BUILT_IN)


class TrackingRules(ParameterRules):
    subject = "tracked targets"
    posed_by = "targets that move by themselves"
    objectives = (VIOLATION, TRACE, ERROR)
    checks = MappingProxyType({"estimator": own_part(Estimator, repr(EKF), EKF)})
    default_dynamics = "planar-mass"

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if settings["estimator"] != EKF and "objective" not in given:
            settings["objective"] = ERROR.name

    def derive(self, settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
        if settings["estimator"] != EKF and settings["objective"] != ERROR.name:
            raise ValueError(
                f"an estimator of your own could claim any covariance, so it is scored by its real error, and not by "
                f"objective={settings['objective']!r}; set objective='error', or leave it out"
            )
        sensors = self.derive_sensors(settings, files)
        has_heights = settings["sensor_height"] or settings["target_height"]
        if has_heights and all(kind.matrix for kind in settings["sensor_kinds"]):
            raise ValueError(
                "sensor_height and target_height would change nothing, as all sensors are linear; leave them out"
            )
        found = self.derive_contents(settings, files, sensors, given)
        _derive_process(settings)
        return found

    def derive_sensors(self, settings: Settings, files: FileCache) -> SensorList | None:
        """Fill in the defaults of the state, the sensors and the site. Return the sensors, if a file lists them."""
        _derive_state(settings, self.default_dynamics)
        if not settings["sensor_kinds"]:
            settings["sensor_kinds"] = _default_kinds(settings, self.kinds_in_files(settings, files))
        for kind in settings["sensor_kinds"]:
            if kind.matrix:
                need_size(settings, f"the matrix of sensor kind {kind.name!r}", len(kind.matrix[0]))
        sensors = self.sensors_in_files(settings, files)
        derive_site(settings, sensors)
        return sensors

    def kinds_in_files(self, settings: Settings, files: FileCache) -> list[str]:
        """Return the names of the built-in kinds of sensor that the scenario's files mention."""
        if not settings["sensors_file"]:
            return []
        from ..scenario.sensor_file import kinds_in, sensor_table  # the table reader is loaded only for a file

        table = sensor_table(settings, files)
        if "kind" not in table.values:
            return []
        return [_KIND_NAMES[index] for index in np.unique(kinds_in(table, _KIND_NAMES))]

    def sensors_in_files(self, settings: Settings, files: FileCache) -> SensorList | None:
        """Return the sensors that the scenario's files list, or None if each episode draws its own."""
        if not settings["sensors_file"]:
            return None
        from ..scenario.sensor_file import sensor_list, sensor_table

        kinds = settings["sensor_kinds"]
        return sensor_list(
            sensor_table(settings, files),
            [kind.name for kind in kinds],
            settings["sensing_range"],
            linear=all(kind.matrix for kind in kinds),
            fitted=bool(settings["measurements_file"]),
        )

    def derive_contents(
        self, settings: Settings, files: FileCache, sensors: SensorList | None, given: Collection[str]
    ) -> Contents:
        """Return all that the scenario's files hold, once its sensors are known."""
        return Contents(sensors, track=None, recording=None, files=files)

    def links_per_target(self, settings: Settings) -> int:
        return settings["num_sensors"]

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        return ignored_parameters(settings, contents, given)


def is_tracking(scenario: Any) -> bool:
    """Return whether a ``Scenario`` or a mapping of parameters poses the tracking problem."""
    return isinstance(rules_of(scenario), TrackingRules)


def _derive_state(settings: Settings, default_dynamics: str) -> None:
    features = len(settings["required_variance"])
    if features > MAX_FEATURES:
        raise ValueError(f"required_variance has {features} values; the limit is K = {MAX_FEATURES}")
    default(settings, "dynamics", default_dynamics)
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


def _default_kinds(settings: Settings, used: Sequence[str]) -> tuple[SensorKind, ...]:
    """Return the kinds position and velocity, unless the files name other kinds, which are in ``used``."""
    features = len(settings["required_variance"])
    dimensions = settings["position_dimensions"]
    if not set(used) & set(BUILT_IN):
        used = _KIND_NAMES[:2]
    if features != 2 * dimensions and set(used) - set(BUILT_IN):
        raise ValueError(f"give sensor_kinds: K = {features} is not {dimensions} positions and their velocities")
    rows = dict(zip(_KIND_NAMES, np.split(np.eye(features), [dimensions]), strict=False))
    return tuple(
        SensorKind(name, rows[name], variance=settings[f"{name}_variance"])
        if name in rows
        else SensorKind(name, measure=name)
        for name in used
    )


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
