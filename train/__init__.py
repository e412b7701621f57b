"""Training, the shipped policies, and the bridge to Stable-Baselines3.

The names in ``__all__`` are public; submodules are not. Saved policies act without torch.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .vec_env import SB3VecEnv, make_vec_env

__all__ = ["SB3VecEnv", "make_vec_env"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'voi_train' has no attribute {name!r}")
    from voi_gym.agents.kit import require

    require("stable_baselines3", "train")
    from . import vec_env

    return getattr(vec_env, name)
