"""The paper's motion: a driven mass on a plane, with state (x, y, vx, vy)."""

import math

from ..compiler.jit import inline, lean_kernel
from ..model.types import Array
from .types import PlanarMass


@inline
def driving_force(mass: PlanarMass, step: int) -> tuple[float, float]:
    """F(n) = A cos(2π f n) on each axis."""
    return (
        mass.driving_force[0] * math.cos(2 * math.pi * mass.driving_frequency[0] * step),
        mass.driving_force[1] * math.cos(2 * math.pi * mass.driving_frequency[1] * step),
    )


@inline
def _centring(mass: PlanarMass, state: Array) -> tuple[tuple[float, float], float, float, float]:
    """The offset x from the centre, d = |x|, |v|, and pull = G / (max(d, 1) · max(radius - d, 1))."""
    x, y = state[0] - mass.centre[0], state[1] - mass.centre[1]
    distance = math.sqrt(x * x + y * y)
    speed = math.sqrt(state[2] * state[2] + state[3] * state[3])
    pull = mass.centring_force / (max(distance, 1.0) * max(mass.radius - distance, 1.0))
    return (x, y), distance, speed, pull


@inline
def move(mass: PlanarMass, drive: tuple[float, float], state: Array) -> None:
    """In place: a = (F - pull · |v| · x - drag · v) / m, then x += T v + T²/2 · a and v += T a."""
    offset, _, speed, pull = _centring(mass, state)
    for axis in range(2):
        velocity = state[2 + axis]
        change = (drive[axis] - pull * speed * offset[axis] - mass.drag * velocity) * (mass.interval / mass.mass)
        state[axis] += mass.interval * (velocity + 0.5 * change)
        state[2 + axis] += change


@inline
def linearise(mass: PlanarMass, state: Array, jacobian: Array) -> None:
    """Write the (4, 4) Jacobian of ``move`` at ``state``. At rest, d|v|/dv is taken as 0."""
    offset, distance, speed, pull = _centring(mass, state)
    to_rim = mass.radius - distance
    slope = -1 / (distance * distance) if distance > 1 else 0.0  # d(log pull)/dd, over d
    if to_rim > 1 and distance > 0:
        slope += 1 / (to_rim * distance)
    per_speed = 1 / speed if speed > 0 else 0.0
    gain = mass.interval / mass.mass
    for i in range(2):
        for j in range(2):
            same = 1.0 if i == j else 0.0
            by_position = -gain * pull * speed * (same + slope * offset[i] * offset[j])
            by_velocity = -gain * (pull * offset[i] * state[2 + j] * per_speed + mass.drag * same)
            jacobian[i, j] = same + 0.5 * mass.interval * by_position
            jacobian[i, 2 + j] = mass.interval * (same + 0.5 * by_velocity)
            jacobian[2 + i, j] = by_position
            jacobian[2 + i, 2 + j] = same + by_velocity


@lean_kernel
def move_each(mass: PlanarMass, steps: Array, states: Array, jacobians: Array) -> None:
    """Move states (rows, 4) into the QIs steps (rows) in place, and write the Jacobians where they started."""
    for row in range(len(states)):
        linearise(mass, states[row], jacobians[row])
        move(mass, driving_force(mass, steps[row]), states[row])
