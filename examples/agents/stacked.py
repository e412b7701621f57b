"""Ranks a model that was trained behind wrappers of your own, by repeating what they do.

This one is for ``stacked.zip``, trained on ``FlattenObservation(FrameStackObservation(RankedView(env), 2))``:

    voi-gym leaderboard --agents agents/stacked.py:factory
"""

from typing import Any

import numpy as np
from stable_baselines3 import PPO

import voi_gym


class Stacked:
    def __init__(self, model: PPO) -> None:
        self.model = model

    def predict(self, view: np.ndarray, state: Any = None, deterministic: bool = False) -> tuple[np.ndarray, Any]:
        """Its state is the view before this one."""
        earlier = view if state is None else state
        action, _ = self.model.predict(np.concatenate([earlier, view], axis=-1), deterministic=deterministic)
        return action, view


def factory(env: Any) -> voi_gym.RankedAgent:
    return voi_gym.RankedAgent(Stacked(PPO.load("stacked.zip")), env)
