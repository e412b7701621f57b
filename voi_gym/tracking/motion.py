"""How a target moves, without noise: a batch of states in, the next states and their Jacobians out."""

from typing import Any

import numpy as np

from ..model.own_functions import OwnFunction, central_differences
from ..model.types import Array
from ..scenario.defaults import Settings, at_rest
from .planar_mass import move_each
from .types import PlanarMass


class Motion:
    compiled = False  # whether the compiled step moves the targets by itself

    def linearise(self, states: Array, steps: Array) -> tuple[Array, Array]:
        """States (E, K) moved into the QIs steps (E), and the Jacobians (E, K, K) where they started."""
        raise NotImplementedError

    def advance(self, states: Array, steps: Array) -> Array:
        """The moved states alone."""
        return self.linearise(states, steps)[0]

    @staticmethod
    def part_of(before: Array, after: Array, share: float) -> Array:
        """A part of a QI gets that share of the change."""
        return after if share == 1 else before + share * (after - before)

    def linearise_part(self, states: Array, steps: Array, share: float) -> tuple[Array, Array]:
        """``linearise`` for a share of a QI."""
        moved, jacobians = self.linearise(states, steps)
        return self.part_of(states, moved, share), self.part_of(np.eye(states.shape[1]), jacobians, share)


class DrivenMass(Motion):
    compiled = True

    def __init__(self, mass: PlanarMass) -> None:
        self._mass = mass

    def linearise(self, states: Array, steps: Array) -> tuple[Array, Array]:
        moved = np.array(states, order="C")
        jacobians = np.empty((len(states), 4, 4))
        move_each(self._mass, np.array(steps), moved, jacobians)
        return moved, jacobians


class ConstantVelocity(Motion):
    """For a state of positions and then velocities."""

    def __init__(self, dimensions: int, interval: float) -> None:
        self._dimensions = dimensions
        self._interval = interval
        self._matrix = np.eye(2 * dimensions) + interval * np.eye(2 * dimensions, k=dimensions)

    def linearise(self, states: Array, steps: Array) -> tuple[Array, Array]:
        return self.advance(states, steps), np.tile(self._matrix, (len(states), 1, 1))

    def advance(self, states: Array, steps: Array) -> Array:
        moved = states.copy()
        moved[..., : self._dimensions] += self._interval * states[..., self._dimensions :]
        return moved


class OwnMotion(Motion):
    def __init__(self, dynamics: Any, jacobian: Any, batched: bool, origin: tuple[float, ...]) -> None:
        size = len(origin)
        option = "batched_dynamics=True"
        self._function = OwnFunction("dynamics", dynamics, (size,), batched, option)
        self._jacobian = None if jacobian is None else OwnFunction("jacobian", jacobian, (size, size), batched, option)
        self._origin = np.array(origin)

    def linearise(self, states: Array, steps: Array) -> tuple[Array, Array]:
        if self._jacobian:
            return self._function(states, steps), self._jacobian(states, steps)
        return self._function(states, steps), central_differences(self._function, states, steps, self._origin)

    def advance(self, states: Array, steps: Array) -> Array:
        return self._function(states, steps)


def motion_for(settings: Settings) -> Motion:
    """Make the motion that the parameter ``dynamics`` names, unless that is the paper's ``DrivenMass``."""
    dimensions = settings["position_dimensions"]
    features = len(settings["required_variance"])
    if settings["dynamics"] == "constant-velocity":
        return ConstantVelocity(dimensions, settings["interval"])
    origin = at_rest(settings["region_centre"], dimensions, features)
    return OwnMotion(settings["dynamics"], settings["jacobian"], settings["batched_dynamics"], origin)
