"""A drone that is steered around a loop. Its state is (x, y, z, vx, vy, vz)."""

import numpy as np

INTERVAL = 0.2  # s


def fly(state: np.ndarray, n: int) -> np.ndarray:
    """The state in QI n, from that in QI n - 1."""
    position, velocity = state[:3], state[3:]
    waypoint = np.array([12 * np.cos(n / 30), 12 * np.sin(n / 30), 6.0])
    drag = 0.1 * np.sqrt(velocity @ velocity + 1) * velocity
    acceleration = 0.3 * (waypoint - position) - 0.6 * velocity - drag
    return np.concatenate([position + INTERVAL * velocity, velocity + INTERVAL * acceleration])
