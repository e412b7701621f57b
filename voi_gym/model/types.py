"""The plain data that kernels work on: N slots, M sensors, K features, at most D rows a measurement."""

from typing import Any, NamedTuple

import numpy.typing as npt

Array = npt.NDArray[Any]
Features = tuple[float, ...]  # one value for each of the K features


class Kinds(NamedTuple):
    """What each kind of sensor measures. A sensor's noise covariance is its variance times L Lᵀ."""

    rows: Array  # (kinds,) the rows of H in use
    matrix: Array  # (kinds, D, K) L⁻¹ H, which makes the noise white
    information: Array  # (kinds, K) the diagonal of Hᵀ (L Lᵀ)⁻¹ H


class Objective(NamedTuple):
    required: Features  # ξ²
    power_weight: float  # α
    slots: int  # C, at most M


class Channel(NamedTuple):
    power_at_one_metre: float  # W
    path_loss_exponent: float
    line_of_sight: float  # √(2G)
    fade_threshold: float  # y²
    risky_share: float  # share of the fades that scatter enough to reach the threshold
    max_power: float  # W
    slot_duration: float  # s
    battery_energy: float  # J; infinite without batteries


class Site(NamedTuple):
    centre: tuple[float, float]
    radius: float
    access_point: tuple[float, float]
    sensing_range: float
    position_dimensions: int
    kind: Array  # (M,)
    position: Array  # (M, 2), NaN where it is drawn
    variance_range: Array  # (M, 2)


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
    noise: Array  # (K, K) Q
    noise_factor: Array  # (K, K) times its transpose gives Q
    initial_mean: Features
    initial_spread: float
    initial_covariance: Array  # (K, K)
    initial_factor: Array  # (K, K)


class Scales(NamedTuple):
    """What the observation divides by."""

    origin: Features
    state: Features
    power: float
    horizon: int
    variance: Array  # (kinds,)


class Model(NamedTuple):
    """A scenario in the form that kernels read."""

    objective: Objective
    kinds: Kinds
    channel: Channel
    site: Site
    mass: PlanarMass
    process: Process
    scales: Scales


class Sensors(NamedTuple):
    x: Array  # (N, M)
    y: Array  # (N, M)
    variance: Array  # (N, M)
    power: Array  # (N, M) W
    energy: Array  # (N, M) J
    usable: Array  # (N, M) within the power budget, and charged
    reachable: Array  # (N, M) usable and in range
    described: Array  # (N, 5 M) the part of the observation that is fixed for an episode


class Belief(NamedTuple):
    mean: Array  # (N, K) the prior before an update, the posterior after it
    prior: Array  # (N, K, K)
    posterior: Array  # (N, K, K)
    jacobian: Array  # (N, K, K)
    fused: Array  # (N, kinds, 1 + D) scratch: each kind's summed precision, then its weighted readings


class Uplink(NamedTuple):
    """The packets of one QI: those granted a slot, then those of them that arrived."""

    packets: Array  # (N,) how many
    sender: Array  # (N, capacity)
    reading: Array  # (N, capacity, D) whitened


class Batch(NamedTuple):
    """Everything that changes, for N episodes."""

    key: Array  # (N, 2) uint64: of the episode, and of its layout
    step: Array  # (N,) the QI being scheduled, from 1
    state: Array  # (N, K) the truth
    sensors: Sensors
    belief: Belief
    uplink: Uplink


class Outcome(NamedTuple):
    """What a step reports. The fields after ``reward`` are the keys of ``info``."""

    observation: Array
    reward: Array
    scheduled: Array
    delivered: Array
    dropped: Array
    power: Array
    variance: Array
    violated: Array
    state: Array
    estimate: Array


class Situation(NamedTuple):
    """A batch of observations, decoded into physical units."""

    step: Array  # (N,)
    mean: Array  # (N, K)
    covariance: Array  # (N, K, K)
    reachable: Array  # (N, M)
    power: Array  # (N, M)
    precision: Array  # (N, M) one over the variance
    kind: Array  # (N, M)
    position: Array  # (N, M, 2)
    energy: Array  # (N, M)
