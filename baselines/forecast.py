"""Where the targets are heading, and which sensors they will meet, for the agents that look ahead."""

import numpy as np

from voi_gym.agents.kit import Array, LinkDecoder, Model, Situation
from voi_gym.tracking.model import tracking_of
from voi_gym.tracking.readings import clear_out_of_range


def forecast(decoder: LinkDecoder, situation: Situation, steps: int) -> Array:
    """Return the targets' means (steps + 1, rows, K): the present ones, and then those moved on without noise."""
    motion = tracking_of(decoder.scenario).motion
    track = [situation.mean]
    for later in range(1, steps + 1):
        track.append(motion.advance(track[-1], situation.step + later))
    return np.array(track)


def in_range_of(model: Model, situation: Situation, places: Array) -> Array:
    """Return which sensors (places, rows, M) are within the power budget and in range of states (places, rows, K)."""
    in_range = np.tile(situation.power <= model.radio.max_power, (len(places), 1, 1))
    for states, own in zip(places, in_range, strict=True):
        clear_out_of_range(model.site, states, situation.position, own)
    return in_range
