"""A scenario as results and checkpoints record it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..tools.messages import brief, called
from .scenario import Scenario, contents, declared_defaults, values_of
from .toml import function_name, map_code, module_name, plain

SMOOTHED = "smoothed from the readings"  # in place of a track's digest


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.asarray(array, "<f8").round(6) + 0.0).tobytes())  # adding 0 turns -0 into 0
    return f"sha256:{digest.hexdigest()[:16]}"


def _code_record(function: Any) -> str:
    """Return the text under which results record a user's function, class or object."""
    if not isinstance(function, str):
        return function_name(function) if callable(function) else f"{module_name(function)}:{called(function)}"
    source, _, name = function.rpartition(":")
    if not source.endswith(".py"):
        return function
    content = hashlib.sha256(Path(source).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    return f"{Path(source).name}:{name} sha256:{content}"


def record(scenario: Scenario) -> dict[str, Any]:
    """Return every parameter in JSON's types. A file's hash replaces its path, so records agree across machines."""
    values = map_code(plain(values_of(scenario)), lambda _, code: _code_record(code))
    sensors, track, recording, _ = contents(scenario)
    if sensors:
        logarithms = [np.log(each) for each in (sensors.variance, sensors.power) if each is not None]
        others = [each for each in (sensors.height, sensors.bias) if each is not None]
        values["sensors_file"] = _digest(sensors.position, sensors.kind, *logarithms, *others)
    if track:
        values["trajectory_file"] = (
            SMOOTHED if recording and recording.smoothed else _digest(track.states, track.starts)
        )
    if recording:
        values["measurements_file"] = _digest(np.nan_to_num(recording.values), np.isnan(recording.values))
    return json.loads(json.dumps(values))


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """Return a phrase for each parameter in which two records differ. One that a record lacks has its default."""
    defaults = json.loads(json.dumps(declared_defaults()))
    pairs = {
        name: (first.get(name, defaults.get(name)), second.get(name, defaults.get(name))) for name in first | second
    }
    return [f"{name} is {brief(one)} against {brief(other)}" for name, (one, other) in pairs.items() if one != other]
