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
    """Return the threshold y² below which a fade loses its packet, so that the share ``outage`` of the fades do.

    That is a quantile of a non-central χ² distribution, or else the paper's Lemma 1, which is NaN where it is
    undefined.
    """
    if power_model == "exact":
        return float(chndtrix(outage, 2, 2 * rician_factor))
    direct = math.sqrt(2 * rician_factor)
    quantile = -float(ndtri(outage))
    if direct <= max(quantile, 0):
        return math.nan
    if quantile == 0:
        return (direct + 1 / (2 * direct)) ** 2
    return (direct + math.log(direct / (direct - quantile)) / (2 * quantile) - quantile) ** 2


def outage_at(rician_factor: float, threshold: float) -> float:
    """Return the share of the fades that lose a packet, at this threshold y²."""
    return float(chndtr(threshold, 2, 2 * rician_factor))


def power_at_one_metre(
    noise_power: float, rician_factor: float, spectral_efficiency: float, frequency: float, threshold: float
) -> float:
    """Return the watts p that a sensor needs at one metre, where the free-space gain is μ = (c / 4π f)²."""
    gain = (SPEED_OF_LIGHT / (4 * math.pi * frequency)) ** 2
    needed_snr = math.expm1(spectral_efficiency * math.log(2))
    return 2 * noise_power * (1 + rician_factor) * needed_snr / (threshold * gain)


def risky_share(line_of_sight: float, threshold: float) -> float:
    """Return P(|z| > √(2G) - y), the share of the fades whose scatter is strong enough to lose a packet at all."""
    return math.exp(-0.5 * max(line_of_sight - math.sqrt(threshold), 0.0) ** 2)


@universal
def transmit_power(radio: Radio, distance: float) -> float:
    """Return the watts that a sensor needs at this distance from the access point. Less than 1 m counts as 1 m."""
    return max(radio.power_at_one_metre * max(distance, 1.0) ** radio.path_loss_exponent, radio.min_power)


@inline
def is_lost(radio: Radio, stream: Stream) -> tuple[bool, Stream]:
    """Draw a fade, and return whether it puts the capacity below the rate, and the rest of the stream."""
    tail, stream = uniform(stream)
    phase, stream = uniform(stream)
    if tail > radio.risky_share:
        return False, stream
    scatter = math.sqrt(-2 * math.log(tail))
    direct = radio.line_of_sight
    gain = direct * direct + scatter * scatter + 2 * direct * scatter * math.cos(2 * math.pi * phase)
    return gain < radio.fade_threshold, stream


@inline
def gets_through(radio: Radio, faded: bool, draw: float, chance: float) -> bool:
    """Return whether a packet arrives over a channel that gives it this chance. ``draw`` is a uniform random value.

    The draw is moved to the unlucky end if the packet met a deep fade. So a channel with the chance 1 - ε loses exactly
    the packets that the fading would lose.
    """
    luck = 1 - radio.outage * draw if faded else (1 - radio.outage) * draw
    return luck < chance or chance == 1
