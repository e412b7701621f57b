"""The turn view of plants. Saved models and checkpoints depend on its values.

Nothing here depends on the number, the size or the order of the plants, nor on the unit of the cost.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import call_bound, inline, lean_kernel
from ..compiler.notice import announced
from ..engine.link_decoder import LinkDecoder
from ..model.battery import packets_in
from ..model.types import Array, Model, Situation
from ..scenario.scenario import Scenario
from ..views.decoding import SituationBuffer
from ..views.link_features import LinkFeatures
from ..views.link_turns import LinkTurns
from ..views.rows import write_row
from ..views.turns import LEAST, half_log
from .model import Silence, loops_of

_FURTHEST = 9  # the QIs of further silence for which a cost is shown


class PlantColumns(NamedTuple):
    """The columns of the turn view that describe a plant. Each is shifted and scaled to lie near ±1.

    A plant's *stake* is what its silence would add to this QI's cost, in units of what a packet usually saves. A
    *round* is the time between a plant's packets if all were served in order.

    Attributes:
        stake: The logarithm of the stake.
        growth_in_1: The logarithm of the factor by which the stake would grow in one more QI of silence.
        growth_in_3: The same for three.
        growth_in_9: The same for nine.
        stake_after_packet: The logarithm of the next QI's stake, if a packet arrives now.
        age: The logarithm of one plus the age, in rounds.
        chance: The chance that the packet arrives.
        price_over_stake: The logarithm of the packet's price over the stake.
        packets: The logarithm of the share of the QIs to come that the battery can pay for.
        rounds_left: The rounds until the episode ends, up to two.
        progress: The share of the episode that is over after this QI.
        mean_stake: The logarithm of the mean stake of all plants.
        round_length: The logarithm of the QIs in a round.
    """

    stake: float
    growth_in_1: float
    growth_in_3: float
    growth_in_9: float
    stake_after_packet: float
    age: float
    chance: float
    price_over_stake: float
    packets: float
    rounds_left: float
    progress: float
    mean_stake: float
    round_length: float


@inline
def _stake(silence: Silence, plant: int, age: int, later: int) -> float:
    """Return a plant's stake after so many more QIs of silence."""
    return silence.costs[plant, min(age, silence.oldest) + 1 + later] / silence.unit + LEAST


@announced("the turn view")
@lean_kernel
def _fill(model: Model, silence: Silence, batteries: bool, situation: Situation, table: Array) -> None:
    plants = model.site.targets
    horizon = model.scales.horizon
    for episode in range(len(table)):
        total_stake = 0.0
        for plant in range(plants):
            total_stake += _stake(silence, plant, situation.age[episode * plants + plant], 0)
        mean_stake = 2 * half_log(total_stake / plants)
        round_length = half_log(silence.turn / 4)
        for plant in range(plants):
            row = episode * plants + plant
            age = min(situation.age[row], silence.oldest)
            stake = _stake(silence, plant, age, 0)
            chance = situation.delivery[row, 0]
            power = situation.power[row, 0]
            steps_left = max(horizon - situation.step[row] + 1, 1)
            packets = packets_in(model.radio, power, situation.energy[row, 0])
            columns = PlantColumns(
                stake=2 * half_log(stake),
                growth_in_1=2 * half_log(_stake(silence, plant, age, 1) / stake),
                growth_in_3=2 * half_log(_stake(silence, plant, age, 3) / stake),
                growth_in_9=2 * half_log(_stake(silence, plant, age, _FURTHEST) / stake),
                stake_after_packet=half_log(silence.costs[plant, 1] / silence.unit),
                age=2 * half_log((age + 1) / silence.turn),
                chance=5 * (chance - 0.8),
                price_over_stake=half_log(1e-3 + model.objective.price * power / silence.unit / stake),
                packets=2 * half_log(min(packets / steps_left, 1.0)) if batteries else 0.0,
                rounds_left=min(steps_left / silence.turn, 2.0) - 1,
                progress=2 * situation.step[row] / horizon - 1,
                mean_stake=mean_stake,
                round_length=round_length,
            )
            write_row(table[episode, plant], (np.float64(situation.reachable[row, 0]), chance * stake))
            write_row(table[episode, plant, 2:], columns)


class _PlantTurnFeatures(LinkFeatures):
    names = ("reachable", "saving", *PlantColumns._fields)

    def __init__(self, decoder: LinkDecoder, batteries: bool) -> None:
        super().__init__(decoder)
        self._batteries = batteries
        self._buffer = SituationBuffer(decoder)
        self._silence = loops_of(decoder.scenario).silence(ahead=1 + _FURTHEST)
        self.cost_unit = self._silence.unit * decoder.scenario.num_targets

    def fill(self, observations: Array, table: Array) -> None:
        situation = self._buffer.decode(observations)
        call_bound(_fill, self.decoder.features, self.decoder.model, self._silence, self._batteries, situation, table)


class PlantTurns(LinkTurns):
    """The turn view of plants. ``batteries`` says whether it shows them, as a policy may have never seen any."""

    scaled = dict.fromkeys(PlantColumns._fields, (0.0, 1.0))

    def __init__(self, scenario: Scenario, batteries: bool = True) -> None:
        self._batteries = batteries
        super().__init__(scenario)

    def make_features(self) -> LinkFeatures:
        return _PlantTurnFeatures(self.decoder, self._batteries)
