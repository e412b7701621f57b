"""The parts of libraries that are known to depend on their arguments alone: they read no file, clock or generator.

A hash of a user's code names what it takes from libraries, but cannot look inside. So it is complete only if all of
that is listed here. What is missing costs a notice, and never a wrong result.
"""

import builtins
import math
import sys
from types import ModuleType
from typing import Any

import numpy as np

from .imports import OUR_PACKAGES

_OF_PYTHON = """
    abs all any bool classmethod dict divmod enumerate filter float frozenset int isinstance len list map max min
    NotImplementedError object pow range reversed round set slice sorted staticmethod str sum super tuple ValueError zip
"""
_OF_NUMPY = """
    all any append arange argmax argmin argpartition argsort array asarray atleast_1d atleast_2d bool bool_
    broadcast_to clip concatenate copy count_nonzero cumsum diag diagonal diff dot dtype e einsum eye flatnonzero
    float32 float64 full full_like hstack inf int8 int32 int64 interp isin lexsort linalg linspace max mean median min
    nan ndarray ndim newaxis nonzero ones ones_like outer pi prod put_along_axis ravel repeat reshape roll round shape
    size sort squeeze stack std sum take take_along_axis tile trace transpose var vstack where zeros zeros_like
"""
_NAMES: dict[str, set[str]] = {
    builtins.__name__: set(_OF_PYTHON.split()),
    math.__name__: set(vars(math)),
    np.__name__: {*_OF_NUMPY.split(), *(name for name, each in vars(np).items() if isinstance(each, np.ufunc))},
    "functools": {"partial"},
    "copyreg": {"__newobj__"},  # which makes a user's object
}


def has_only_pure(module: ModuleType, names: set[str]) -> bool:
    """Return whether all of a library module's attributes that have one of these names are listed as pure."""
    return module.__name__ in _NAMES and names & set(dir(module)) <= _NAMES[module.__name__]


def is_pure(value: Any) -> bool:
    """Return whether a library's function or class is listed as pure, or is one of our classes that load no file."""
    if isinstance(value, type) and value.__module__.partition(".")[0] in OUR_PACKAGES:
        return not hasattr(value, "load")
    name = getattr(value, "__name__", "")
    return any(name in names and getattr(sys.modules[module], name) is value for module, names in _NAMES.items())
