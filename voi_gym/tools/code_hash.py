"""A hash of a user's function, class or object, which changes when what it does may have changed.

It covers the bytecode, and all that the code holds: its closure, its defaults, the globals that it names, and an
object's attributes and class. Comments, line numbers and the file's path play no part. Code from an installed library
counts by its name alone, and may read a file or hide other code. So a hash is complete only if all such code is known
to be pure. Where it is not, compare what the code does as well.
"""

import builtins
import copyreg
import dis
import functools
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .imports import is_library_file
from .pure_code import has_only_pure, is_pure

VALUES = "values"  # the method of a hash that covers all results of some code
_MOST_OBJECTS = 300_000
_MANTISSA_STEPS = 2**32  # numbers that differ by less are rounding, as between two processors
_NUMERICAL = ("numba", "numpy", "scipy", "torch")
_ADDED_BY_PYTHON = ("_abc_", "__annotate")  # to a class
_READS_FILES = ("open", "__file__")


class CodeHash(NamedTuple):
    method: str  # hashes can be compared only if this is the same, as each Python has a bytecode of its own
    sha256: str
    complete: bool = True  # whether equal hashes prove that the code does the same


def _package_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name).partition(".")[0]


def _bytes_of(array: Any) -> bytes:
    if array.dtype.kind != "f":
        return bytes(array.tobytes())
    mantissas, exponents = np.frexp(array.astype(float))
    return bytes((np.ldexp(np.round(mantissas * _MANTISSA_STEPS) / _MANTISSA_STEPS, exponents) + 0.0).tobytes())


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class _Hasher:
    """Walks through all that some code refers to.

    Args:
        own_packages: Those that count as the user's even if they are installed among the libraries.
        left_out: The classes whose objects, and their bound methods, do not count.
    """

    def __init__(self, own_packages: set[str], left_out: tuple[type, ...] = ()) -> None:
        self.complete = True
        self._left_out = left_out
        self._own_packages = own_packages
        self._known: dict[int, tuple[Any, bytes]] = {}  # it keeps each object alive, so that no id is used twice
        self._modules: dict[str, ModuleType] = {}  # the user's own
        self._libraries: list[ModuleType] = []
        self._names: set[str] = set()  # all that the user's code mentions, and so may look up in those modules

    def whole(self, value: Any) -> bytes:
        """The hash of the value, and of what its code may take from the user's modules."""
        of_value = self._hash(value)
        of_modules: dict[tuple[str, str], bytes] = {}
        while unread := sorted(self._mentioned_attributes() - of_modules.keys()):
            for module, name in unread:
                of_modules[module, name] = self._hash(vars(self._modules[module])[name])
        self.complete &= all(has_only_pure(module, self._names) for module in self._libraries)
        return self._hash([of_value, [(name, each) for (_, name), each in sorted(of_modules.items())]])

    def _mentioned_attributes(self) -> set[tuple[str, str]]:
        return {(module, name) for module, each in self._modules.items() for name in self._names & vars(each).keys()}

    def _hash(self, value: Any) -> bytes:
        if value is None or value is ... or type(value) in (bool, int, complex, str, bytes):
            return hashlib.sha256(repr(value).encode()).digest()
        if isinstance(value, float):
            return hashlib.sha256(f"{value:.9e}".encode()).digest()
        if id(value) in self._known:
            return self._known[id(value)][1]
        if len(self._known) > _MOST_OBJECTS:
            self.complete = False
            return b""
        self._known[id(value)] = value, b"a reference back to itself"
        digest = hashlib.sha256()
        try:
            for part in self._parts(value):
                digest.update(self._hash(part))
        except Exception:  # such as a lock or an open file, which cannot be pickled
            self.complete = False
        self._known[id(value)] = value, digest.digest()
        return digest.digest()

    def _is_library(self, value: Any) -> bool:
        """For a module, a class or a function."""
        package = _package_of(value)
        if package in self._own_packages:
            return False
        file = getattr(sys.modules.get(package), "__file__", None)
        return package in sys.stdlib_module_names or bool(file and is_library_file(file))

    def _parts(self, value: Any) -> list[Any]:
        """What the value is made of. The first parts say what sort of thing it is."""
        if isinstance(value.__self__ if isinstance(value, MethodType) else value, self._left_out):
            return ["left out"]
        if type(value) in (tuple, list):
            return ["sequence", *value]
        if type(value) in (set, frozenset):
            return ["set", *sorted(map(self._hash, value))]
        if type(value) in (dict, MappingProxyType):
            return ["mapping", *value.items()]
        if isinstance(value, np.generic) or (type(value) is np.ndarray and value.dtype != object):
            array = np.asarray(value)
            return ["array", array.dtype.kind, array.shape, hashlib.sha256(_bytes_of(array)).digest()]
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, CodeType):
            return self._code_parts(value)
        return self._object_parts(value)

    def _module_parts(self, module: ModuleType) -> list[Any]:
        if self._is_library(module):
            self._libraries.append(module)
        else:
            self._modules[module.__name__] = module
        return ["module", module.__name__]

    def _class_parts(self, cls: type) -> list[Any]:
        if self._is_library(cls):
            self.complete &= is_pure(cls)
            return ["class", _package_of(cls), cls.__qualname__]
        # Python adds names with underscores of its own, some of them only once an object is pickled.
        attributes = {
            name: each
            for name, each in vars(cls).items()
            if not name.startswith(_ADDED_BY_PYTHON) and (isinstance(each, FunctionType) or not name.startswith("__"))
        }
        return ["class", cls.__qualname__, cls.__bases__, attributes]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        # A decorator gives its function the module of what it wraps, so only the globals tell where it is from.
        home = sys.modules.get(function.__globals__.get("__name__", ""))
        if home and self._is_library(home):
            self.complete &= is_pure(function)
            return ["function", _package_of(home), function.__qualname__, closure]
        defaults = [function.__defaults__, function.__kwdefaults__]
        return ["function", function.__code__, defaults, closure, vars(function), self._globals_of(function)]

    def _globals_of(self, function: FunctionType) -> Mapping[str, Any]:
        named = {}
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname == "IMPORT_NAME":  # it may not have run yet, so there is nothing to look into
                self.complete = False
            elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                if name in _READS_FILES:
                    self.complete = False
                else:
                    named[name] = function.__globals__.get(name, getattr(builtins, name, None))
        return named

    def _code_parts(self, code: CodeType) -> list[Any]:
        self._names.update(code.co_names, (each for each in code.co_consts if isinstance(each, str)))
        names = [code.co_names, code.co_varnames, code.co_argcount]
        return ["code", code.co_code, code.co_exceptiontable, code.co_consts, names]

    def _object_parts(self, value: Any) -> list[Any]:
        """As a rule, what ``pickle`` would keep of it."""
        if isinstance(value, MethodType):
            return ["method", value.__func__, value.__self__]
        if isinstance(value, property):
            return ["property", value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return ["property", value.func]
        if isinstance(value, os.PathLike):
            self.complete = False
            return ["path"]
        if _package_of(type(value)) == "torch" and hasattr(value, "detach"):  # a tensor's pickle holds an address
            return ["tensor", value.detach().cpu().numpy()]
        if self._is_library(type(value)) and hasattr(value, "__wrapped__"):  # a cache, a compiler or a static method
            return ["wrapped", type(value), value.__wrapped__]
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            self.complete &= is_pure(value)
            return ["global", _package_of(value), reduced]
        return ["object", *(list(each) if isinstance(each, Iterator) else each for each in reduced)]


def hash_code(code: list[Any], left_out: tuple[type, ...] = ()) -> CodeHash:
    """Return one hash for these functions, classes and objects as they are now, without objects of ``left_out``."""
    packages = {_package_of(each) for each in code}
    own = {each for each in packages - {*sys.stdlib_module_names, *_NUMERICAL} if not each.startswith("voi_")}
    hasher = _Hasher(own, left_out)
    digest = hasher.whole(code)
    return CodeHash(f"bytecode of {sys.implementation.cache_tag}", digest.hex()[:16], hasher.complete)


def hash_values(values: Any) -> CodeHash:
    """For code whose results are all known: a hash of those numbers. It is the same under any Python."""
    return CodeHash(VALUES, _Hasher(set()).whole(values).hex()[:16])
