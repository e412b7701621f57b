"""The Rician uplink: the power that meets the outage limit, and the fades that lose packets.

With z a standard normal 2-vector, the fading gain is |g|² = |(√(2G), 0) + z|² / (2 (G + 1)). A sensor sends
with p = 2 · noise power · (G + 1) (2^(rate / bandwidth) - 1) / (y² μ). So bandwidth · log2(1 + SNR) is below the rate
exactly when |(√(2G), 0) + z|² < y².
"""

import math

from scipy.special import chndtr, chndtrix, ndtri

from ..compiler.jit import inline, universal
from .random import Stream, uniform
from .types import Radio

SPEED_OF_LIGHT = 299_792_458.0


def from_decibels(decibels: float) -> float:
    return 10 ** (decibels / 10)


def fade_threshold(rician_factor: float, outage: float, power_model: str) -> float:
    """y²: the ε-quantile of a non-central χ², or the paper's Lemma 1 (NaN where that is undefined)."""
    if power_model == "exact":
        return float(chndtrix(outage, 2, 2 * rician_factor))
    direct, quantile = math.sqrt(2 * rician_factor), -float(ndtri(outage))
    if direct <= max(quantile, 0):
        return math.nan
    if quantile == 0:
        return (direct + 1 / (2 * direct)) ** 2
    return (direct + math.log(direct / (direct - quantile)) / (2 * quantile) - quantile) ** 2


def outage_at(rician_factor: float, threshold: float) -> float:
    """The share of the fades that lose a packet."""
    return float(chndtr(threshold, 2, 2 * rician_factor))


def power_at_one_metre(
    noise_power: float, rician_factor: float, spectral_efficiency: float, frequency: float, threshold: float
) -> float:
    """p in watts for the free-space gain μ = (c / 4π f)²."""
    gain = (SPEED_OF_LIGHT / (4 * math.pi * frequency)) ** 2
    needed_snr = math.expm1(spectral_efficiency * math.log(2))
    return 2 * noise_power * (1 + rician_factor) * needed_snr / (threshold * gain)


def risky_share(line_of_sight: float, threshold: float) -> float:
    """P(|z| > √(2G) - y): weaker scatter than that loses no packet, whatever its phase."""
    return math.exp(-0.5 * max(line_of_sight - math.sqrt(threshold), 0.0) ** 2)


@universal
def transmit_power(radio: Radio, distance: float) -> float:
    """Watts needed at a distance from the AP, which is floored at 1 m."""
    return max(radio.power_at_one_metre * max(distance, 1.0) ** radio.path_loss_exponent, radio.min_power)


@inline
def is_lost(radio: Radio, stream: Stream) -> tuple[bool, Stream]:
    """Draw a fade in polar form, and say whether it puts capacity below the rate."""
    tail, stream = uniform(stream)
    phase, stream = uniform(stream)
    if tail > radio.risky_share:
        return False, stream
    scatter, direct = math.sqrt(-2 * math.log(tail)), radio.line_of_sight
    gain = direct * direct + scatter * scatter + 2 * direct * scatter * math.cos(2 * math.pi * phase)
    return gain < radio.fade_threshold, stream


@inline
def gets_through(radio: Radio, faded: bool, draw: float, chance: float) -> bool:
    """Whether a packet arrives over a channel that gives it this chance. ``draw`` is uniform.

    The packet's luck is uniform too, and worst in a deep fade. So the chance 1 - ε loses what the fading loses.
    """
    luck = 1 - radio.outage * draw if faded else (1 - radio.outage) * draw
    return luck < chance or chance == 1
