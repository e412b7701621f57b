"""The plain data that kernels work on.

A batch has E episodes. Each has N targets and M sensors, and grants at most C packets in a QI. A state has K features,
and a reading at most D values. Arrays about targets have E · N rows, with an episode's targets next to each other.

Each target has L links. Either they go to all M sensors, which the targets then share. Or M is N · L, and each link
has a sensor to itself, with its own power and chance of arriving.
"""

from typing import NamedTuple

import numpy as np

from ..tools.arrays import Array as Array

Integer = int | np.integer  # as NumPy integers, constants share one compilation
Features = tuple[float, ...]  # one value for each of the K features


class Groups(NamedTuple):
    """Groups of sensors that share their rows H, and so differ in precision alone.

    A linear kind is one group. Any other sensor has rows that depend on the state, and is a group of its own.
    A sensor's noise covariance is its variance times its kind's L Lᵀ.
    """

    rows: Array  # (groups,) the rows of H in use
    matrix: Array  # (groups, D, K) L⁻¹ H, which makes the noise white
    information: Array  # (groups, K) the diagonal of Hᵀ (L Lᵀ)⁻¹ H


# What a step charges for: the covariance that is left, or the real error. A problem may add charges of its own.
BY_VARIANCE, BY_ERROR = range(2)


class Objective(NamedTuple):
    """The weights of a QI's cost, and the number of slots."""

    required: Features  # ξ²
    allowance: float  # the share of each requirement that costs nothing
    weight: float  # of the uncertainty
    price: float  # of a watt
    slots: int  # C, at most N · L
    charge: int = BY_VARIANCE


class Radio(NamedTuple):
    """The constants of the uplink, which all sensors share."""

    power_at_one_metre: float  # W
    path_loss_exponent: float
    line_of_sight: float  # √(2G)
    fade_threshold: float  # y²
    outage: float  # share of the fades that lie below it; ε, unless y² is approximated
    risky_share: float  # share of the fades that scatter enough to reach the threshold
    min_power: float  # W
    max_power: float  # W, with the circuit's
    circuit_power: float  # W
    slot_duration: float  # s
    battery_energy: float  # J; infinite without batteries


class Site(NamedTuple):
    """Where the sensors stand and what they are, as far as the scenario fixes that."""

    centre: tuple[float, float]
    radius: float
    access_point: tuple[float, float]
    sensing_range: float
    position_dimensions: int
    targets: int  # N
    links: int  # L
    kind: Array  # (M,)
    position: Array  # (M, 2), NaN where it is drawn
    variance_range: Array  # (M, 2)
    power: Array  # (M,) measured transmit power, NaN where power control decides
    answering: Array  # (M,) the share of the QIs in which a sensor has a reading; below 1 only in a recording

    @property
    def sharers(self) -> int:
        """How many targets have a link to each sensor."""
        return self.targets * self.links // len(self.kind)


class Scales(NamedTuple):
    """What the observation divides by."""

    origin: Features
    state: Features
    power: float
    horizon: int
    variance: Array  # (kinds,)


ABSENT = -1  # in place of the offset of a block that a scenario does not have


class Offsets(NamedTuple):
    """Where the blocks of the observation begin, for compiled code. Python code looks them up in ``Blocks``."""

    progress: int
    reachable: int
    of_problem: int  # the first of the blocks that only this problem shows
    power: int
    variance: int
    kind: int
    x: int
    y: int
    charge: int
    delivery: int


class Model(NamedTuple):
    """A scenario in the form that kernels read."""

    objective: Objective
    kinds: Groups  # a kind that is not linear has a matrix of zeros, and its information at a typical state
    radio: Radio
    site: Site
    scales: Scales
    offsets: Offsets


class Sensors(NamedTuple):
    """The sensors of each episode."""

    x: Array  # (E, M)
    y: Array  # (E, M)
    distance: Array  # (E, M) to the access point
    variance: Array  # (E, M)
    power: Array  # (E, M) W
    energy: Array  # (E, M) J
    usable: Array  # (E, M) within the power budget, and charged


class Targets(NamedTuple):
    """The truth and the belief of each target, and its links."""

    key: Array  # (E · N,) uint64: decides the track, the fades and the noise
    state: Array  # (E · N, K) the truth
    mean: Array  # (E · N, K) the prior before an update, the posterior after it
    prior: Array  # (E · N, K, K)
    posterior: Array  # (E · N, K, K)
    reachable: Array  # (E · N, L) 1 for the sensors that are usable and in range, else 0
    request: Array  # (E · N, L) the action, as 0 and 1


LOST, REJECTED, USED, ABSORBED = range(4)  # the last is for a reading that a part has taken in already


class Uplink(NamedTuple):
    """The packets of one QI."""

    packets: Array  # (E,) how many
    target: Array  # (E, C)
    sensor: Array  # (E, C)
    fate: Array  # (E, C) LOST, REJECTED, USED or ABSORBED
    reading: Array  # (E, C, D) whitened, without the sensor's bias, and padded with zeros


class Batch(NamedTuple):
    """All that changes while a batch of episodes is played."""

    key: Array  # (E,) uint64: decides all of an episode but its layout
    layout_key: Array  # (E,) uint64
    step: Array  # (E,) the QI being scheduled, from 1
    observation: Array  # (E, size) kept up to date: a step writes only what changes
    sensors: Sensors
    targets: Targets
    uplink: Uplink


class Outcome(NamedTuple):
    """What a step reports. The fields from ``scheduled`` on are the keys of ``info``.

    The cost, which is the negative reward, is a weighted sum of two terms: ``uncertainty`` and ``power``.
    """

    reward: Array  # (E,)
    uncertainty: Array  # (E,) before its weight, and summed over the targets
    scheduled: Array  # (E, N · L)
    delivered: Array  # (E, N · L)
    dropped: Array  # (E,)
    power: Array  # (E,)
    variance: Array  # (E · N, K)
    violated: Array  # (E,)
    state: Array  # (E · N, K)
    estimate: Array  # (E · N, K)


class Situation(NamedTuple):
    """Observations in physical units, as links: a row for each target of each episode, and a column for each link."""

    step: Array  # (rows,)
    age: Array  # (rows,) the QIs since the target's last packet, or 0 if the observation does not show that
    condition: Array  # (rows,) the state of the Markov chain of the target's sensor, or 0 likewise
    mean: Array  # (rows, K)
    covariance: Array  # (rows, K, K)
    reachable: Array  # (rows, L)
    power: Array  # (rows, L)
    precision: Array  # (rows, L) one over the variance
    kind: Array  # (rows, L)
    position: Array  # (rows, L, 2)
    energy: Array  # (rows, L)
    delivery: Array  # (rows, L) the chance that a packet arrives
    group: Array  # (rows, L)
    group_rows: Array  # (groups,)
    group_matrix: Array  # (rows, groups, D, K), or (1, …) where all rows share it
    group_information: Array  # (rows, groups, K), likewise
