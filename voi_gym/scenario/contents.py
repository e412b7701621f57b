"""What a scenario's files hold, and the shelf that keeps each file from being parsed twice."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from ..tools.tables.table import Table
from .recording import Recording
from .sensor_list import SensorList
from .track import Track


class Shelf:
    """The tables that a scenario has read. A changed copy of it starts with those, and keeps the ones that it uses."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, Table] = {}
        self._inherited: dict[Hashable, Table] = {}

    def successor(self) -> "Shelf":
        shelf = Shelf()
        shelf._inherited = self._tables
        return shelf

    def table(self, read: Callable[..., Table], *arguments: Hashable) -> Table:
        key = (read.__name__, *arguments)
        if key not in self._tables:
            self._tables[key] = self._inherited[key] if key in self._inherited else read(*arguments)
        return self._tables[key]

    def close(self) -> None:
        self._inherited = {}


class Contents(NamedTuple):
    sensors: SensorList | None
    track: Track | None
    recording: Recording | None
    shelf: Shelf
