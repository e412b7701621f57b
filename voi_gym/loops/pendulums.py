"""The plants of ``VoISchedLoops-v0``: inverted pendulums, each with a motor at its pivot and a bob of 1 kg.

The state is the angle from upright in degrees, and its rate. The input is the torque in N·m, and a random torque
disturbs it. Both hold still for a QI, so the linearised motion has an exact step. The sensor reads the angle.
"""

import math
from typing import Any

_GRAVITY = 9.81
_INTERVAL = 0.02
_DISTURBANCE = 0.5  # the standard deviation of the random torque, in N·m
_ANGLE_NOISE = 0.1  # that of a reading, in degrees
_TORQUE_COST = 10.0  # of 1 N·m, where a lean of 1 degree costs 1


def _same_everywhere(value: float) -> float:
    """Round to nine digits, as C libraries differ in the last one."""
    return float(f"{value:.9g}")


def _pendulum(length: float) -> dict[str, Any]:
    """Return the arguments of ``Plant`` for a pendulum of this length in metres."""
    rate = math.sqrt(_GRAVITY / length)
    cosh = math.cosh(rate * _INTERVAL)
    sinh = math.sinh(rate * _INTERVAL)
    push = math.degrees(1 / length**2)
    by_torque = [_same_everywhere(push * each) for each in ((cosh - 1) / rate**2, sinh / rate)]
    return {
        "transition": [list(map(_same_everywhere, row)) for row in ((cosh, sinh / rate), (rate * sinh, cosh))],
        "input": by_torque,
        "output": [1.0, 0.0],
        "process_noise": [[_DISTURBANCE**2 * (one * other) for other in by_torque] for one in by_torque],
        "sensor_noise": _same_everywhere(_ANGLE_NOISE**2),
        "state_cost": [1.0, 0.0],
        "control_cost": _TORQUE_COST,
    }


LENGTHS = (0.3, 0.37, 0.46, 0.56, 0.69, 0.85, 1.05, 1.3, 1.6, 2.0, 2.4, 3.0)  # metres
PENDULUMS: dict[str, Any] = {
    "plants": tuple(map(_pendulum, LENGTHS)),
    "channel": (0.95, 0.83, 0.70, 0.88, 0.75, 0.93, 0.80, 0.98, 0.85, 0.73, 0.90, 0.78),
    "max_connections": 2,
    "interval": _INTERVAL,
    "power_weight": 0.0,
}
