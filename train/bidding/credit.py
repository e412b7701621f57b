"""A sensor's reward in training: what its slot gained in this QI, less what it would have gained without that sensor.

This *difference reward* changes with a sensor's bid just as the slots' whole gain does, but has far less noise.
"""

import numpy as np

from voi_gym.tools.arrays import Array

# In a collision of three, no single sensor makes a difference, and so none would learn to leave. Each pays this share
# of its own gain instead.
_CROWDING = 0.1  # in a collision of three or more, a sensor pays this share of what its own packet would have saved


def _highest(priorities: Array) -> Array:
    return (priorities > 0) & (priorities == priorities.max(axis=1, keepdims=True))


def _summed(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)


def _in_one_slot(priorities: Array, gain: Array, price: Array) -> Array:
    sends = _highest(priorities)
    would_send = _highest(priorities * ~sends)  # if a lone sender kept silent
    displaced = (_summed(would_send) == 1) * _summed(would_send * gain) - _summed(would_send * price)
    of_the_other = _summed(sends * gain) - gain
    senders = _summed(sends)
    difference = np.select([senders == 1, senders == 2], [gain - displaced, -of_the_other], -_CROWDING * gain)
    return sends * (difference - price)


def credit(slots: Array, priorities: Array, gain: Array, price: Array) -> Array:
    """All are (B, N). ``gain`` is what a lone packet is expected to save, and ``price`` what any packet costs."""
    credits = np.zeros(priorities.shape)
    for slot in np.unique(slots):
        credits += _in_one_slot(priorities * (slots == slot), gain, price)
    return credits
