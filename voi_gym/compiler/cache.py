"""Where compiled code is kept between processes. Whatever goes wrong here only costs a new compilation."""

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numba
from numba.extending import is_jitted

from ..tools.files import atomic

_CORE = Path(__file__).parent.parent
_SHARED = (_CORE / "compiler", _CORE / "model")  # what kernels anywhere may call
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# The kernels that have no cache. Each text completes "this happens in every run,".
UNCACHED: dict[Any, str] = {}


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
            waiting += [inspect.unwrap(each) for each in found.__globals__.values() if is_jitted(each)]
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


class _CacheFiles:
    """One kernel's compiled code, in place of Numba's own files. Each file begins with a checksum of the rest.

    Numba would run a damaged file. It also numbers its files, so two processes that compile for different K at once
    could swap their code. These are named after the signature.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._name = function.__name__
        self._identity = (function.__module__, function.__qualname__, numba.__version__, sys.version)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((self._identity, key)).encode()).hexdigest()
        return Path(self._folder, f"{self._name}-{digest[:16]}.nbc")

    def save(self, key: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # such as a full disk
            content = cloudpickle.dumps((key, compiled))
            with atomic(self._path(key)) as file:
                file.write(hashlib.sha256(content).digest() + content)

    def load(self, key: Any) -> Any:
        """The code that was saved under this key, or None if it is missing or damaged."""
        with contextlib.suppress(Exception):
            stored = self._path(key).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                saved_key, compiled = pickle.loads(content)
                return compiled if saved_key == key else None
        return None

    def flush(self) -> None:
        """Numba calls this before it compiles a kernel again on request."""
        for path in Path(self._folder).glob(f"{self._name}-*.nbc"):
            path.unlink(missing_ok=True)


def _with_cache(function: Callable[..., Any], folder: str, options: dict[str, Any]) -> Any:
    """The compiled function with our files in its cache, or None if Numba's cache is not built as we know it."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder  # Numba makes folders of its own, and must not do so beside the source
    try:
        compiled = numba.njit(cache=True, **options)(function)
        attributes = vars(vars(compiled)["_cache"])
        for method in ("save", "load"):
            theirs = inspect.signature(getattr(attributes["_cache_file"], method))
            ours = inspect.signature(getattr(_CacheFiles(folder, function), method))
            ours.bind(*theirs.parameters)
    except (AttributeError, KeyError, TypeError, RuntimeError, OSError):
        return None
    finally:
        numba.config.CACHE_DIR = users_folder
    attributes["_cache_file"] = _CacheFiles(folder, function)
    return compiled


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit`` with our cache, or with none if there is no folder for it or Numba's own has changed."""
    package = _package_of(Path(function.__code__.co_filename))
    folder = _folder(package, _packages_behind(function).difference(_SHARED, [package]))
    compiled = _with_cache(function, folder, options) if folder else None
    if compiled is None:
        compiled = numba.njit(**options)(function)
        fix = "with this version of Numba" if folder else "until NUMBA_CACHE_DIR names a writable folder"
        UNCACHED[compiled] = fix
    return compiled
