"""The extended Kalman filter.

With the noise whitened, each row of a reading is a scalar update, so no matrix is ever inverted. The sensors of one
group differ by a scalar precision only, so their readings fuse into one.
"""

from ..compiler.jit import inline, lean_kernel
from ..compiler.scratch import scratch_matrix, scratch_vector
from .types import Array, Features, Groups


@inline
def copy_matrix(features: Features, source: Array, target: Array) -> None:
    """Copy a (K, K) matrix. Here and below, ``features`` only tells the compiler what K is."""
    for i in range(len(features)):
        for j in range(len(features)):
            target[i, j] = source[i, j]


@inline
def predict(features: Features, posterior: Array, jacobian: Array, noise: Array, prior: Array) -> None:
    """Write J · posterior · Jᵀ + W into ``prior``, for the Jacobian J and the process noise W. All are (K, K)."""
    size = len(features)
    product = scratch_matrix(features)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += jacobian[i, k] * posterior[k, j]
            product[i, j] = total
    for i in range(size):
        for j in range(size):
            if j <= i:
                total = noise[i, j]
                for k in range(size):
                    total += product[i, k] * jacobian[j, k]
                prior[i, j] = prior[j, i] = total


@lean_kernel
def predict_each(features: Features, posteriors: Array, jacobians: Array, noise: Array, priors: Array) -> None:
    """Apply ``predict`` to each of a batch of covariances (rows, K, K). Python can call this one."""
    for row in range(len(priors)):
        predict(features, posteriors[row], jacobians[row], noise, priors[row])


@inline
def dot(features: Features, left: Array, right: Array) -> float:
    total = left[0] * right[0]
    for k in range(1, len(features)):
        total += left[k] * right[k]
    return total


@inline
def _condition(features: Features, covariance: Array, row: Array, variance: float, gain: Array) -> None:
    """Update a covariance in place on one scalar reading, and write the Kalman gain g into ``gain``.

    With the row h and the variance r, the gain is g = Ψh / (hᵀΨh + r).
    The update has Joseph's form, Ψ ← (I - g hᵀ) Ψ (I - g hᵀ)ᵀ + r g gᵀ.
    """
    size = len(features)
    cross_covariance = scratch_vector(features)
    left_updated = scratch_matrix(features)
    for i in range(size):
        cross_covariance[i] = dot(features, covariance[i], row)
    scale = 1 / (max(dot(features, cross_covariance, row), 0.0) + variance)
    for i in range(size):
        gain[i] = cross_covariance[i] * scale
        for j in range(size):
            left_updated[i, j] = covariance[i, j] - gain[i] * cross_covariance[j]
    for i in range(size):
        correction = variance * gain[i] - dot(features, left_updated[i], row)
        for j in range(size):
            if j <= i:
                covariance[i, j] = covariance[j, i] = left_updated[i, j] + correction * gain[j]


@inline
def correct(features: Features, row: Array, reading: float, variance: float, mean: Array, covariance: Array) -> None:
    """Update the belief in place on reading = row · state + noise of this variance."""
    gain = scratch_vector(features)
    innovation = reading - dot(features, row, mean)
    _condition(features, covariance, row, variance, gain)
    for k in range(len(features)):
        mean[k] += gain[k] * innovation


@inline
def absorb(features: Features, groups: Groups, group: int, precision: float, covariance: Array) -> None:
    """Shrink a covariance (K, K) in place, as readings of one group with this summed precision would."""
    if precision > 0:
        gain = scratch_vector(features)
        for row in range(groups.rows[group]):
            _condition(features, covariance, groups.matrix[group, row], 1 / precision, gain)


@inline
def absorb_all(features: Features, groups: Groups, precisions: Array, prior: Array, posterior: Array) -> None:
    """Write the posterior (K, K) that follows from the prior and each group's summed precision."""
    copy_matrix(features, prior, posterior)
    for group in range(len(groups.rows)):
        absorb(features, groups, group, precisions[group], posterior)


@lean_kernel
def update_each(
    features: Features, rows: Array, matrix: Array, readings: Array, variances: Array, mean: Array, covariance: Array
) -> None:
    """Update in place the beliefs with the indices ``rows`` (P,), on readings (P, D) with matrices (P, D, K)."""
    for packet, row in enumerate(rows):
        for at in range(readings.shape[1]):
            correct(features, matrix[packet, at], readings[packet, at], variances[packet], mean[row], covariance[row])
