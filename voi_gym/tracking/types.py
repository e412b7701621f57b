"""The plain data that only tracking's step works on. ``model/types.py`` explains the letters."""

from typing import NamedTuple

from ..model.types import Array, Features


class PlanarMass(NamedTuple):
    interval: float
    mass: float
    driving_force: tuple[float, float]
    driving_frequency: tuple[float, float]
    centring_force: float
    drag: float
    centre: tuple[float, float]
    radius: float


class Process(NamedTuple):
    noise: Array  # (K, K) W
    noise_factor: Array  # (K, K) times its transpose gives W
    initial_mean: Features
    initial_spread: float
    initial_covariance: Array  # (K, K)
    initial_factor: Array  # (K, K)


class TrackingState(NamedTuple):
    """What one phase of a step leaves for a later one."""

    jacobian: Array  # (E · N, K, K) of a motion that is not compiled
    expected: Array  # (E · N, kinds, D) the readings of this QI, without their noise
    precision: Array  # (E · N, kinds) summed over the readings that await the update
    weighted: Array  # (E · N, kinds, D) those readings, each times its precision, summed
