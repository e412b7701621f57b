"""The defaults that follow from other parameters or from files, and the checks across parameters."""

from collections.abc import Collection

import numpy as np

from .contents import Contents, Shelf
from .defaults import Settings, at_rest, default, link_count, need_size
from .logged import Logged, logged
from .radio import check_balance
from .sensor_list import SensorList
from .site import derive_sensors
from .truth import derive_truth

EKF = "ekf"  # the estimator that is ours, and compiled
MAX_FEATURES = 32
MAX_LINKS = 10_000_000
_GOES_WITH = [
    ("sensors_columns", "sensors_file"),
    ("trajectory_columns", "trajectory_file"),
    ("trajectory_ids", "trajectory_file or measurements_file"),
    ("measurements_columns", "measurements_file"),
    ("measurements_lag", "measurements_file"),
    ("measurements_lag", "trajectory_file"),
    ("calibration_share", "measurements_file"),
]


def derive(settings: Settings, shelf: Shelf, given: Collection[str]) -> Contents:
    """Fill in the automatic defaults in place, and return what the files hold. ``given`` names what the user set."""
    for name, needed in _GOES_WITH:
        if settings[name] is not None and all(settings[each] is None for each in needed.split(" or ")):
            raise ValueError(f"{name} goes with {needed}; give that too, or leave {name} out")
    if settings["blockage"] and settings["channel"] is not None:
        raise ValueError("blockage is a channel too, and a scenario has one; set blockage or channel to None")
    if settings["estimator"] != EKF and settings["objective"] != "error":
        raise ValueError(
            f"an estimator of your own could claim any covariance, so it is scored by its real error, and not by "
            f"objective={settings['objective']!r}; set objective='error', or leave it out"
        )
    if settings["objective"] == "control" and not settings["plants"]:
        raise ValueError("objective='control' needs something to control; give plants, or choose another objective")
    _derive_state(settings)
    sensors, track, recording = derive_sensors(settings, shelf), None, None
    if link_count(settings) > MAX_LINKS:
        raise ValueError(f"num_sensors × num_targets is above {MAX_LINKS:,}, the limit; lower one of them")
    if isinstance(chances := settings["channel"], tuple) and len(chances) != settings["num_sensors"]:
        raise ValueError(
            f"channel lists {len(chances)} chances, but there are {settings['num_sensors']} sensors; "
            "give one for each, or a single number for all"
        )
    if (settings["sensor_height"] or settings["target_height"]) and all(
        kind.matrix for kind in settings["sensor_kinds"]
    ):
        raise ValueError(
            "sensor_height and target_height would change nothing, as all sensors are linear; leave them out"
        )
    if _is_recorded(settings):
        sensors, track, recording = derive_truth(settings, shelf, sensors, given)
    if not settings["plants"]:
        _derive_process(settings)
    check_balance(settings, sensors)
    shelf.close()
    return Contents(sensors, track, recording, shelf)


def derive_logged(settings: Settings, shelf: Shelf, given: Collection[str]) -> tuple[SensorList, Logged]:
    """The track from the readings alone. It asks nothing of episodes, so a log may be too short or too odd to play."""
    if not settings["measurements_file"]:
        raise ValueError("a track is made from recorded readings; name their file as measurements_file")
    _derive_state(settings)
    sensors = derive_sensors(settings, shelf)
    assert sensors
    return sensors, logged(settings, shelf, sensors, given)


def _is_recorded(settings: Settings) -> bool:
    return bool(settings["trajectory_file"] or settings["measurements_file"])


def _derive_state(settings: Settings) -> None:
    features = len(settings["required_variance"])
    if features > MAX_FEATURES:
        what = f"a plant has {features} features" if settings["plants"] else f"required_variance has {features} values"
        raise ValueError(f"{what}; the limit is K = {MAX_FEATURES}")
    if settings["plants"]:
        return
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


def _derive_process(settings: Settings) -> None:
    features, dimensions = len(settings["required_variance"]), settings["position_dimensions"]
    if settings["process_noise"] is None and features != 4:
        raise ValueError(f"give process_noise: its default is for K = 4, and K is {features}")
    default(settings, "process_noise", np.diag([0.04, 0.04, 0.01, 0.01]))
    default(settings, "initial_mean", at_rest(settings["region_centre"], dimensions, features))
    default(settings, "initial_spread", settings["region_radius"] / 2)
    default(settings, "initial_covariance", np.diag([1.0] * dimensions + [0.25] * (features - dimensions)))
    for name in ("process_noise", "initial_mean", "initial_covariance"):
        need_size(settings, name, len(settings[name]))
