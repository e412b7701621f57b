"""A scenario as results and checkpoints record it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..tools.messages import brief
from .scenario import Scenario, parameters
from .toml import CODE_PARAMETERS, plain


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.asarray(array, "<f8").round(6) + 0.0).tobytes())  # adding 0 turns -0 into 0
    return f"sha256:{digest.hexdigest()[:16]}"


def record(scenario: Scenario) -> dict[str, Any]:
    """Every parameter in JSON's types. A file stands for its content, so records agree across machines."""
    values = plain({name: getattr(scenario, name) for name in parameters()})
    if sensors := scenario._sensors:
        values["sensors_file"] = _digest(
            sensors.position, sensors.kind, [] if sensors.variance is None else np.log(sensors.variance)
        )
    if track := scenario._track:
        values["trajectory_file"] = _digest(track.states, track.starts)
    for name in CODE_PARAMETERS:
        source, _, function = (values[name] or "").rpartition(":")
        if source.endswith(".py"):
            content = hashlib.sha256(Path(source).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
            values[name] = f"{Path(source).name}:{function} sha256:{content}"
    return json.loads(json.dumps(values))


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """How two records differ. A parameter newer than a record had its default there."""
    defaults = json.loads(json.dumps({name: parameter.default for name, parameter in parameters().items()}))
    pairs = {
        name: (first.get(name, defaults.get(name)), second.get(name, defaults.get(name))) for name in first | second
    }
    return [f"{name} is {brief(one)} against {brief(other)}" for name, (one, other) in pairs.items() if one != other]
