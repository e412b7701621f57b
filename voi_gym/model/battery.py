"""What a packet takes from a sensor's battery, and how many it can still send."""

from typing import Any

import numpy as np

from ..compiler.jit import universal
from .types import Radio

_SUMMING_ERROR = 1e-11  # of a battery's energy: what rounding may have taken from it, packet by packet
SHOWN_ERROR = 2e-6  # of a power or a charge that has been through the float32 observation


@universal
def packet_energy(radio: Radio, power: Any) -> Any:
    """Return the joules that a packet at this power takes."""
    return power * radio.slot_duration


@universal
def can_send(radio: Radio, power: Any, energy: Any) -> Any:
    """Return whether a sensor is within the power budget, and has the energy for a packet."""
    return (power <= radio.max_power) & (packet_energy(radio, power) <= energy + _SUMMING_ERROR * radio.battery_energy)


@universal
def packets_in(radio: Radio, power: Any, energy: Any) -> Any:
    """Return how many whole packets this energy pays for. Without batteries, that is infinite."""
    return np.floor(energy / packet_energy(radio, power))


@universal
def packets_shown(radio: Radio, power: Any, energy: Any) -> Any:
    """Return how many packets an energy from an observation pays for, allowing for its rounding to float32."""
    return packets_in(radio, power, energy * (1 + SHOWN_ERROR))


@universal
def share_of_steps_left(radio: Radio, power: Any, energy: Any, steps: Any) -> Any:
    """Return the share of so many QIs for which a shown energy pays a packet, up to 1. Adding one avoids a 0."""
    return np.minimum((packets_shown(radio, power, energy) + 1) / (steps + 1), 1.0)


def packets_at_first(radio: Radio, power: Any) -> Any:
    """Return how many packets a full battery pays for. It errs upwards, as a bound must not lose a packet."""
    return packets_in(radio, power, radio.battery_energy * (1 + 1e-9))
