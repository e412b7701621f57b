"""Finished batches on disk, so that an interrupted evaluation can resume."""

import hashlib
import json
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..agents.episodes import Played, curve_names
from ..tools.files import PathLike, atomic
from ..tools.package_data import source_digest
from .entries import counts_from_json, counts_to_json, versions
from .protocol import Protocol

FORMAT = 6


class Stored(NamedTuple):
    """A batch from a journal."""

    part: range
    played: Played
    agent: str  # the hash of the agent that played it, or "" for one of ours


class Journal:
    """The finished batches of one player, as files in a folder. Without a folder, it keeps none.

    A file's name follows from the protocol, the player's name, and voi-gym's own source. The agent's hash is known only
    once it has been made, and so is inside. Compare that, and a sample of the episodes, before using a stored batch.
    """

    def __init__(self, folder: PathLike | None, protocol: Protocol, parts: Sequence[range], *name: str) -> None:
        self._paths: dict[range, Path] = {}
        if folder:
            played = [protocol.env, protocol.scenario, protocol.limit, protocol.wrappers]
            about = str([FORMAT, versions(), source_digest(), played, protocol.code, protocol.trial_rewards, name])
            for part in parts:
                digest = hashlib.sha256(f"{about} {part}".encode()).hexdigest()
                self._paths[part] = Path(folder, f"batch-{digest[:24]}.npz")

    def stored(self) -> Iterator[Stored]:
        for part, path in self._paths.items():
            try:
                with path.open("rb") as file, np.load(file) as saved:
                    trace = dict(zip(curve_names(), saved["trace"], strict=True))
                    *rest, counts = json.loads(saved["rest"].tobytes())
                    played = Played(trace, *rest)._replace(counts=counts_from_json(counts))
                    agent = saved["agent"].item()
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue
            yield Stored(part, played, agent)

    def put(self, part: range, played: Played, agent: str) -> None:
        if self._paths:
            rest = np.frombuffer(json.dumps([*played[1:-1], counts_to_json(played.counts)]).encode(), np.uint8)
            trace = [played.trace[name] for name in curve_names()]
            with atomic(self._paths[part]) as file:
                np.savez(file, format=FORMAT, trace=trace, rest=rest, agent=agent)

    def clear(self) -> None:
        for path in self._paths.values():
            path.unlink(missing_ok=True)


def discard(folder: Path) -> None:
    """Remove a journal, and nothing else."""
    for path in [*folder.glob("batch-*.npz"), *folder.glob(".batch-*.tmp")]:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
