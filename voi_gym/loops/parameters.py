"""What follows from a scenario's plants, and what it leaves out."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ..model.objective import ERROR, TRACE, VIOLATION, ObjectiveKind
from ..scenario.contents import Contents, FileCache
from ..scenario.defaults import MAX_FEATURES, Settings, default
from ..scenario.kinds import SensorKind
from ..scenario.rules import Ignored, ParameterRules
from ..scenario.sensor_list import SensorList
from ..scenario.site import derive_site
from .equations import AGE_OF_INFORMATION, CONTROL
from .ignored import ignored_parameters
from .plant_list import Entry, check_plants, cost_tables, has_controller, loop_of
from .source import Source

_SHOWN = (1e-22, 1e16)  # an observation has room for such variances, and for their growth
# The parameters that make no sense for plants, by the reason.
_LEFT_OUT = {
    "each moves by its own matrices": (
        *("dynamics", "jacobian", "batched_dynamics", "process_noise", "mass", "driving_force", "driving_frequency"),
        *("centring_force", "drag"),
    ),
    "each begins as a perfect network would have left it": ("initial_mean", "initial_spread", "initial_covariance"),
    "their states are no places": ("position_dimensions", "sensor_height", "target_height"),
    "each has a sensor of its own, which its output and sensor_noise describe": (
        *("sensor_kinds", "position_variance", "velocity_variance", "sensing_range"),
    ),
    "their sensors run the filters, and send finished estimates": ("estimator", "outlier_gate"),
    "their states depend on the schedule, so no recording can stand in": (
        *("trajectory_file", "trajectory_columns", "trajectory_ids", "trajectory_offset", "max_gap"),
        *("measurements_file", "measurements_columns", "measurements_lag", "calibration_share"),
    ),
}
LEFT_OUT = {name: reason for reason, names in _LEFT_OUT.items() for name in names}


def _objective(entries: Sequence[Entry], asked: str | None) -> str:
    """Return the name of the objective for these plants. Sources pay their own costs, so only plants decide it."""
    plants = {at: each for at, each in enumerate(entries) if not isinstance(each, Source)}
    if not plants:
        return AGE_OF_INFORMATION.name
    if asked == AGE_OF_INFORMATION.name:
        raise ValueError(f"objective='age' is for sources, and plants[{min(plants)}] is a plant; leave objective out")
    if asked is None and all(each.input is None for each in plants.values()):
        return TRACE.name
    lacking = [at for at, each in plants.items() if not has_controller(each)]
    if asked in (None, CONTROL.name) and lacking:
        raise ValueError(
            f"plants[{lacking[0]}] has no input that moves it, and so no control cost; give it one, or set "
            "objective='trace' to pay for the error of every plant"
        )
    return asked or CONTROL.name


def _listed_sensors(settings: Settings, files: FileCache) -> SensorList:
    """Read ``sensors_file``, which may say where the plants' radios stand and what power they draw."""
    from ..scenario.sensor_file import sensor_list, sensor_table  # the table reader is loaded only for a file

    table = sensor_table(settings, files)
    if described := sorted({"kind", "variance", "std", "bias"} & set(table.values)):
        raise ValueError(f"{table.path} has a {described[0]} column, but plants describe their own sensors; remove it")
    if len(table.lines) != settings["num_sensors"]:
        raise ValueError(
            f"{table.path} lists {len(table.lines)} sensors, but there are {settings['num_sensors']} plants; "
            "list one for each, in their order"
        )
    return sensor_list(table, ["estimate"], 0.0, linear=True, fitted=True)._replace(height=None, bias=None)


class LoopRules(ParameterRules):
    subject = "plants"
    posed_by = "something to control or to keep fresh; give plants"
    objectives = (VIOLATION, TRACE, ERROR, CONTROL, AGE_OF_INFORMATION)
    checks = MappingProxyType({"plants": check_plants})
    unused: Collection[str] = LEFT_OUT

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        loops = [loop_of(each) for each in settings["plants"]]
        count = len(loops)
        features = max(len(loop.transition) for loop in loops)
        if features > MAX_FEATURES:
            raise ValueError(f"a plant has {features} features; the limit is K = {MAX_FEATURES}")
        kinds = (SensorKind("estimate", np.eye(features)),)  # a packet holds a value for each feature
        default(settings, "sensor_kinds", kinds)
        for name, reason in LEFT_OUT.items():
            if settings[name] != (kinds if name == "sensor_kinds" else defaults[name]):
                raise ValueError(f"{name} makes no sense for plants, as {reason}; leave it out")
        counts = {"num_targets": count, "num_sensors": count * self.links_per_target(settings)}
        for name, value in counts.items():
            if given.get(name, value) != value:
                raise ValueError(
                    f"{name} is {given[name]}, but each of the {count} plants is one target with one sensor; "
                    "leave it out"
                )
        required = given.get("required_variance", (1.0,) * features)
        if len(required) != features:
            raise ValueError(f"required_variance has {len(required)} values, but the largest plant has K = {features}")
        for at, loop in enumerate(loops):
            ratio = max(loop.prior.diagonal() / required[: len(loop.prior)])
            if loop.process_noise.any() and not _SHOWN[0] < ratio < _SHOWN[1]:
                raise ValueError(
                    f"plants[{at}] has a variance of {ratio:.3g} times required_variance, which the observation "
                    "cannot hold; give its state in other units, or set required_variance"
                )
        settings.update(counts, required_variance=required)
        settings["objective"] = _objective(settings["plants"], given.get("objective"))
        cost_tables(settings["plants"], settings["horizon"])  # refuses a function that falls

    def derive(self, settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
        sensors = _listed_sensors(settings, files) if settings["sensors_file"] else None
        derive_site(settings, sensors)
        return Contents(sensors, track=None, recording=None, files=files)

    def heeds(self, objective: ObjectiveKind, settings: Mapping[str, Any]) -> bool:
        """Sources alone pay their own costs, whatever is asked for."""
        return super().heeds(objective, settings) and settings["objective"] != AGE_OF_INFORMATION.name

    def least_weight(self, settings: Settings) -> float:
        """Return the least factor above 0 by which a source's cost is weighted in a QI, up to 1."""
        return 1.0

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        return ignored_parameters(settings, contents, given)
