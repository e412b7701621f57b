"""Finished batches on disk, so that an interrupted evaluation can resume."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..tools.files import PathLike, atomic
from .entries import versions
from .episodes import Played, Trace
from .protocol import Protocol

FORMAT = 1


class Journal:
    """A batch's file is named after all that decides its content, so a stale one is never found."""

    def __init__(self, folder: PathLike, protocol: Protocol) -> None:
        self._folder, self._about = Path(folder), [FORMAT, asdict(protocol), versions()["voi-gym"]]

    def _path(self, key: str, seeds: range) -> Path:
        text = json.dumps([self._about, key, seeds.start, seeds.stop], sort_keys=True)
        return self._folder / f"batch-{hashlib.sha256(text.encode()).hexdigest()[:24]}.npz"

    def get(self, key: str, seeds: range) -> Played | None:
        if not self._path(key, seeds).exists():
            return None
        with np.load(self._path(key, seeds)) as saved:
            return Played(Trace(*saved["trace"]), float(saved["seconds"]), int(saved["inexact"]))

    def put(self, key: str, seeds: range, played: Played) -> None:
        with atomic(self._path(key, seeds)) as file:
            np.savez(
                file,
                format=FORMAT,
                trace=played.trace,
                seconds=played.decision_seconds,
                inexact=played.inexact_decisions,
            )


def discard(folder: Path) -> None:
    """Remove a journal, and nothing else."""
    for path in [*folder.glob("batch-*.npz"), *folder.glob(".batch-*.tmp")]:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
