"""Where compiled code is kept between processes. Whatever goes wrong here only costs a new compilation."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import is_jitted

_CORE = Path(__file__).parent.parent
_SHARED = (_CORE / "compiler", _CORE / "model")  # what kernels anywhere may call


@cache
def _package_of(source: Path) -> Path:
    """The folder whose kernels may call each other: a layer of the core, or a whole package of agents."""
    folder = source.parent
    while folder.parent != _CORE and (folder.parent / "__init__.py").exists():
        folder = folder.parent
    return folder


def _packages_behind(function: Callable[..., Any]) -> frozenset[Path]:
    """The function's own, and those of all compiled code that its module can reach."""
    modules: dict[str, dict[str, Any]] = {}
    waiting = [function]
    while waiting:
        found = waiting.pop()
        if found.__code__.co_filename not in modules:
            modules[found.__code__.co_filename] = found.__globals__
            waiting += [each.py_func for each in found.__globals__.values() if is_jitted(each)]
    return frozenset(_package_of(Path(source)) for source in modules)


@cache
def _folder(package: Path, called: frozenset[Path]) -> str | None:
    """A writable folder named after the sources, or None.

    Numba notices a change to a kernel's own file only, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    for source in sorted({each for folder in (*_SHARED, package, *called) for each in folder.rglob("*.py")}):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    preferred = os.path.abspath(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else user_cache
    for base in filter(Path.is_absolute, (Path(preferred, "voi-gym"), package / "__pycache__")):
        folder = base / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


@cache
def _keyed_files() -> tuple[type, type]:
    """Numba's class for cache files, which is private to it, and ours that replaces it."""
    from numba.core.caching import IndexDataCacheFile

    for method in ("_data_name", "_save_data", "_save_index", "_load_index", "save", "load"):
        getattr(IndexDataCacheFile, method)

    class KeyedFiles(IndexDataCacheFile):
        """Names machine code after its signature, and takes a full disk or a damaged file for an empty cache.

        Numba numbers these files, so two processes that compile for different K at once could swap their code.
        """

        def save(self, key: Any, *data: Any) -> None:
            with contextlib.suppress(Exception):
                name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:15], 16))
                self._save_data(name, *data)
                self._save_index({**self._load_index(), key: name})

        def load(self, *key: Any) -> Any:
            with contextlib.suppress(Exception):
                return super().load(*key)

    return IndexDataCacheFile, KeyedFiles


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit`` with our cache, or with none if there is no folder for it or Numba's own has changed."""
    package, users_folder = _package_of(Path(function.__code__.co_filename)), numba.config.CACHE_DIR
    folder = _folder(package, _packages_behind(function).difference(_SHARED, [package]))
    if folder:
        numba.config.CACHE_DIR = folder
        try:
            theirs, ours = _keyed_files()
            compiled = numba.njit(cache=True, **options)(function)
            files = vars(vars(compiled)["_cache"])["_cache_file"]
            if type(files) is theirs:
                files.__class__ = ours
                return compiled
        except (ImportError, AttributeError, KeyError, TypeError, RuntimeError, OSError):
            pass
        finally:
            numba.config.CACHE_DIR = users_folder
    return numba.njit(**options)(function)
