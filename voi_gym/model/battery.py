"""What a packet takes from a sensor's battery, and how many it can still send."""

from typing import Any

import numpy as np

from ..compiler.jit import universal
from .types import Channel


@universal
def packet_energy(channel: Channel, power: Any) -> Any:
    """In joules."""
    return power * channel.slot_duration


@universal
def can_send(channel: Channel, power: Any, energy: Any) -> Any:
    """Whether a sensor is within the power budget, and has the energy for a packet."""
    return (power <= channel.max_power) & (packet_energy(channel, power) <= energy)


@universal
def packets_in(channel: Channel, power: Any, energy: Any) -> Any:
    """The whole packets that this energy pays for. Infinite without batteries."""
    return np.floor(energy / packet_energy(channel, power))
