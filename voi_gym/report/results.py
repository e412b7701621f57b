"""A leaderboard's results: saved, loaded and merged."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

from ..evaluation.entries import Entry, versions
from ..evaluation.protocol import Protocol
from ..evaluation.storage import FORMAT, read_boards
from ..evaluation.summary import Row, summarise
from ..tools.files import PathLike
from .formats import save_report, to_text
from .html import fragment


class Results:
    """What ``voi_gym.leaderboard`` returns. Printing it gives the table."""

    def __init__(self, protocol: Protocol, entries: Sequence[Entry], references: Mapping[str, Entry]) -> None:
        self._protocol, self._references = protocol, dict(references)
        self._entries = {entry.name: entry for entry in entries}

    @cached_property
    def _summary(self) -> tuple[list[Row], dict[str, Row]]:
        batteries = self._protocol.scenario.get("battery_energy") is not None
        return summarise(list(self._entries.values()), self._references, batteries)

    def to_dict(self) -> dict[str, Any]:
        """What the JSON file holds. ``["agents"]`` has a row for each agent, best first."""
        rows, references = self._summary
        return {
            "format": FORMAT,
            "official": self._protocol.official,
            "versions": dict(versions()),
            **asdict(self._protocol),
            "agents": [row | self._entries[row["name"]].to_json() for row in rows],
            "references": {name: row | self._references[name].to_json() for name, row in references.items()},
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a ``.json``, ``.csv``, ``.md``, ``.tex`` or ``.html`` file. Only JSON can be loaded again."""
        save_report([self], path, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike, env: str | None = None) -> "Results":
        """Read a JSON file. ``env`` picks one leaderboard from a file that holds the whole suite."""
        boards = read_boards(path)
        fitting = [board for board in boards if env in (None, board[0].env)]
        if len(fitting) != 1:
            raise ValueError(f"{path} holds {', '.join(board[0].env for board in boards)}; pass one of them as env")
        return cls(*fitting[0])

    def merge(self, other: "Results") -> "Results":
        """The agents of both. Results of different protocols are refused."""
        if changes := self._protocol.differences(other._protocol):
            raise ValueError(f"cannot merge results of different protocols: {'; '.join(changes)}")
        for name, reference in other._references.items():
            # On another processor, a last bit may flip a close decision in a rare episode.
            if name in self._references and not reference.agrees_with(self._references[name], share=0.99):
                raise ValueError(
                    f"cannot merge: {name} scored differently in the two, so they did not play the same episodes"
                )
        entries = dict(self._entries)
        for name, entry in other._entries.items():
            if name not in entries or not entries[name].runs:
                entries[name] = entry
            elif entry.runs and not entry.agrees_with(entries[name]):
                raise ValueError(
                    f"cannot merge: two different agents are called {name!r}; rename one, as in NAME=AGENT"
                )
        return Results(self._protocol, list(entries.values()), other._references | self._references)

    def __repr__(self) -> str:
        return to_text([self])

    def _repr_html_(self) -> str:
        return fragment([self], figures=False)
