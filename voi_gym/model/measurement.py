"""What a sensor measures. A new sort of sensor is a subclass of ``Measurement`` and an entry in ``BUILT_IN``."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..compiler.jit import universal
from .own_functions import OwnFunction, central_differences
from .types import Array

SHORTEST_RANGE = 1e-9  # m; it keeps a range's slope finite where the target is at the sensor


@universal
def length(east: Any, north: Any, up: Any) -> Any:
    return np.sqrt(east * east + north * north + up * up)


class Space(NamedTuple):
    """How a state maps to a point with x, y and height."""

    origin: tuple[float, ...]  # the state at rest at the region's centre; its length is K
    dimensions: int  # how many leading features are x, y and height
    rest: tuple[float, float, float]  # the coordinates that the state does not have

    def offsets(self, states: Array, positions: Array) -> Array:
        """Return the vectors (P, 3) from the sensors at these positions (P, 3) to the targets in these states."""
        offsets = np.array(self.rest) - positions
        offsets[:, : self.dimensions] = states[:, : self.dimensions] - positions[:, : self.dimensions]
        return offsets

    def by_state(self, gradients: Array) -> Array:
        """Turn the gradients (P, 3) of a number by the target's position into its Jacobians (P, 1, K) by the state."""
        jacobians = np.zeros((len(gradients), 1, len(self.origin)))
        jacobians[:, 0, : self.dimensions] = gradients[:, : self.dimensions]
        return jacobians


class Measurement:
    """A reading is ``predict(state, position)`` plus noise. All arrays hold P readings."""

    size = 1  # D, the values in a reading
    usual_variance: ClassVar[float] = 1.0  # for a sensor list that gives none
    unit: ClassVar[str] = ""  # "m" or "rad", for reading a recording

    def __init__(self, space: Space) -> None:
        self.space = space

    def predict(self, states: Array, positions: Array) -> Array:
        """Return the readings (P, D) without noise, for states (P, K) and sensors at positions (P, 3)."""
        raise NotImplementedError

    def jacobian(self, states: Array, positions: Array) -> Array:
        """Return the derivatives (P, D, K) of ``predict`` by the states."""
        raise NotImplementedError

    def wrap(self, values: Array) -> Array:
        """Bring readings, or differences of readings, into their principal range."""
        return values

    def failed(self, values: Array) -> Array:
        """Return which of a real sensor's values are its way of saying that it has no reading."""
        return np.zeros(values.shape, bool)


class Linear(Measurement):
    """A fixed matrix times the state, wherever the sensor stands."""

    def __init__(self, space: Space, matrix: Any) -> None:
        super().__init__(space)
        self.matrix = np.array(matrix)
        self.size = len(matrix)

    def predict(self, states: Array, positions: Array) -> Array:
        return (self.matrix * states[:, None, :]).sum(axis=2)  # a matrix product's rounding depends on the batch

    def jacobian(self, states: Array, positions: Array) -> Array:
        return np.tile(self.matrix, (len(states), 1, 1))


class Range(Measurement):
    """The distance from the sensor to the target, heights included."""

    usual_variance = 0.01
    unit = "m"

    def predict(self, states: Array, positions: Array) -> Array:
        return length(*self.space.offsets(states, positions).T)[:, None]

    def jacobian(self, states: Array, positions: Array) -> Array:
        distances = np.maximum(self.predict(states, positions), SHORTEST_RANGE)
        return self.space.by_state(self.space.offsets(states, positions) / distances)

    def failed(self, values: Array) -> Array:
        return values <= 0


class Bearing(Measurement):
    """The direction from the sensor to the target on the plane, in radians anticlockwise from the x axis."""

    usual_variance = 3e-4
    unit = "rad"

    def predict(self, states: Array, positions: Array) -> Array:
        east, north, _ = self.space.offsets(states, positions).T
        return np.arctan2(north, east)[:, None]

    def jacobian(self, states: Array, positions: Array) -> Array:
        east, north, up = self.space.offsets(states, positions).T
        squares = np.maximum(east * east + north * north, 1e-12)
        return self.space.by_state(np.column_stack([-north / squares, east / squares, 0 * up]))

    def wrap(self, values: Array) -> Array:
        return (values + np.pi) % (2 * np.pi) - np.pi


class Own(Measurement):
    """A user's h(state, position), with a Jacobian from finite differences. A position has ``axes`` coordinates."""

    def __init__(self, space: Space, name: str, source: Any, batched: bool, axes: int) -> None:
        super().__init__(space)
        name = f"the measure of sensor kind {name!r}"
        option = "batched=True in its SensorKind"
        self._axes = axes
        state = np.array([space.origin]) + 0.37
        position = np.array([space.rest])[:, :axes] - 1.21
        trial = OwnFunction(name, source, (), batched, option)
        self.size = max(np.size(trial.raw(state, position) if batched else trial.raw(state[0], position[0])), 1)
        self._function = OwnFunction(name, source, (self.size,), batched, option)

    def predict(self, states: Array, positions: Array) -> Array:
        return self._function(states, positions[:, : self._axes])

    def jacobian(self, states: Array, positions: Array) -> Array:
        return central_differences(self._function, states, positions[:, : self._axes], np.array(self.space.origin))


BUILT_IN: dict[str, type[Measurement]] = {"range": Range, "bearing": Bearing}
