"""Checkpoints: a NumPy archive of plain arrays and one JSON text. ``load`` runs no code.

Format 2 added the setting ``network``, ``example_scores`` and ``environments``. Format 3 added ``code``.
"""

import json
import zipfile
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from voi_gym.scenario.user_code import Hashes, hashes_from_json, hashes_to_json
from voi_gym.tools import files
from voi_gym.tools.arrays import Array

from .settings import Settings

FORMAT = 3
_GROUPS = ("weights", "optimizer", "normalisation", "environments")


@dataclass
class Checkpoint:
    """All that a run needs to play its policy, or to go on training."""

    settings: Settings  # names the policy, and with it the wrappers
    env: str
    scenario: dict[str, Any]  # as results record it
    command: str
    references: dict[str, float]  # the yardsticks' costs on the validation episodes
    history: list[dict[str, float]] = field(default_factory=list)  # a row for each round
    seeds: list[int] = field(default_factory=list)  # of all runs that were started together
    wrappers: list[str] = field(default_factory=list)  # the user's own, with any time limit
    observations_changed_by: str | None = None
    weights: dict[str, Array] = field(default_factory=dict)
    optimizer: dict[str, Array] = field(default_factory=dict)
    normalisation: dict[str, Array] = field(default_factory=dict)
    example_scores: list[float] = field(default_factory=list)  # by which a user's network is known again
    environments: dict[str, Array] = field(default_factory=dict)  # a user's own, pickled, under voi-gym's version
    code: Hashes = field(default_factory=dict)  # of the user's code in the scenario

    @property
    def steps(self) -> int:
        return int(self.history[-1]["steps"]) if self.history else 0

    def save(self, path: files.PathLike) -> None:
        about = {name: value for name, value in vars(self).items() if name not in _GROUPS}
        about["code"] = hashes_to_json(self.code)
        arrays: dict[str, Any] = {
            f"{group}/{name}": array for group in _GROUPS for name, array in getattr(self, group).items()
        }
        text = json.dumps({"format": FORMAT, **about, "settings": asdict(self.settings)})
        with files.atomic(path) as file:
            np.savez_compressed(file, about=np.frombuffer(text.encode(), np.uint8), **arrays)

    @classmethod
    def load(cls, path: files.PathLike) -> "Checkpoint":
        damaged = ValueError(f"{path} is not a voi-train checkpoint, or it is damaged")
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            about = json.loads(arrays.pop("about").tobytes())
            version = about.pop("format")
        except (ValueError, KeyError, TypeError, EOFError, RecursionError, MemoryError, zipfile.BadZipFile) as error:
            raise damaged from error
        files.check_format(path, version, FORMAT)
        try:
            checkpoint = cls(**{**about, "settings": Settings(**about["settings"])})
            checkpoint.code = hashes_from_json(about.get("code", {}))
            for name, array in arrays.items():
                group, _, key = name.partition("/")
                getattr(checkpoint, group)[key] = array
        except (KeyError, TypeError, AttributeError) as error:
            raise damaged from error
        return checkpoint
