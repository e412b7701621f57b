"""A drone that is steered around a loop. Its state is (x, y, z, vx, vy, vz)."""

import numpy as np

INTERVAL = 0.2  # s


def fly(state: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The state in QI n, from that in QI n - 1. It takes one state (6), or a batch of them (E, 6) with n (E)."""
    features = np.ascontiguousarray(state.T)  # NumPy is far quicker on six long rows than on many short ones
    position, velocity, angle = features[:3], features[3:], np.asarray(n) / 30
    waypoint = np.array([12 * np.cos(angle), 12 * np.sin(angle), np.full_like(angle, 6.0)])
    drag = 0.1 * np.sqrt(np.square(velocity).sum(axis=0) + 1) * velocity
    acceleration = 0.3 * (waypoint - position) - 0.6 * velocity - drag
    return np.concatenate([position + INTERVAL * velocity, velocity + INTERVAL * acceleration]).T
