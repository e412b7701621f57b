"""Reading the observations of sensors on frequencies."""

from typing import Any

import numpy as np

from ..compiler.jit import universal
from ..conditions.decoder import ConditionDecoder
from ..model.types import Array
from .in_turn import served_in_turn

_PER_UNIT = 1e-14  # taken off a link's chance for each unit that it takes, which only breaks ties


@universal
def reliability(chances: Any, units: Any) -> Any:
    """Return what the best link has most of: it is the most reliable, and of equals the cheapest."""
    return chances - _PER_UNIT * units


class FrequencyDecoder(ConditionDecoder):
    """In its situations, a row is a plant, and a column is a frequency."""

    links_can_clash = True

    def without_clashes(self, observations: Array, chosen: Array, scores: Array, least_cost: bool = False) -> Array:
        """The chosen sensors each take their best free frequency, in the order of their scores."""
        shape = len(observations), self.scenario.num_targets, -1
        situation = self.with_all_modes(observations) if least_cost else self.decoded(observations)
        if least_cost:
            preference = self.gains(situation)
            preference[preference <= 0] = -np.inf
        else:
            preference = np.where(situation.reachable, reliability(situation.delivery, situation.power), -np.inf)
        of_sensors = np.where(chosen.reshape(shape), scores.reshape(shape), -np.inf).max(axis=2)
        return served_in_turn(of_sensors, preference.reshape(shape)).reshape(chosen.shape)
