"""A sensor's own reward: what its slot gained in this QI, less what it would have gained without that sensor.

This *difference reward* changes with a sensor's bid just as the slots' whole gain does, but has far less noise.
"""

import numpy as np

from ..model.types import Array
from .bids import slot_and_priority
from .decoder import RowDecoder
from .rows import Seen

# In a collision of three, no single sensor makes a difference, and so none would learn to leave. Each pays this share
# of its own gain instead.
_CROWDING = 0.1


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


def difference_rewards(decoder: RowDecoder, seen: Seen, bids: Array) -> Array:
    """Return each sensor's reward (E, N) for its bid, in the unit of the cost. ``seen`` has the rows that it bid on.

    A lone packet gains what it is expected to save, whether or not it arrives.
    """
    slots, priorities = slot_and_priority(bids, decoder.priorities)
    gain = seen.delivery * seen.stake
    price = decoder.model.objective.price * seen.power
    rewards = np.zeros(bids.shape)
    for slot in np.unique(slots[bids > 0]):
        rewards += _in_one_slot(priorities * (slots == slot), gain, price)
    return rewards
