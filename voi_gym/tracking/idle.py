"""The parameters that some scenarios of tracking accept, and do not use."""

from collections.abc import Iterator

from ..problems.base import Idle
from ..scenario.scenario import Scenario, contents, given


def idle_parameters(scenario: Scenario) -> Iterator[Idle]:
    sensors, track, _, _ = contents(scenario)
    has_own_dynamics = scenario.dynamics not in ("planar-mass", "constant-velocity")
    if scenario.dynamics != "planar-mass":
        names = ("mass", "driving_force", "driving_frequency", "centring_force", "drag")
        yield Idle(names, "has no effect, as it belongs to dynamics='planar-mass'")
    if not has_own_dynamics:
        yield Idle(["batched_dynamics"], "has no effect without dynamics of your own")
    if has_own_dynamics and not track and scenario.battery_energy is None:
        yield Idle(["interval"], "has no effect, as your dynamics take one QI whatever its length")
    if not track:
        yield Idle(["trajectory_offset", "max_gap"], "has no effect without a recording")
    if track:
        yield Idle(["initial_spread"], "has no effect, as episodes begin on the recorded track")
    if track and sensors:
        yield Idle(["region_radius"], "only scales the observation and the pictures, as the files give all places")
    if scenario.trajectory_file:
        yield Idle(["initial_mean"], "serves only a live twin, as episodes begin on the recorded track")
    variances = ("position_variance", "velocity_variance")
    if sensors and sensors.variance is not None:
        yield Idle(["layout_seed", *variances], "has no effect, as the sensor list gives the places and the variances")
    if "sensor_kinds" in given(scenario):
        yield Idle(variances, "has no effect, as each of sensor_kinds has its own variance")
    kinds = {kind.name for kind in scenario.sensor_kinds}
    yield Idle(
        [name for name in variances if name.partition("_")[0] not in kinds], "has no effect without such sensors"
    )
