"""Training, the shipped policies, and the bridge to Stable-Baselines3.

``__init__.pyi`` lists the public names; submodules are not public. Saved policies act without torch.
"""

from typing import Any

import lazy_loader as _lazy_loader

from voi_gym.tools.imports import require as _require

_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    """Import a public name on first use, or say how to install what it needs."""
    if name in __all__:
        _require("stable_baselines3", "train")
    return _load(name)
