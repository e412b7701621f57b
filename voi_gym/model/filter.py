"""The extended Kalman filter.

Sensors of one kind differ by a scalar precision only, so their readings fuse into one. With the noise
whitened, each row of that reading is a scalar update; no matrix is ever inverted.
"""

from .jit import inline, lean_kernel, scratch_matrix, scratch_vector
from .types import Array, Features, Kinds


@inline
def copy_matrix(features: Features, source: Array, target: Array) -> None:
    for i in range(len(features)):
        for j in range(len(features)):
            target[i, j] = source[i, j]


@inline
def predict(features: Features, posterior: Array, jacobian: Array, noise: Array, prior: Array) -> None:
    """prior = J · posterior · Jᵀ + Q, all (K, K)."""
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
def predict_once(features: Features, posterior: Array, jacobian: Array, noise: Array, prior: Array) -> None:
    """``predict`` for Python."""
    predict(features, posterior, jacobian, noise, prior)


@inline
def _dot(features: Features, left: Array, right: Array) -> float:
    total = left[0] * right[0]
    for k in range(1, len(features)):
        total += left[k] * right[k]
    return total


@inline
def _condition(features: Features, covariance: Array, row: Array, variance: float, gain: Array) -> None:
    """One scalar reading in Joseph form: g = Ψh / (hᵀΨh + r), Ψ ← (I - g hᵀ) Ψ (I - g hᵀ)ᵀ + r g gᵀ."""
    size = len(features)
    spread, half = scratch_vector(features), scratch_matrix(features)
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
def absorb(features: Features, kinds: Kinds, kind: int, precision: float, covariance: Array) -> None:
    """Shrink covariance (K, K) as sensors of one kind with this summed precision would."""
    if precision > 0:
        gain = scratch_vector(features)
        for row in range(kinds.rows[kind]):
            _condition(features, covariance, kinds.matrix[kind, row], 1 / precision, gain)


@inline
def absorb_all(features: Features, kinds: Kinds, precisions: Array, prior: Array, posterior: Array) -> None:
    """posterior (K, K) from the prior and each kind's summed precision."""
    copy_matrix(features, prior, posterior)
    for kind in range(len(kinds.rows)):
        absorb(features, kinds, kind, precisions[kind], posterior)


@inline
def update(features: Features, kinds: Kinds, fused: Array, mean: Array, covariance: Array) -> None:
    """Update mean (K) and covariance (K, K) in place.

    fused (kinds, 1 + D) holds each kind's summed precision, then its precision-weighted whitened readings.
    """
    size = len(features)
    gain = scratch_vector(features)
    for kind in range(len(kinds.rows)):
        if fused[kind, 0] > 0:
            variance = 1 / fused[kind, 0]
            for row in range(kinds.rows[kind]):
                innovation = fused[kind, 1 + row] * variance - _dot(features, kinds.matrix[kind, row], mean)
                _condition(features, covariance, kinds.matrix[kind, row], variance, gain)
                for k in range(size):
                    mean[k] += gain[k] * innovation
