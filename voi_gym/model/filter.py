"""The extended Kalman filter, for floats and for lanes.

With the noise whitened, each row of a reading is a scalar update, so no matrix is ever inverted. The sensors of one
group differ by a scalar precision only, so their readings fuse into one.
"""

from .jit import inline, lean_kernel, scratch_matrix, scratch_vector
from .lanes import EVERY_LANE, Block, Lanes, gather, if_above, lanes_at_most
from .types import Array, Features, Groups


@inline
def copy_matrix(features: Features, source: Array, target: Array) -> None:
    for i in range(len(features)):
        for j in range(len(features)):
            target[i, j] = source[i, j]


@inline
def predict(features: Features, posterior: Array, jacobian: Array, noise: Array, prior: Array) -> None:
    """prior = J · posterior · Jᵀ + Q, all (K, K). The prior may be the posterior's array."""
    size = len(features)
    product = scratch_matrix(features, posterior)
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
    """``predict`` for Python, on (rows, K, K)."""
    for row in range(len(priors)):
        predict(features, posteriors[row], jacobians[row], noise, priors[row])


@inline
def _dot(features: Features, left: Array, right: Array) -> Lanes:
    total = left[0] * right[0]
    for k in range(1, len(features)):
        total += left[k] * right[k]
    return total


@inline
def _condition(features: Features, covariance: Array, row: Array, variance: Lanes, gain: Array) -> None:
    """One scalar reading in Joseph form: g = Ψh / (hᵀΨh + r), Ψ ← (I - g hᵀ) Ψ (I - g hᵀ)ᵀ + r g gᵀ."""
    size = len(features)
    spread, half = scratch_vector(features, gain), scratch_matrix(features, gain)
    for i in range(size):
        spread[i] = _dot(features, covariance[i], row)
    scale = 1 / (max(_dot(features, spread, row), 0.0) + variance)
    for i in range(size):
        gain[i] = spread[i] * scale
        for j in range(size):
            half[i, j] = covariance[i, j] - gain[i] * spread[j]
    for i in range(size):
        correction = variance * gain[i] - _dot(features, half[i], row)
        for j in range(size):
            if j <= i:
                covariance[i, j] = covariance[j, i] = half[i, j] + correction * gain[j]


@inline
def _correct(features: Features, row: Array, reading: Lanes, variance: Lanes, mean: Array, covariance: Array) -> None:
    """Update the belief in place on reading = row · state + noise of this variance."""
    gain, innovation = scratch_vector(features, mean), reading - _dot(features, row, mean)
    _condition(features, covariance, row, variance, gain)
    for k in range(len(features)):
        mean[k] += gain[k] * innovation


@inline
def absorb(features: Features, groups: Groups, group: int, precision: float, covariance: Array) -> None:
    """Shrink covariance (K, K) as sensors of one group with this summed precision would."""
    if precision > 0:
        gain = scratch_vector(features, covariance)
        for row in range(groups.rows[group]):
            _condition(features, covariance, groups.matrix[group, row], 1 / precision, gain)


@inline
def absorb_all(features: Features, groups: Groups, precisions: Array, prior: Array, posterior: Array) -> None:
    """posterior (K, K) from the prior and each group's summed precision."""
    copy_matrix(features, prior, posterior)
    for group in range(len(groups.rows)):
        absorb(features, groups, group, precisions[group], posterior)


@inline
def update_fused(features: Features, kinds: Groups, fused: Array, block: Block, mean: Array, covariance: Array) -> None:
    """Update the lanes of mean (K) and covariance (K, K) in place.

    fused (rows, kinds, 1 + D) holds each kind's summed precision, then its precision-weighted whitened readings.
    A lane that has no reading of a kind is given a row of zeros, which leaves its belief exactly as it is.
    """
    own_row = scratch_vector(features, mean)
    for kind in range(len(kinds.rows)):
        precision = gather(fused, block, kind * fused.shape[2])
        if lanes_at_most(precision, 0.0) != EVERY_LANE:
            variance = if_above(precision, 0.0, 1 / precision, 1.0)
            for row in range(kinds.rows[kind]):
                for k in range(len(features)):
                    own_row[k] = if_above(precision, 0.0, kinds.matrix[kind, row, k], 0.0)
                reading = gather(fused, block, kind * fused.shape[2] + 1 + row) * variance
                _correct(features, own_row, reading, variance, mean, covariance)


@lean_kernel
def update_each(
    features: Features, rows: Array, matrix: Array, readings: Array, variances: Array, mean: Array, covariance: Array
) -> None:
    """Update the beliefs in rows (P) on readings (P, D) that each have their own matrix (P, D, K)."""
    for packet, row in enumerate(rows):
        for at in range(readings.shape[1]):
            _correct(features, matrix[packet, at], readings[packet, at], variances[packet], mean[row], covariance[row])
