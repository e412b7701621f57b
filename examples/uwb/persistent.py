"""A scheduler for range sensors whose errors persist.

The filter takes every reading's error to be new. A real anchor errs the same way for seconds, so asking it again tells
less than the filter believes. This agent follows the covariance of the filter's *real* error, with a slowly changing
bias for each anchor, and asks the C anchors that leave the least real error in the position. It tries every set of C,
so it is for small sites, with one target that moves at a constant velocity.
"""

from itertools import combinations
from typing import Any

import numpy as np

PERSISTENT_SHARE = 0.7  # of an anchor's error variance
MEMORY = 3.0  # s, after which a bias is mostly forgotten


class Persistent:
    def __init__(self, env: Any) -> None:
        self.unpack, scenario = env.unwrapped.unpack, env.unwrapped.scenario
        count, self.kept = scenario.num_sensors, np.exp(-scenario.interval / MEMORY)
        self.sets = np.array(list(combinations(range(count), min(scenario.max_connections, count))))
        # The real error's state is x, y, vx, vy, and then each anchor's bias over its standard deviation.
        self.motion = np.diag([1.0] * 4 + [self.kept] * count)
        self.motion[:2, 2:4] = scenario.interval * np.eye(2)
        self.noise = np.diag([0.0] * 4 + [PERSISTENT_SHARE * (1 - self.kept**2)] * count)
        self.noise[:4, :4] = scenario.process_noise

    def predict(self, observation: Any, state: Any = None, **_: Any) -> tuple[Any, Any]:
        view, size = self.unpack(observation), len(self.motion)
        episodes = np.arange(len(observation))
        if state is None:
            state = np.tile(PERSISTENT_SHARE * np.eye(size), (len(episodes), 1, 1))
            state[:, :4, :4] = view.covariance
        toward = view.mean[:, None, :2] - view.position
        strength = np.sqrt(np.trace(view.information, axis1=2, axis2=3)) * view.reachable
        rows = np.zeros((*strength.shape, size))  # each anchor's reading, over its standard deviation
        rows[..., :2] = toward * (strength / np.linalg.norm(toward, axis=2).clip(1e-9))[..., None]
        rows[..., 4:] = np.eye(size - 4)
        rows = rows[:, self.sets]  # (episodes, sets, C, size)
        seen, prior = rows[..., :4], view.covariance[:, None]
        gain = np.zeros((*rows.shape[:2], size, rows.shape[2]))  # the filter's own, which knows of no bias
        innovation = seen @ prior @ seen.swapaxes(2, 3) + np.eye(rows.shape[2])
        gain[..., :4, :] = np.linalg.solve(innovation, seen @ prior).swapaxes(2, 3)
        left = np.eye(size) - gain @ rows
        after = left @ state[:, None] @ left.swapaxes(2, 3) + (1 - PERSISTENT_SHARE) * gain @ gain.swapaxes(2, 3)
        best = (after[..., 0, 0] + after[..., 1, 1]).round(12).argmin(axis=1)
        action = np.zeros_like(view.reachable)
        action[episodes[:, None], self.sets[best]] = True
        return action, self.motion @ after[episodes, best] @ self.motion.T + self.noise
