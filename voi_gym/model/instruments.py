"""What a site's sensors read, in a form in which the filter can treat them all alike."""

from collections.abc import Iterator, Sequence

import numpy as np

from .measurement import Linear, Measurement
from .types import Array, Groups


def _times(matrix: Array, values: Array) -> Array:
    """Multiply each of the values (P, D, …) by a matrix (D, D). Unlike BLAS, this rounds alike in any batch."""
    if len(matrix) == 1:
        return matrix[0, 0] * values
    return (matrix.reshape(matrix.shape + (1,) * (values.ndim - 2)) * values[:, None]).sum(axis=2)


class Instruments:
    """The measurement functions of a site's sensors, applied to batches of P readings.

    The filter works on *whitened* readings. Those are multiplied by L⁻¹, where L Lᵀ is the kind's covariance, so that
    their noises are independent. Readings are padded with zeros to the greatest length D.

    Args:
        measurements: What each kind measures.
        covariances: The covariance (D, D) of each kind's noise, before a sensor's own variance multiplies it.
        kind: (M,) The index of each sensor's kind.
        height: (M,) Each sensor's height in metres.
        bias: (M,) How much each sensor reads too high.

    Attributes:
        own_rows: (M,) Whether a sensor is not linear, so that its Jacobian depends on the state.
    """

    def __init__(
        self, measurements: Sequence[Measurement], covariances: Sequence[Array], kind: Array, height: Array, bias: Array
    ) -> None:
        self.measurements = measurements
        self.kind = kind
        self.height = height
        self._bias = bias
        self._roots = [np.linalg.cholesky(each) for each in covariances]
        self._whiteners = [np.linalg.inv(root) for root in self._roots]
        self.deviations = np.array([root[0, 0] for root in self._roots])  # L, for kinds that read one value
        self.sizes = np.array([each.size for each in measurements], np.int64)
        self.usual_deviations = np.sqrt([each.usual_variance for each in measurements])[kind]  # (M,), whitened
        self.own_rows = ~np.array([isinstance(each, Linear) for each in measurements])[kind]  # (M,)

    def kinds(self, typical_states: Array, typical_points: Array) -> Groups:
        """Return the kinds for compiled code. One that is not linear gets its mean information at these points."""
        matrix = np.zeros((len(self.sizes), self.sizes.max(), typical_states.shape[1]))
        information = np.empty((len(self.sizes), typical_states.shape[1]))
        for index, (each, root) in enumerate(zip(self.measurements, self._roots, strict=True)):
            if isinstance(each, Linear):
                matrix[index, : each.size] = np.linalg.solve(root, each.matrix)
                information[index] = np.square(matrix[index]).sum(axis=0)
            else:
                rows = _times(self._whiteners[index], each.jacobian(typical_states, typical_points))
                information[index] = np.square(rows).sum(axis=1).mean(axis=0)
        return Groups(self.sizes.copy(), matrix, information)

    def _by_kind(self, sensors: Array) -> Iterator[tuple[int, Measurement, Array | slice]]:
        """Yield each kind that occurs among these sensors: its index, its measurement, and where its sensors are."""
        if len(self.measurements) == 1:
            yield 0, self.measurements[0], slice(None)
            return
        for index, measurement in enumerate(self.measurements):
            if len(own := np.flatnonzero(self.kind[sensors] == index)):
                yield index, measurement, own

    def points(self, sensors: Array, x: Array, y: Array) -> Array:
        """Return the positions (P, 3) of these sensors, from their x and y and their heights."""
        return np.stack([x, y, self.height[sensors]], axis=1)

    def predict(self, sensors: Array, states: Array, points: Array) -> Array:
        """Return the whitened readings (P, D) that sensors at these points give of these states, without noise."""
        readings = np.zeros((len(sensors), self.sizes.max()))
        for index, each, own in self._by_kind(sensors):
            readings[own, : each.size] = _times(self._whiteners[index], each.predict(states[own], points[own]))
        return readings

    def rows(self, sensors: Array, states: Array, points: Array) -> Array:
        """Return the Jacobians (P, D, K) of the whitened readings, at these states."""
        rows = np.zeros((len(sensors), self.sizes.max(), states.shape[1]))
        for index, each, own in self._by_kind(sensors):
            rows[own, : each.size] = _times(self._whiteners[index], each.jacobian(states[own], points[own]))
        return rows

    def wrap(self, sensors: Array, differences: Array) -> Array:
        """Bring whitened differences (P, D) into their principal range, such as ±π for an angle."""
        wrapped = differences.copy()
        for index, each, own in self._by_kind(sensors):
            plain = each.wrap(_times(self._roots[index], differences[own, : each.size]))
            wrapped[own, : each.size] = _times(self._whiteners[index], plain)
        return wrapped

    def whiten(self, sensors: Array, readings: Array) -> Array:
        """Take the biases off readings (P, D) as the sensors give them, and whiten them."""
        whitened = np.zeros((len(sensors), self.sizes.max()))
        for index, each, own in self._by_kind(sensors):
            unbiased = readings[own, : each.size] - self._bias[sensors[own], None]
            whitened[own, : each.size] = _times(self._whiteners[index], unbiased)
        return whitened

    def unwhiten(self, sensors: Array, whitened: Array) -> Array:
        """Turn whitened values (P, D, …) into the sensors' own units. The biases are not added again."""
        plain = np.zeros_like(whitened)
        for index, each, own in self._by_kind(sensors):
            plain[own, : each.size] = _times(self._roots[index], whitened[own, : each.size])
        return plain

    def covariances(self, sensors: Array, variances: Array) -> Array:
        """Return the noise (P, D, D) of sensors with these variances, in their own units. Padding has variance 1."""
        matrices = np.tile(np.eye(self.sizes.max()), (len(sensors), 1, 1))
        for index, each, own in self._by_kind(sensors):
            root = self._roots[index]
            matrices[own, : each.size, : each.size] = variances[own, None, None] * (root @ root.T)
        return matrices

    def errors(self, sensors: Array, values: Array, states: Array, points: Array) -> Array:
        """Return values (P, D) in the sensors' own units, less what they would read without noise or bias."""
        errors = np.zeros(values.shape)
        for _, each, own in self._by_kind(sensors):
            errors[own, : each.size] = each.wrap(values[own, : each.size] - each.predict(states[own], points[own]))
        return errors

    def in_units(self, sensor: int, whitened: Array, *, biased: bool) -> Array:
        """Return one whitened reading or difference in the sensor's own units, with its bias if ``biased``."""
        root = self._roots[self.kind[sensor]]
        return self.measurements[self.kind[sensor]].wrap(root @ whitened[: len(root)] + biased * self._bias[sensor])
