"""Shadowing: walls and people weaken each sensor's signal, by an amount that changes slowly.

The hidden state is each sensor's shadow in decibels. On top of it comes Rayleigh fading, which is new for each packet.
The access point is taken to measure the shadow from beacons, so agents are told the real chance. Run it with:

    voi-gym leaderboard --scenario shadowing/shadowing.toml --agents voi,optimum,myopic
"""

from typing import Any

import numpy as np

import voi_gym

PER_DECIBEL = np.log(10) / 10


class Shadowing(voi_gym.Channel):
    def __init__(self, depth: float = 6.0, memory: float = 20.0, needed: float = 0.004) -> None:
        self.depth = depth  # dB: the standard deviation of the shadow
        self.kept = np.exp(-1 / memory)  # after `memory` QIs, a shadow is mostly forgotten
        self.needed = needed  # W/m²: the power over the squared distance at which a packet just arrives

    def _shortfall(self, links: Any) -> np.ndarray:
        """The signal that is needed, over the mean signal without a shadow."""
        return self.needed * np.maximum(links.distance, 1) ** 2 / links.power

    def begin(self, links: Any, random: Any) -> np.ndarray:
        return self.depth * random.normal(links.shape)

    def advance(self, shadow: np.ndarray, links: Any, random: Any) -> np.ndarray:
        return self.kept * shadow + np.sqrt(1 - self.kept**2) * self.depth * random.normal(links.shape)

    def chance(self, shadow: np.ndarray, links: Any) -> np.ndarray:
        """Under Rayleigh fading, the signal's power is exponentially distributed."""
        return np.exp(-self._shortfall(links) * np.exp(PER_DECIBEL * shadow))

    def infer(self, delivery: np.ndarray, links: Any, random: Any) -> np.ndarray:
        """`chance` backwards, so that `voi_gym.imagine` can start from an observation."""
        return np.log(-np.log(delivery.clip(1e-38, 1 - 1e-8)) / self._shortfall(links)) / PER_DECIBEL
