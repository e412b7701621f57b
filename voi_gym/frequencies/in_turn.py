"""Giving out the frequencies to one sensor after another."""

import numpy as np

from ..compiler.jit import kernel
from ..compiler.notice import announced
from ..model.types import Array
from ..views.rows import sort_highest_first


@announced("frequencies")
@kernel
def _serve(scores: Array, preference: Array, chosen: Array) -> None:
    _, sensors, frequencies = chosen.shape
    order = np.empty(sensors, np.int64)
    is_free = np.empty(frequencies, np.bool_)
    for episode in range(len(chosen)):
        is_free.fill(True)
        sort_highest_first(scores[episode], scores[episode], order)
        for sensor in order:
            if scores[episode, sensor] == -np.inf:
                break
            best = -1
            highest = -np.inf
            for frequency in range(frequencies):
                if is_free[frequency] and preference[episode, sensor, frequency] > highest:
                    best = frequency
                    highest = preference[episode, sensor, frequency]
            if best >= 0:
                chosen[episode, sensor, best] = True
                is_free[best] = False


def served_in_turn(scores: Array, preference: Array) -> Array:
    """Let the sensors each take the free frequency that they prefer, from the highest score (E, N) down.

    A sensor whose score is -inf takes none, and none takes a link whose ``preference`` (E, N, M) is -inf. Ties go to
    the lower index. Returns the links that were taken, as booleans (E, N, M).
    """
    chosen = np.zeros(preference.shape, bool)
    _serve(np.ascontiguousarray(scores, float), np.ascontiguousarray(preference, float), chosen)
    return chosen
