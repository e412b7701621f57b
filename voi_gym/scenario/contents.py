"""What a scenario's files hold, and the cache that keeps each file from being parsed twice."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from ..model.types import Array
from .sensor_list import SensorList

T = TypeVar("T")


class Track(NamedTuple):
    """The recorded states of the targets, with a sample for each QI."""

    states: Array  # (samples, N, 4): the gap-free stretches that hold an episode, one after another
    times: Array  # (samples,)
    starts: Array  # the samples at which an episode may begin
    ids: tuple[str, ...]  # of the targets
    lost_share: float  # of the time, in gaps and in stretches that are shorter than an episode


class CalibrationData(NamedTuple):
    """The P readings of a recording's first part, with the true states. An estimator may learn from them."""

    sensor: Array  # (P,)
    values: Array  # (P,)
    states: Array  # (P, K)


class Recording(NamedTuple):
    """The recorded readings of the sensors, with a sample for each QI."""

    values: Array  # (samples, N, M), NaN for no reading
    fitted: tuple[str, ...]  # what was not given
    fitted_seconds: float
    early: CalibrationData | None = None
    smoothed: bool = False  # whether the track is made from these readings
    refusal: str = ""  # why no episode may be played; a twin and the smoother can still use the scenario
    track_error: float | None = None  # m: how far a track that is smoothed is off, by its own account


class FileCache:
    """The tables that a scenario has read, and the track that it has smoothed.

    A changed copy of the scenario starts with those, and keeps the ones that it uses.
    """

    def __init__(self) -> None:
        self._tables: dict[Hashable, Any] = {}
        self._inherited: dict[Hashable, Any] = {}

    def for_copy(self) -> "FileCache":
        """Return the cache for a changed copy of the scenario."""
        files = FileCache()
        files._inherited = self._tables
        return files

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the value under this key. ``make`` is called only if there is none."""
        if key not in self._tables:
            self._tables[key] = self._inherited[key] if key in self._inherited else make()
        return self._tables[key]

    def table(self, read: Callable[..., T], *arguments: Hashable) -> T:
        """Return ``read(*arguments)``, which is called only once for the same arguments."""
        return self.get((read.__name__, *arguments), lambda: read(*arguments))

    def close(self) -> None:
        """Forget the inherited values that were not used."""
        self._inherited = {}


class Contents(NamedTuple):
    """What a scenario's files hold. A field is None if the scenario names no such file."""

    sensors: SensorList | None
    track: Track | None
    recording: Recording | None
    files: FileCache
