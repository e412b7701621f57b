"""A kind of sensor."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..tools.messages import unknown
from . import checks


@dataclass(frozen=True)
class SensorKind:
    """Sensors that read ``matrix @ state``, with noise of covariance ``variance * covariance``.

    Args:
        name: What sensor lists and pictures call the kind.
        matrix: H, with D rows of K values.
        covariance: D variances or a full (D, D) matrix. The default is the identity.
        variance: Each sensor's own factor: a number, or a range to draw it from uniformly.
    """

    name: str
    matrix: Any
    covariance: Any = None
    variance: Any = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise ValueError(f"a sensor kind's name must be text, not {self.name!r}")
        about = f"sensor kind {self.name!r}:"
        matrix = checks.MATRIX(f"{about} matrix", self.matrix)
        given = np.eye(len(matrix)) if self.covariance is None else self.covariance
        covariance = checks.covariance(definite=True)(f"{about} covariance", given)
        if len(covariance) != len(matrix):
            raise ValueError(f"{about} covariance must have {len(matrix)} rows like its matrix, not {len(covariance)}")
        if not np.any(matrix):
            raise ValueError(f"{about} matrix is all zeros, so it measures nothing")
        object.__setattr__(self, "matrix", matrix)
        object.__setattr__(self, "covariance", covariance)
        object.__setattr__(self, "variance", checks.VARIANCE_RANGE(f"{about} variance", self.variance))


def _kind(value: Any) -> SensorKind:
    if isinstance(value, SensorKind):
        return value
    if not isinstance(value, Mapping) or not {"name", "matrix"} <= set(value):
        raise ValueError("each of sensor_kinds must be a SensorKind, or a table with a name and a matrix")
    keys = [field.name for field in fields(SensorKind)]
    for key in value:
        if key not in keys:
            raise ValueError(unknown("key of a sensor kind", key, keys))
    return SensorKind(**value)


class KindsCheck:
    allowed = "a list of SensorKind with different names"

    def __call__(self, name: str, value: Any) -> tuple[SensorKind, ...]:
        kinds = tuple(map(_kind, value)) if isinstance(value, list | tuple) else ()
        if not kinds or len({kind.name.casefold() for kind in kinds}) < len(kinds):
            raise ValueError(f"{name} must be {self.allowed}")
        return kinds
