"""The sensors that a user has listed. ``sensor_file.py`` reads them."""

from typing import NamedTuple

from ..model.types import Array

MAX_SENSORS = 100_000


class SensorList(NamedTuple):
    """The M sensors of a user's list. A column that the list lacks is None."""

    ids: tuple[str, ...]
    position: Array  # (M, 2)
    kind: Array  # (M,)
    variance: Array | None = None  # (M,), like those below
    height: Array | None = None
    bias: Array | None = None
    power: Array | None = None
