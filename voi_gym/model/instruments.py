"""A site's sensors as instruments: what each reads, whitened so that the filter treats them all alike."""

from collections.abc import Iterator, Sequence

import numpy as np

from .measurement import Linear, Measurement
from .types import Array, Groups


def _times(matrix: Array, values: Array) -> Array:
    """matrix (D, D) times each of values (P, D, …), rounded alike in batches of every size."""
    if len(matrix) == 1:
        return matrix[0, 0] * values
    return (matrix.reshape(matrix.shape + (1,) * (values.ndim - 2)) * values[:, None]).sum(axis=2)


class Instruments:
    """Whitened means multiplied by L⁻¹, where L Lᵀ is the kind's covariance. Readings are padded with zeros to D.

    Args:
        measurements: What each kind measures.
        covariances: Each kind's (D, D).
        kind: (M,) of each sensor.
        height: (M,) metres.
        bias: (M,) what a sensor reads too much.
    """

    def __init__(
        self, measurements: Sequence[Measurement], covariances: Sequence[Array], kind: Array, height: Array, bias: Array
    ) -> None:
        self.measurements, self.kind, self.height, self._bias = measurements, kind, height, bias
        self._roots = [np.linalg.cholesky(each) for each in covariances]
        self._whiteners = [np.linalg.inv(root) for root in self._roots]
        self.deviations = np.array([root[0, 0] for root in self._roots])  # L, for kinds that read one value
        self.sizes = np.array([each.size for each in measurements], np.int64)
        self.usual_deviations = np.sqrt([each.usual_variance for each in measurements])[kind]  # (M,), whitened
        self.own_rows = ~np.array([isinstance(each, Linear) for each in measurements])[kind]  # (M,)

    def kinds(self, typical_states: Array, typical_points: Array) -> Groups:
        """The kinds as the kernels see them. The typical pairs give the information of those that are not linear."""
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
        if len(self.measurements) == 1:
            yield 0, self.measurements[0], slice(None)
            return
        for index, measurement in enumerate(self.measurements):
            if len(own := np.flatnonzero(self.kind[sensors] == index)):
                yield index, measurement, own

    def points(self, sensors: Array, x: Array, y: Array) -> Array:
        """(P, 3) for these sensors at x and y."""
        return np.stack([x, y, self.height[sensors]], axis=1)

    def predict(self, sensors: Array, states: Array, points: Array) -> Array:
        """(P, D): the whitened readings without noise."""
        readings = np.zeros((len(sensors), self.sizes.max()))
        for index, each, own in self._by_kind(sensors):
            readings[own, : each.size] = _times(self._whiteners[index], each.predict(states[own], points[own]))
        return readings

    def rows(self, sensors: Array, states: Array, points: Array) -> Array:
        """(P, D, K): the whitened Jacobians."""
        rows = np.zeros((len(sensors), self.sizes.max(), states.shape[1]))
        for index, each, own in self._by_kind(sensors):
            rows[own, : each.size] = _times(self._whiteners[index], each.jacobian(states[own], points[own]))
        return rows

    def wrap(self, sensors: Array, differences: Array) -> Array:
        """Whitened differences (P, D), in their principal range."""
        wrapped = differences.copy()
        for index, each, own in self._by_kind(sensors):
            plain = each.wrap(_times(self._roots[index], differences[own, : each.size]))
            wrapped[own, : each.size] = _times(self._whiteners[index], plain)
        return wrapped

    def whiten(self, sensors: Array, readings: Array) -> Array:
        """From readings (P, D) as sensors give them to the filter's."""
        whitened = np.zeros((len(sensors), self.sizes.max()))
        for index, each, own in self._by_kind(sensors):
            unbiased = readings[own, : each.size] - self._bias[sensors[own], None]
            whitened[own, : each.size] = _times(self._whiteners[index], unbiased)
        return whitened

    def unwhiten(self, sensors: Array, whitened: Array) -> Array:
        """From whitened values (P, D, …) to the sensors' own units, still without their biases."""
        plain = np.zeros_like(whitened)
        for index, each, own in self._by_kind(sensors):
            plain[own, : each.size] = _times(self._roots[index], whitened[own, : each.size])
        return plain

    def covariances(self, sensors: Array, variances: Array) -> Array:
        """(P, D, D): the noise of sensors with these variances, in their own units. The padding has the variance 1."""
        matrices = np.tile(np.eye(self.sizes.max()), (len(sensors), 1, 1))
        for index, each, own in self._by_kind(sensors):
            root = self._roots[index]
            matrices[own, : each.size, : each.size] = variances[own, None, None] * (root @ root.T)
        return matrices

    def errors(self, sensors: Array, values: Array, states: Array, points: Array) -> Array:
        """(P, D): values in the sensors' own units, less what they would read without noise or bias."""
        errors = np.zeros(values.shape)
        for _, each, own in self._by_kind(sensors):
            errors[own, : each.size] = each.wrap(values[own, : each.size] - each.predict(states[own], points[own]))
        return errors

    def in_units(self, sensor: int, whitened: Array, *, biased: bool) -> Array:
        """One whitened reading, or one difference, in the sensor's own units."""
        root = self._roots[self.kind[sensor]]
        return self.measurements[self.kind[sensor]].wrap(root @ whitened[: len(root)] + biased * self._bias[sensor])
