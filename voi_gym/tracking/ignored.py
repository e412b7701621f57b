"""The parameters that some scenarios of tracking accept, and do not use."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..scenario.contents import Contents
from ..scenario.defaults import Settings
from ..scenario.rules import Ignored


def ignored_parameters(settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
    sensors, track, _, _ = contents
    has_own_dynamics = settings["dynamics"] not in ("planar-mass", "constant-velocity")
    if settings["dynamics"] != "planar-mass":
        names = ("mass", "driving_force", "driving_frequency", "centring_force", "drag")
        yield Ignored(names, "has no effect, as it belongs to dynamics='planar-mass'")
    if not has_own_dynamics:
        yield Ignored(["batched_dynamics"], "has no effect without dynamics of your own")
    if has_own_dynamics and not track and settings["battery_energy"] is None:
        yield Ignored(["interval"], "has no effect, as your dynamics take one QI whatever its length")
    if not track:
        yield Ignored(["trajectory_offset", "max_gap"], "has no effect without a recording")
    if track:
        yield Ignored(["initial_spread"], "has no effect, as episodes begin on the recorded track")
    if track and sensors:
        yield Ignored(["region_radius"], "only scales the observation and the pictures, as the files give all places")
    if settings["trajectory_file"]:
        yield Ignored(["initial_mean"], "serves only a live twin, as episodes begin on the recorded track")
    variances = ("position_variance", "velocity_variance")
    if sensors and sensors.variance is not None:
        yield Ignored(
            ["layout_seed", *variances], "has no effect, as the sensor list gives the places and the variances"
        )
    if "sensor_kinds" in given:
        yield Ignored(variances, "has no effect, as each of sensor_kinds has its own variance")
    kinds = {kind.name for kind in settings["sensor_kinds"]}
    yield Ignored(
        [name for name in variances if name.partition("_")[0] not in kinds], "has no effect without such sensors"
    )
