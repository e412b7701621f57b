"""The track of a site that has only its readings."""

import os
from collections.abc import Mapping
from typing import Any

from ..recordings.log_fit import fit_log
from ..recordings.parameters import RecordingRules
from ..recordings.smoothed_track import SmoothedTrack
from ..scenario.contents import FileCache
from ..scenario.scenario import Scenario, checked_settings, contents, given, naming_the_file
from ..scenario.toml import read_toml
from ..tools.files import PathLike


def track(scenario: "Scenario | Mapping[str, Any] | PathLike | None" = None, **parameters: Any) -> SmoothedTrack:
    """Where the targets were, from the scenario's ``measurements_file`` alone. A ``trajectory_file`` is not read.

    Args:
        scenario: A ``Scenario``, a dict of parameters, or the path of a TOML file.
        **parameters: Changes to it.
    """
    if isinstance(scenario, Scenario):
        return _track(given(scenario) | parameters, contents(scenario).files.for_copy())
    if scenario is None or isinstance(scenario, Mapping):
        return _track({**(scenario or {}), **parameters}, FileCache())
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(
            f"scenario must be a Scenario, a dict or the path of a TOML file, not {type(scenario).__name__}"
        )
    in_file = read_toml(scenario)
    with naming_the_file(scenario):
        return _track(in_file | parameters, FileCache())


def _track(parameters: Mapping[str, Any], files: FileCache) -> SmoothedTrack:
    """Smooth the log without making a ``Scenario``, so that one which is too short or too odd to play is accepted."""
    checked, settings = checked_settings(parameters)
    if not settings["measurements_file"]:
        raise ValueError("a track is made from recorded readings; name their file as measurements_file")
    sensors = RecordingRules().derive_sensors(settings, files)
    assert sensors
    return SmoothedTrack(fit_log(settings, files, sensors, checked), sensors, settings)
