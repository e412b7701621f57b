"""Finished batches on disk, so that an interrupted evaluation can resume."""

import hashlib
import json
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..agents.episodes import Played, curve_names
from ..envs.task import Task
from ..scenario.provenance import record
from ..scenario.user_code import Hashes
from ..tools.files import PathLike, atomic
from .entries import counts_from_json, counts_to_json, versions

FORMAT = 5


class Journal:
    """The finished batches of one player, as files in a folder. Without a folder, it keeps none.

    A file's name says only what its batch claims to be, so compare a stored batch with a sample before using it.
    """

    def __init__(self, folder: PathLike | None, task: Task, code: Hashes, parts: Sequence[range], *name: str) -> None:
        about = folder and [FORMAT, versions(), task.id, record(task.scenario), task.limit, task.wrappers, code, name]
        self._paths = {
            part: Path(folder, f"batch-{hashlib.sha256(f'{about} {part}'.encode()).hexdigest()[:24]}.npz")
            for part in parts
            if folder
        }

    def stored(self) -> Iterator[tuple[range, Played]]:
        for part, path in self._paths.items():
            try:
                with path.open("rb") as file, np.load(file) as saved:
                    trace = dict(zip(curve_names(), saved["trace"], strict=True))
                    *rest, counts = json.loads(saved["rest"].tobytes())
                    played = Played(trace, *rest)._replace(counts=counts_from_json(counts))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue
            yield part, played

    def put(self, part: range, played: Played) -> None:
        if self._paths:
            rest = np.frombuffer(json.dumps([*played[1:-1], counts_to_json(played.counts)]).encode(), np.uint8)
            with atomic(self._paths[part]) as file:
                np.savez(file, format=FORMAT, trace=[played.trace[name] for name in curve_names()], rest=rest)

    def clear(self) -> None:
        for path in self._paths.values():
            path.unlink(missing_ok=True)


def discard(folder: Path) -> None:
    """Remove a journal, and nothing else."""
    for path in [*folder.glob("batch-*.npz"), *folder.glob(".batch-*.tmp")]:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
