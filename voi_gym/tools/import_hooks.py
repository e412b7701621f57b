"""Doing something for a module, such as an optional package, if it is ever imported, without importing it."""

import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, cast


class _ActingLoader:
    """Stands in for a module's loader, which does all the work. It acts once the module has run."""

    def __init__(self, loader: Any, action: Callable[[ModuleType], None]) -> None:
        self._loader = loader
        self._action = action

    def __getattr__(self, name: str) -> Any:
        """Hand on the loader's other methods, by which a package's data and source are found before it is imported."""
        if name.startswith("_"):  # so that a copy, which has no attributes yet, does not ask itself
            raise AttributeError(name)
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._action(module)


class _Watcher(MetaPathFinder):
    """Lets the other finders find one package, and puts an ``_ActingLoader`` into its spec."""

    def __init__(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self._name = name
        self._action = action
        self._asking = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != self._name or self._asking:
            return None
        self._asking = True
        try:
            spec = find_spec(name)
        finally:
            self._asking = False
        if spec is not None and spec.loader is not None:
            spec.loader = cast(Loader, _ActingLoader(spec.loader, self._action))
        return spec


def when_imported(name: str, action: Callable[[ModuleType], None]) -> None:
    """Hand the package to the action: now if it has been imported, and else as soon as it is."""
    if sys.modules.get(name):
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, _Watcher(name, action))
