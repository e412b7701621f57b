"""What the network sees of a sensor's row, and which bid each of its actions stands for.

Each sensor has a *place*, by its usual stake with the largest first, and a *home* slot. The slots are dealt out in that
order, back and forth, so that the busiest sensors do not meet. An action is silence, a priority at home, or a priority
in another slot. So a trained network fits any number of sensors and slots.
"""

import numpy as np

from voi_gym.contention.decoder import RowDecoder, traits_of
from voi_gym.contention.rows import Seen
from voi_gym.loops.model import loops_of
from voi_gym.tools.arrays import Array

_PLACES = 16  # the network tells so many apart, and then they repeat
FEATURES = 9 + _PLACES
_LARGEST = 30.0  # of a cost, in the unit; the network sees no difference beyond


class Choices:
    """Translates between the sensors' rows and bids, and the network's inputs and actions."""

    def __init__(self, decoder: RowDecoder) -> None:
        self._decoder = decoder
        self.count = 1 + 2 * decoder.priorities
        self.unit = loops_of(decoder.scenario).usual_silence
        self._place = np.argsort(np.argsort(-traits_of(decoder.scenario).usual_stake, kind="stable"))
        lap, along = np.divmod(self._place, decoder.slots)
        self._home = np.where(lap % 2, decoder.slots - 1 - along, along)

    def _log_cost(self, cost: Array) -> Array:
        """Return the logarithm of a cost in units of the usual stake, scaled to about ±1."""
        return np.log(np.minimum(cost / self.unit, _LARGEST) + 0.01) / 2

    def features(self, seen: Seen) -> Array:
        """Return the network's inputs (…, FEATURES). The numbers only bring each near ±1."""
        own = [
            self._log_cost(seen.stake),
            self._log_cost(seen.next_stake),
            self._log_cost(seen.usual_stake) + 1,
            np.minimum(self._decoder.model.objective.price * seen.power / self.unit, _LARGEST),
            np.log1p(seen.age) / 2,
            seen.failed,
            seen.gave_way,
            4 * (seen.delivery - 0.8),
            4 * np.log(seen.growth.clip(1, 2)),
        ]
        place = np.eye(_PLACES)[self._place[seen.index] % _PLACES]
        return np.concatenate([np.stack(own, axis=-1), place], axis=-1, dtype=np.float32)

    def slots_and_priorities(self, seen: Seen, actions: Array) -> tuple[Array, Array]:
        """Return the slot and the priority that each action stands for. A slot away from home is drawn."""
        slots = self._decoder.slots
        priorities = self._decoder.priorities
        is_away = actions > priorities
        luck = seen.coin * 2**14 % 1  # the coin's higher bits draw the action
        further = 1 + (luck * (slots - 1)).astype(np.int64)
        return (self._home[seen.index] + is_away * further) % slots, seen.reachable * (actions - is_away * priorities)
