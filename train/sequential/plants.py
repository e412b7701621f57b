"""The turns of the policy ``plants``. Each offers all plants that are not yet picked, and a stop ends the decision.

Nothing here depends on the number, the size or the order of the plants, nor on the unit of the cost. Saved checkpoints
depend on the features: a change needs a new policy name, with this one kept.
"""

from collections.abc import Iterator

import numpy as np

from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.loops.model import loops_of
from voi_gym.model.battery import packets_in
from voi_gym.model.types import Situation
from voi_gym.tools.arrays import Array

from .turns import STOP, Decisions

OF_A_TURN = 3  # the features that change from turn to turn
FEATURES = 13 + OF_A_TURN
_LATER = (1, 3, 9)  # the QIs of further silence for which the network is shown the cost
_LIMIT = 4.0
_TINY = 1e-12


def _log(values: Array | float) -> Array:
    """Return half the natural logarithm, kept within the features' limit."""
    return np.log(np.maximum(values, _TINY)).clip(-2 * _LIMIT, 2 * _LIMIT) / 2


def _described(decoder: LinkDecoder, situation: Situation, batteries: bool) -> tuple[Array, Array]:
    """Return the features (E, N, …) that no turn changes, and each plant's expected saving in this QI (E, N).

    A plant's *stake* is what its silence would add to this QI's cost, in units of the usual stake.
    """
    model = decoder.model
    count = decoder.model.site.targets
    step, age, power, energy, chance = (
        each.reshape(-1, count)
        for each in (situation.step, situation.age, situation.power, situation.energy, situation.delivery)
    )
    loops = loops_of(decoder.scenario)
    plants = np.arange(count)
    turn = loops.turn  # the QIs between a plant's packets, if all took turns
    age = age.clip(max=loops.oldest)
    above, unit = loops.silence_costs(ahead=1 + max(_LATER))
    now, *later = (above[plants, age + 1 + steps] / unit + _TINY for steps in (0, *_LATER))
    steps_left = np.maximum(model.scales.horizon - step + 1, 1)
    packets = packets_in(model.radio, power, energy)
    # The numbers only bring each feature near ±1.
    features = {
        "stake": 2 * _log(now),
        **{f"growth in {steps} QIs": 2 * _log(each / now) for steps, each in zip(_LATER, later, strict=True)},
        "stake after a packet": _log(above[plants, 1] / unit),
        "age": 2 * _log((age + 1) / turn),
        "chance": 5 * (chance - 0.8),
        "price over stake": _log(1e-3 + model.objective.price * power / unit / now),
        "packets for each QI left": 2 * _log(np.minimum(packets / steps_left, 1)) * batteries,
        "turns left": np.minimum(steps_left / turn, 2.0) - 1,
        "progress": 2 * step / model.scales.horizon - 1,
        "mean stake": 2 * _log(now.mean(axis=1, keepdims=True)),
        "length of a turn": _log(turn / 4),
    }
    return np.stack(np.broadcast_arrays(*features.values()), axis=2), chance * now


class PlantDecisions(Decisions):
    """Each turn offers the links of all plants that are not yet picked.

    Args:
        decoder: The scenario's decoder.
        fixed: (E, links, …) The features that no turn changes.
        saving: (E, links) What each packet would save on average.
        reachable: (E, links) Booleans.
    """

    def __init__(self, decoder: LinkDecoder, fixed: Array, saving: Array, reachable: Array) -> None:
        self._fixed = fixed
        self._saving = saving
        self._slots = decoder.model.objective.slots
        self._picks = 0
        self._open = reachable.copy()
        self.chosen = np.zeros((len(reachable) * decoder.model.site.targets, decoder.model.site.links), bool)

    def _features(self) -> Array:
        """Return (E, links, features). The last ones compare a link with those that are still on offer."""
        rivals = np.where(self._open, self._saving, 0) + _TINY
        of_turn = (
            2 * _log(rivals / rivals.max(axis=1, keepdims=True)),
            2 * _log(rivals / rivals.mean(axis=1, keepdims=True)),
            np.full(rivals.shape, _log(self._slots - self._picks)),
        )
        return np.dstack([self._fixed, *of_turn]).clip(-_LIMIT, _LIMIT).astype(np.float32)

    def summary(self) -> Array:
        return self._features().mean(axis=1)

    def turns(self) -> Iterator[tuple[Array, Array]]:
        while True:
            yield self._features()[self._open], self._open.copy()
            if self._picks == self._slots or not self._open.any():
                return

    def take(self, choices: Array) -> None:
        (going_on,) = np.nonzero(choices != STOP)
        chosen = self.chosen.reshape(self._open.shape)
        chosen[going_on, choices[going_on] - 1] = True
        is_served = self.chosen.any(axis=1).repeat(self.chosen.shape[1]).reshape(chosen.shape)
        self._open &= ~is_served & (choices != STOP)[:, None]
        self._picks += 1


def plant_decisions(decoder: LinkDecoder, situation: Situation, batteries: bool) -> PlantDecisions:
    """Begin the decisions of a batch of episodes with plants. ``batteries`` says whether the policy looks at them."""
    fixed, saving = _described(decoder, situation, batteries)
    return PlantDecisions(decoder, fixed, saving, situation.reachable.reshape(saving.shape))
