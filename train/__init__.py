"""Training, the shipped policies, and the bridge to Stable-Baselines3.

The names in ``__all__`` are public; submodules are not. Saved policies act without torch.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .curves import save_curves
    from .sequential.policy import PickingPolicy
    from .set_policy import SetPolicy
    from .training import Training, train
    from .vec_env import SB3VecEnv, make_vec_env

__all__ = ["PickingPolicy", "SB3VecEnv", "SetPolicy", "Training", "make_vec_env", "save_curves", "train"]

_HOMES = {
    "PickingPolicy": "sequential.policy",
    "SB3VecEnv": "vec_env",
    "SetPolicy": "set_policy",
    "Training": "training",
    "make_vec_env": "vec_env",
    "save_curves": "curves",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'voi_train' has no attribute {name!r}")
    from voi_gym.tools.imports import require

    require("stable_baselines3", "train")
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)
