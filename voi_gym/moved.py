"""Modules, classes and entry points that a release's files name, and that have moved since.

A Stable-Baselines3 zip of ``PickingPolicy`` holds a pickled scenario, with its plants or all that its files held. The
fields that an older file lacks are filled in by that file's own reader.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from wrapt import register_post_import_hook

# The new name of each module or package that is gone.
MOVED = {
    "voi_gym.model.estimator": "voi_gym.tracking.estimator",
    "voi_gym.scenario.logged": "voi_gym.recordings.log_fit",
    "voi_gym.scenario.plants": "voi_gym.loops.plant",
    "voi_gym.scenario.readings": "voi_gym.recordings.readings",
    "voi_gym.scenario.recording": "voi_gym.scenario.contents",
    "voi_gym.scenario.track": "voi_gym.scenario.contents",
    "voi_gym.smoothing": "voi_gym.recordings.smoothing",
    "voi_gym.tracking.recordings": "voi_gym.recordings",
}
# The new name of each class that was renamed.
RENAMED = {"Logged": "LogFit", "Shelf": "FileCache", "Early": "CalibrationData"}
# The modules that are still there, and have a class that was renamed.
WITH_RENAMED_CLASSES = ("voi_gym.scenario.contents",)
# Results and runs record ``estimator=Estimator`` with its module. They keep the first name, so that they still merge.
RECORDED_AS = {"voi_gym.tracking.estimator": "voi_gym.model.estimator"}
# Results and runs name the wrappers of a user's id. These two do the work of a pair, by whose names they are recorded.
RECORDED_AS_PAIR = {"DiscreteView": ("RankedView", "DiscreteActions"), "BoxView": ("RankedView", "BoxActions")}
# The entry point of a view in the Gymnasium specs of versions up to 0.4.0. That function must stay where it is.
OLD_VIEW_ENTRY_POINT = "voi_gym.envs.views:make_view"


def _new_module(name: str) -> str | None:
    """Return the present name of a module that has moved, alone or with its package."""
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


def _moved_attribute(new_module: str, name: str) -> Any:
    return getattr(import_module(new_module), RENAMED.get(name, name))


class _OldModules(MetaPathFinder, Loader):
    """Makes a module that is gone importable, as an empty one that looks its attributes up in the new module."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        new = _new_module(name)
        if new is None or find_spec(new) is None:
            return None
        return ModuleSpec(name, self, loader_state=new, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        vars(module)["__getattr__"] = partial(_moved_attribute, module.__spec__.loader_state)


def _add_old_class_names(module: ModuleType) -> None:
    for old, new in RENAMED.items():
        if hasattr(module, new):
            setattr(module, old, getattr(module, new))


def keep_old_names() -> None:
    """Make the old names importable."""
    sys.meta_path.append(_OldModules())
    for name in WITH_RENAMED_CLASSES:
        register_post_import_hook(_add_old_class_names, name)
