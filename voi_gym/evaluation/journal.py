"""Finished batches on disk, so that an interrupted evaluation can resume."""

import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np

from ..agents.episodes import Played, Trace
from ..envs.task import Task
from ..scenario.record import record
from ..tools.files import PathLike, atomic
from .entries import versions

FORMAT = 3


class Journal:
    """One player's batches. A name says only what a batch claims to be; it is checked before it is used."""

    def __init__(self, folder: PathLike, task: Task, *name: str) -> None:
        self._folder = Path(folder)
        self._about = [FORMAT, versions(), task.id, record(task.scenario), task.limit, task.wrappers, name]

    def _path(self, seeds: range) -> Path:
        text = json.dumps([self._about, seeds.start, seeds.stop], sort_keys=True)
        return self._folder / f"batch-{hashlib.sha256(text.encode()).hexdigest()[:24]}.npz"

    def has(self, seeds: range) -> bool:
        return self._path(seeds).is_file()

    def forget(self, seeds: range) -> None:
        self._path(seeds).unlink(missing_ok=True)

    def get(self, seeds: range) -> Played | None:
        try:
            with self._path(seeds).open("rb") as file, np.load(file) as saved:
                return Played(Trace(*saved["trace"]), *json.loads(saved["rest"].tobytes()))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, seeds: range, played: Played) -> None:
        with atomic(self._path(seeds)) as file:
            np.savez(
                file, format=FORMAT, trace=played.trace, rest=np.frombuffer(json.dumps(played[1:]).encode(), np.uint8)
            )


def discard(folder: Path) -> None:
    """Remove a journal, and nothing else."""
    for path in [*folder.glob("batch-*.npz"), *folder.glob(".batch-*.tmp")]:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
