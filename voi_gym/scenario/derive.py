"""The checks across parameters that hold for every problem. The problem itself works out the automatic defaults."""

from collections.abc import Collection

from .contents import Contents, FileCache
from .defaults import Settings
from .radio import check_balance
from .rules import link_count, objective_of, rules_of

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


def _check_pairs(settings: Settings) -> None:
    for name, needed in _GOES_WITH:
        if settings[name] is not None and all(settings[each] is None for each in needed.split(" or ")):
            raise ValueError(f"{name} goes with {needed}; give that too, or leave {name} out")
    if settings["blockage"] and settings["channel"] is not None:
        raise ValueError("blockage is a channel too, and a scenario has one; set blockage or channel to None")


def _check_links(settings: Settings) -> None:
    if link_count(settings) > MAX_LINKS:
        raise ValueError(f"num_sensors × num_targets is above {MAX_LINKS:,}, the limit; lower one of them")
    if isinstance(chances := settings["channel"], tuple) and len(chances) != settings["num_sensors"]:
        raise ValueError(
            f"channel lists {len(chances)} chances, but there are {settings['num_sensors']} sensors; "
            "give one for each, or a single number for all"
        )


def derive(settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
    """Fill in the automatic defaults in place, and return what the files hold. ``given`` names what the user set."""
    _check_pairs(settings)
    objective_of(settings)  # it refuses that of another problem
    found = rules_of(settings).derive(settings, files, given)
    _check_links(settings)
    check_balance(settings, found.sensors)
    files.close()
    return found
