"""The names that we use beyond Numba's public interface. Any release of Numba may move them.

They only make things faster. So each is looked up here, and code that needs a missing one is left out.
"""

import pkgutil
from typing import Any


def numba_internal(name: str) -> Any:
    """The object that ``"module:attribute"`` names below ``numba.core``, or None if it is not there."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return None


def has_internals(*names: str) -> bool:
    """Whether ``numba_internal`` finds them all."""
    return all(numba_internal(name) is not None for name in names)


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options of ``numba.njit`` that it still takes."""
    return {name: value for name, value in options.items() if has_internals(f"cpu:CPUTargetOptions.{name}")}
