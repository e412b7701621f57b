"""Bursts of losses: a hidden two-state Markov chain for each sensor, and what past packets reveal of it."""

from typing import NamedTuple

from ..compiler.jit import lean_kernel
from .random import BLOCKAGE, branch, uniform
from .types import Array


class Chain(NamedTuple):
    to_blocked: float  # the chance in a QI that a clear sensor becomes blocked
    to_clear: float
    outage: float  # ε, the chance that a clear sensor's packet is lost

    @property
    def blocked_share(self) -> float:
        return self.to_blocked / (self.to_blocked + self.to_clear)


def chance_next(chain: Chain, blocked: Array) -> Array:
    """The chance of being blocked in the next QI, from that in this one."""
    return blocked * (1 - chain.to_clear) + (1 - blocked) * chain.to_blocked


def chance_after(chain: Chain, blocked: Array, sent: Array, arrived: Array) -> Array:
    """Bayes' rule for sensors that sent so many packets, of which some or none arrived."""
    return ~arrived * blocked / (blocked + (1 - blocked) * chain.outage**sent + 1e-300)


@lean_kernel
def draw_blocked(keys: Array, steps: Array, chances: Array, blocked: Array) -> None:
    """Write blocked (B, M) with chances (B, M). Every sensor draws in every QI, whether it is asked or not."""
    for episode in range(len(keys)):
        stream = branch(branch(keys[episode], BLOCKAGE), steps[episode])
        for sensor in range(blocked.shape[1]):
            blocked[episode, sensor] = uniform(branch(stream, sensor))[0] < chances[episode, sensor]
