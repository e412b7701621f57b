"""A kind of sensor."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..model.measurement import BUILT_IN, Linear, Measurement, Own, Space
from ..tools import checks
from ..tools.messages import unknown


@dataclass(frozen=True)
class SensorKind:
    """Sensors that read ``matrix @ state`` or ``measure``, with noise of covariance ``variance * covariance``.

    Args:
        name: What sensor lists and pictures call the kind.
        matrix: H, with D rows of K values, for a linear sensor.
        covariance: D variances or a full (D, D) matrix. The default is the identity.
        variance: Each sensor's own factor: a number, or a range to draw it from uniformly. The default is 1, but
            0.01 m² for a range and 0.0003 rad² for a bearing.
        measure: In place of a matrix: ``"range"``, ``"bearing"``, or a function ``h(state, position)`` that returns
            D values. In a file, write ``"file.py:function"``.
        batched: Whether that function takes states (E, K) and positions (E, …), and returns (E, D).
    """

    name: str
    matrix: Any = None
    covariance: Any = None
    variance: Any = None
    measure: Any = None
    batched: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise ValueError(f"a sensor kind's name must be text, not {self.name!r}")
        about = f"sensor kind {self.name!r}:"
        if (self.matrix is None) == (self.measure is None):
            raise ValueError(f"{about} give a matrix or a measure, and not both")
        values = {"matrix": checks.MATRIX, "covariance": checks.covariance(definite=True), "batched": checks.FLAG}
        values |= {"variance": checks.VARIANCE_RANGE, "measure": checks.function(*BUILT_IN)}
        given = dict(vars(self))
        if self.matrix is not None:
            if not np.any(rows := checks.MATRIX(f"{about} matrix", self.matrix)):
                raise ValueError(f"{about} matrix is all zeros, so it measures nothing")
            given = {"covariance": np.eye(len(rows)), "variance": 1.0} | {
                k: v for k, v in given.items() if v is not None
            }
        for name, check in values.items():
            if given.get(name) is not None:
                object.__setattr__(self, name, check(f"{about} {name}", given[name]))
        if self.matrix is not None:
            check_noise_size(self, len(self.matrix))


def check_noise_size(kind: SensorKind, size: int) -> None:
    """Refuse a kind whose covariance does not fit a reading of ``size`` values."""
    if kind.covariance is not None and len(kind.covariance) != size:
        raise ValueError(
            f"sensor kind {kind.name!r}: covariance must have {size} rows like its reading, not {len(kind.covariance)}"
        )


def measurement_of(kind: SensorKind, space: Space, axes: int) -> Measurement:
    """Make the measurement of a kind. A user's function is handed positions with so many ``axes``."""
    if kind.matrix is not None:
        return Linear(space, kind.matrix)
    built_in = BUILT_IN.get(kind.measure) if isinstance(kind.measure, str) else None
    measurement = built_in(space) if built_in else Own(space, kind.name, kind.measure, kind.batched, axes)
    check_noise_size(kind, measurement.size)
    return measurement


def _kind(value: Any) -> SensorKind:
    if isinstance(value, SensorKind):
        return value
    if isinstance(value, str) and value in BUILT_IN:
        return SensorKind(value, measure=value)
    if not isinstance(value, Mapping) or "name" not in value:
        raise ValueError(
            f"each of sensor_kinds must be a SensorKind, a table with a name and a matrix or a measure, "
            f"or one of {', '.join(BUILT_IN)}"
        )
    keys = [field.name for field in fields(SensorKind)]
    for key in value:
        if key not in keys:
            raise ValueError(unknown("key of a sensor kind", key, keys))
    return SensorKind(**value)


class KindsCheck:
    """The check of the parameter ``sensor_kinds``."""

    allowed = "a list of SensorKind with different names"

    def __call__(self, name: str, value: Any) -> tuple[SensorKind, ...]:
        kinds = tuple(map(_kind, value)) if isinstance(value, list | tuple) else ()
        if not kinds or len({kind.name.casefold() for kind in kinds}) < len(kinds):
            raise ValueError(f"{name} must be {self.allowed}")
        return kinds
