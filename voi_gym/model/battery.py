"""What a packet takes from a sensor's battery, and how many it can still send."""

from typing import Any

import numpy as np

from ..compiler.jit import universal
from .types import Radio


@universal
def packet_energy(radio: Radio, power: Any) -> Any:
    """In joules."""
    return power * radio.slot_duration


@universal
def can_send(radio: Radio, power: Any, energy: Any) -> Any:
    """Whether a sensor is within the power budget, and has the energy for a packet."""
    return (power <= radio.max_power) & (packet_energy(radio, power) <= energy)


@universal
def packets_in(radio: Radio, power: Any, energy: Any) -> Any:
    """The whole packets that this energy pays for. Infinite without batteries."""
    return np.floor(energy / packet_energy(radio, power))
