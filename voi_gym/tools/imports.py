"""Finding users' code from text such as ``module:name`` or ``path/file.py:name``."""

import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
from functools import cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from .messages import one_line

OUR_PACKAGES = ("voi_gym", "voi_baselines", "voi_train")
FROM_A_FILE = "_voi_gym_"  # begins the name of a module that was loaded from a path, and cannot be imported
_EXTRAS = {
    "train": "stable-baselines3 tensorboard",
    "ray": "ray",
    "rllib": '"ray[rllib]" torch',
    "bound": "clarabel",
    "pettingzoo": "pettingzoo",
}


def _import_file(path: Path) -> ModuleType:
    name = f"{FROM_A_FILE}{path.stem}_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _as_prefix(path: str) -> str:
    """The path with a separator at its end, so that ``lib`` is no prefix of ``library``."""
    return os.path.join(os.path.normcase(path), "")


def _installed_in(folders: list[str]) -> set[str]:
    """The paths of the packages and modules that an installer has put into these folders, as ``pip --target`` does."""
    paths: set[str] = set()
    for distribution in importlib.metadata.distributions(path=folders):
        if distribution.read_text("RECORD"):  # without one, this describes the user's own project
            names = {file.parts[0] for file in distribution.files or ()}
            importable = [name for name in names if name.removesuffix(".py").isidentifier()]
            paths.update(str(distribution.locate_file(name)) for name in importable)
    return paths


@cache
def _library_paths() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders += _installed_in([os.path.abspath(each) for each in sys.path if each not in folders])
    for name in (*OUR_PACKAGES, "numpy", "scipy"):  # these may be anywhere on the path
        if spec := importlib.util.find_spec(name):
            folders += spec.submodule_search_locations or ()
    # On Windows, the site's folders include the root of the environment, which may hold the user's scripts too.
    return tuple(_as_prefix(each) for each in folders if each != sys.prefix)


def is_library_file(path: str) -> bool:
    """Whether a source file is ours, Python's or an installed package's, and so not the user's own."""
    is_built_in = path.startswith(("<frozen", "<__array_function")) or path in ("built-in", "frozen")
    return is_built_in or _as_prefix(path).startswith(_library_paths())


def look_in_current_folder() -> None:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def load_object(reference: str) -> Any:
    """The object that the text names. Modules are also looked for in the current folder, last."""
    source, _, name = reference.rpartition(":")
    try:
        if source.endswith(".py"):
            module = _import_file(Path(source).resolve())
        else:
            look_in_current_folder()
            module = importlib.import_module(source)
        return reduce(getattr, name.split("."), module)
    except Exception as error:
        raise ValueError(f"cannot load {reference!r}: {one_line(error)}") from error


def instance_of(base: type, source: Any) -> Any:
    """What the source is or names. Of a subclass of the base, that is a new object."""
    found = load_object(source) if isinstance(source, str) else source
    if not (isinstance(found, type) and issubclass(found, base)):
        return found
    try:
        inspect.signature(found).bind()
    except TypeError as error:
        raise ValueError(f"cannot make {found.__name__} without arguments ({error}); give an object of it") from None
    return found()


def overrides(instance: object, method: Any) -> bool:
    """Whether the instance's class has replaced this method of its base class."""
    return getattr(type(instance), method.__name__) is not method


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ValueError(
            f"{error.name} is not installed. It comes with voi-gym's {extra} extra; to add that, run: "
            f"pip install {_EXTRAS[extra]}"
        ) from error
