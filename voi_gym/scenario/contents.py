"""What a scenario's files hold, and the shelf that keeps each file from being parsed twice."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from ..tools.tables.table import Table
from .recording import Recording
from .sensor_list import SensorList
from .track import Track

T = TypeVar("T")


class Shelf:
    """The tables that a scenario has read, and the track that it has smoothed.

    A changed copy of the scenario starts with those, and keeps the ones that it uses.
    """

    def __init__(self) -> None:
        self._tables: dict[Hashable, Any] = {}
        self._inherited: dict[Hashable, Any] = {}

    def successor(self) -> "Shelf":
        shelf = Shelf()
        shelf._inherited = self._tables
        return shelf

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._tables:
            self._tables[key] = self._inherited[key] if key in self._inherited else make()
        return self._tables[key]

    def table(self, read: Callable[..., Table], *arguments: Hashable) -> Table:
        return self.kept((read.__name__, *arguments), lambda: read(*arguments))

    def close(self) -> None:
        self._inherited = {}


class Contents(NamedTuple):
    sensors: SensorList | None
    track: Track | None
    recording: Recording | None
    shelf: Shelf
