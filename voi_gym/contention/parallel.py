"""Contention as a PettingZoo environment. This module needs that extra."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from ..model.types import Array
from .by_sensor import BySensor, Infos
from .difference import difference_rewards


class VoISchedParallelEnv(BySensor, ParallelEnv):
    def __init__(self, env: gym.Env[Any, Any], name: str, reward: str) -> None:
        super().__init__(env)
        self._pays_differences = reward == "difference"
        self.metadata = {**env.metadata, "name": name, "is_parallelizable": True}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one QI."""
        rows_before = self._rows
        rows, rewards, terminations, truncations, infos = super().step(actions)
        if self._pays_differences:
            decoder = self._env.get_wrapper_attr("simulator").decoder
            bids = np.array([[info["bid"] for info in infos.values()]])
            own = difference_rewards(decoder, decoder.unpack(rows_before), bids)
            rewards = dict(zip(rewards, own[0].tolist(), strict=True))
        return rows, rewards, terminations, truncations, infos
