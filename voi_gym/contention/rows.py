"""What a sensor sees: one row of the observation, and the way there and back.

A stake, an age and a growth can span many orders of magnitude, so the row holds their logarithms.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from ..model.observation import LOG_LIMIT, clamp
from ..model.types import Array, Model

# The columns. The first eight lie from 0 to 1, and the gap fills the last K.
INDEX, PROGRESS, COIN, FAILED, GAVE_WAY, REACHABLE, DELIVERY, CHARGE = range(8)
AGE, STAKE, NEXT_STAKE, USUAL_STAKE, GROWTH, POWER, GAP = range(8, 15)

_COIN_SIDES = 2**24  # float32 holds them all, so no coin is rounded up to 1


class Traits(NamedTuple):
    """What never changes about each of the N plants."""

    deviation: Array  # (N, K) what the gap is divided by: that of the twin's error, one QI after a packet
    usual_stake: Array  # (N,)
    growth: Array  # (N,)


@dataclass(frozen=True, eq=False)
class Seen:
    """A sensor's row in physical units. A stack of rows adds its axes before every shape.

    Attributes:
        index: Which sensor it is, from 0.
        step: The QI that it bids for, from 1.
        gap: (K) Its own estimate less the twin's.
        stake: What silence would add to this QI's cost.
        next_stake: The stake that it expects in the next QI, if nothing arrives in this one.
        age: The QIs that have passed without a packet since its last one.
        failed: Whether it sent in the last QI, and the packet did not arrive.
        gave_way: Whether it heard a higher priority in the last QI.
        reachable: Whether it is within the power budget, and charged. If not, its bid is dropped.
        delivery: The chance that its packet arrives, if it sends alone.
        power: The watts that its packet draws.
        energy: The joules left, which are infinite without batteries.
        coin: A uniform number from 0 to 1, which is its own, and new in each QI.
        usual_stake: Its mean stake one QI after a packet.
        growth: The factor by which its plant's variance grows in each QI of a long silence. A source has 0.
    """

    index: Array
    step: Array
    gap: Array
    stake: Array
    next_stake: Array
    age: Array
    failed: Array
    gave_way: Array
    reachable: Array
    delivery: Array
    power: Array
    energy: Array
    coin: Array
    usual_stake: Array
    growth: Array


def row_bounds(features: int) -> tuple[Array, Array]:
    low, high = np.zeros(GAP + features, np.float32), np.ones(GAP + features, np.float32)
    low[POWER:], high[AGE:] = -LOG_LIMIT, LOG_LIMIT
    return low, high


@inline
def encode_size(size: float) -> float:
    """log10(1 + size), for a size that is not negative."""
    return min(math.log1p(size) / math.log(10), LOG_LIMIT)


def _decode_size(shown: Array) -> Array:
    return np.expm1(shown * math.log(10))


@inline
def encode_gap(gap: float, deviation: float) -> float:
    """Linear within one deviation, and logarithmic far beyond."""
    return clamp(math.asinh(gap / deviation), LOG_LIMIT)


@inline
def encode_coin(draw: float) -> float:
    return math.floor(draw * _COIN_SIDES) / _COIN_SIDES


def decode_rows(model: Model, traits: Traits, rows: Array) -> Seen:
    """From float64 rows (…, size) that lie within their bounds."""
    count = model.site.targets
    index = np.rint(rows[..., INDEX] * count).astype(np.int64) % count
    return Seen(
        index=index,
        step=np.rint(rows[..., PROGRESS] * model.scales.horizon).astype(np.int64) + 1,
        gap=np.sinh(rows[..., GAP:]) * traits.deviation[index],
        stake=_decode_size(rows[..., STAKE]),
        next_stake=_decode_size(rows[..., NEXT_STAKE]),
        age=np.rint(_decode_size(np.minimum(rows[..., AGE], 18))).astype(np.int64),
        failed=rows[..., FAILED] == 1,
        gave_way=rows[..., GAVE_WAY] == 1,
        reachable=rows[..., REACHABLE] == 1,
        delivery=rows[..., DELIVERY][()],
        power=model.scales.power * 10 ** rows[..., POWER],
        energy=model.radio.battery_energy * rows[..., CHARGE],
        coin=rows[..., COIN][()],
        usual_stake=traits.usual_stake[index],
        growth=traits.growth[index],
    )
