"""Contention as a PettingZoo environment. This module needs that extra."""

from typing import Any

import gymnasium as gym
from pettingzoo import ParallelEnv

from .by_sensor import BySensor


class VoISchedParallelEnv(BySensor, ParallelEnv):
    def __init__(self, env: gym.Env[Any, Any], name: str) -> None:
        super().__init__(env)
        self.metadata = {**env.metadata, "name": name, "is_parallelizable": True}
