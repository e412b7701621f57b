"""Classes that a release's pickles name, and that have moved since.

A Stable-Baselines3 zip of ``PickingPolicy`` holds a pickled scenario, with its plants or all that its files held.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From a module that is gone and a class in it, to where that class is now. All are below voi_gym.
MOVED = {
    ("scenario.plants", "Plant"): ("loops.plant", "Plant"),
    ("scenario.track", "Track"): ("scenario.contents", "Track"),
    ("scenario.recording", "Early"): ("scenario.contents", "Early"),
    ("scenario.recording", "Recording"): ("scenario.contents", "Recording"),
    ("scenario.readings", "Readings"): ("recordings.readings", "Readings"),
    ("scenario.logged", "Logged"): ("recordings.log_fit", "LogFit"),
    ("smoothing.noise", "Noise"): ("recordings.smoothing.noise", "Noise"),
    ("smoothing.smoother", "Smoothed"): ("recordings.smoothing.smoother", "Smoothed"),
}
_GONE = {"voi_gym.smoothing", *(f"voi_gym.{module}" for module, _ in MOVED)}


def _moved_class(old_module: str, old_name: str) -> Any:
    place = MOVED.get((old_module.removeprefix("voi_gym."), old_name))
    if place is None:
        raise AttributeError(f"module {old_module!r} has no attribute {old_name!r}")
    module, name = place
    return getattr(import_module(f"voi_gym.{module}"), name)


class _OldModules(MetaPathFinder, Loader):
    """Stands in for a module that is gone, when something imports it."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _GONE else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_moved_class, module.__name__)


def keep_old_names() -> None:
    sys.meta_path.append(_OldModules())
