"""How the model is compiled, and where the machine code is cached.

Kernels learn the state dimension K from the *type* of a K-tuple, usually the required variances. Numba
therefore compiles once per K, unrolls the small loops, and serves every other size from the same code.
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.core.caching import IndexDataCacheFile
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add stays off, so that an episode does not depend on the processor that plays it.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after the sources, or None.

    Numba notices a change to a kernel's own file only, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    for source in sorted({*Path(__file__).parent.glob("*.py"), *source_folder.glob("*.py")}):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    preferred = os.path.abspath(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else user_cache
    for base in filter(Path.is_absolute, (Path(preferred, "voi-gym"), source_folder / "__pycache__")):
        folder = base / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _KeyedFiles(IndexDataCacheFile):
    """Names machine code after its signature.

    Numba numbers these files, so two processes that compile for different K at once could swap their code.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:15], 16))
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


def _cached(function: F, **options: Any) -> F:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or ""
    try:
        compiled = numba.njit(cache=folder is not None, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    files = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if type(files) is IndexDataCacheFile:
        files.__class__ = _KeyedFiles
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate arrays, but must write its results into arguments.

    Numba runs Python code to return an array, and crashes if a Ctrl-C arrives there.
    """
    return _cached(function, _nrt=True)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls, without reference counting. It may not allocate."""
    return _cached(function, _nrt=False)


def helper(function: F) -> F:
    """Compile a function that only compiled code calls. It may allocate and return arrays."""
    return cast(F, numba.njit(_nrt=True, **_OPTIONS, **_INNER)(function))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls. It may neither allocate nor return arrays."""
    return cast(F, numba.njit(_nrt=False, **_OPTIONS, **_INNER)(function))


def inline(function: F) -> F:
    """A routine that is always inlined, so that K is a constant within it."""
    return cast(F, numba.njit(_nrt=False, forceinline=True, **_OPTIONS, **_INNER)(function))


def bind(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's entry point for arguments of exactly these types; it skips the type check of each call."""
    return compiled.compile(tuple(numba.typeof(argument) for argument in arguments))


def _stack_array(dimensions: int) -> Any:
    def typed(typing_context: Any, sized: Any) -> Any:
        array_type = types.Array(types.float64, dimensions, "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            size = len(sized)
            array = context.make_array(array_type)(context, builder)
            context.populate_array(
                array,
                data=cgutils.alloca_once(builder, context.get_data_type(types.float64), size**dimensions),
                shape=[cgutils.intp_t(size)] * dimensions,
                strides=[cgutils.intp_t(8 * size**power) for power in reversed(range(dimensions))],
                itemsize=cgutils.intp_t(8),
                meminfo=None,
            )
            return array._getvalue()

        return array_type(sized), generate

    return intrinsic(typed)


# Uninitialised (K,) and (K, K) arrays on the stack, from any K-tuple. They end with the calling function.
scratch_vector = _stack_array(1)
scratch_matrix = _stack_array(2)
