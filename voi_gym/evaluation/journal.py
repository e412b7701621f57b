"""Finished batches on disk, so that an interrupted evaluation can resume."""

import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np
from gymnasium.envs.registration import load_env_creator

from ..agents.audition import Verdict
from ..agents.episodes import Played, Trace
from ..envs.task import Task
from ..tools.files import PathLike, atomic
from .entries import versions
from .identity import fingerprint
from .players import Player

FORMAT = 2


def _made_of(task: Task) -> str:
    makers = [task.spec.entry_point, *(each.entry_point for each in task.spec.additional_wrappers)] if task.spec else []
    code = [load_env_creator(each) if isinstance(each, str) else each for each in makers]
    return fingerprint([task.scenario, task.limit, task.spec, task.keywords, code])


class Journal:
    """One player's batches. A file is named after all that decides its content, so a stale one is never found."""

    def __init__(self, folder: PathLike, task: Task, player: Player, verdict: Verdict) -> None:
        self._folder = Path(folder)
        self._about = [FORMAT, versions(), _made_of(task), player.identity, verdict.manner.name, verdict.conduct]

    def _path(self, seeds: range) -> Path:
        text = json.dumps([self._about, seeds.start, seeds.stop], sort_keys=True)
        return self._folder / f"batch-{hashlib.sha256(text.encode()).hexdigest()[:24]}.npz"

    def get(self, seeds: range) -> Played | None:
        try:
            with self._path(seeds).open("rb") as file, np.load(file) as saved:
                return Played(Trace(*saved["trace"]), float(saved["seconds"]), int(saved["inexact"]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, seeds: range, played: Played) -> None:
        with atomic(self._path(seeds)) as file:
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
