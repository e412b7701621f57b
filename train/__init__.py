"""Training, the shipped policies, and the bridge to Stable-Baselines3.

``__init__.pyi`` lists the public names; submodules are not public. Saved policies act without torch.

This is the way from ``voi-train`` to a saved run:

1. ``training.py`` checks the request. ``runs.py`` makes an untrained ``Checkpoint`` for each id and seed, or loads
   those to resume. ``recipes.py`` chooses the settings that were not given.
2. ``dispatch.py`` hands each run's next *round* to a worker. A round, in ``rounds.py``, is a function from one
   checkpoint to the next, so a resumed run equals an unbroken one.
3. In a round, ``learner.py`` runs Stable-Baselines3's PPO on ``environments.py``. Our own policies are in
   ``sequential`` and ``bidding``. ``agents.py`` then plays the validation episodes.
4. ``folder.py`` writes the last and the best checkpoint, and the logs.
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
