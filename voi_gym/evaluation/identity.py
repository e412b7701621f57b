"""A digest of what an agent or an environment is made of, by which a journal knows it again."""

import hashlib
import io
import pickle
import sys
import types
import uuid
from typing import Any

import numpy as np

from ..agents.calling import is_library
from ..scenario.record import record
from ..scenario.scenario import Scenario, given


def _is_own(value: Any) -> bool:
    """Whether a function, class or module is the user's, and so can change without a new version."""
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(getattr(value, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    return not is_library(file) if file else getattr(module, "__name__", "__main__") == "__main__"


def _code(code: types.CodeType) -> tuple[Any, set[str]]:
    """What compiled code does, and the names that it uses."""
    inner = [_code(each) if isinstance(each, types.CodeType) else (repr(each), set()) for each in code.co_consts]
    return (code.co_code, code.co_names, [each[0] for each in inner]), set(code.co_names).union(
        *(each[1] for each in inner)
    )


def _parts(value: Any) -> Any:
    """What stands for a value that a pickle would only name, or would write differently each time. Else None."""
    if isinstance(value, types.FunctionType) and (_is_own(value) or "<" in value.__qualname__):
        code, names = _code(value.__code__)
        used = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__ and _is_own(value)}
        return (
            code,
            value.__defaults__,
            value.__kwdefaults__,
            [cell.cell_contents for cell in value.__closure__ or ()],
            used,
        )
    if isinstance(value, type | types.ModuleType) and _is_own(value):
        members = {
            name: each for name, each in vars(value).items() if callable(each) or not name.startswith(("__", "_abc"))
        }
        return getattr(value, "__bases__", ()), members
    if isinstance(value, types.ModuleType):
        return value.__name__, getattr(value, "__version__", None)
    if isinstance(value, property | staticmethod | classmethod):
        return [getattr(value, name, None) for name in ("fget", "__func__")]
    if isinstance(value, Scenario):
        return record(value), given(value)
    if type(value).__module__.startswith("torch") and hasattr(value, "detach"):
        return [np.asarray(value.detach().cpu())]
    return None


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        parts = _parts(value)
        return NotImplemented if parts is None else (list, (), parts)  # as its state, so that it may refer to itself


def fingerprint(value: Any) -> str:
    """It changes with the value's data and with the user's code behind it. What cannot be described never matches."""
    try:
        _Describer(described := io.BytesIO()).dump(value)
    except Exception:
        return uuid.uuid4().hex
    return hashlib.sha256(described.getbuffer()).hexdigest()
