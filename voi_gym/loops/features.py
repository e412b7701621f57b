"""What the ranked view and the set view know of each plant. Saved models depend on these values."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import call_bound, lean_kernel
from ..compiler.notice import announced
from ..engine.link_decoder import LinkDecoder
from ..model.battery import share_of_steps_left
from ..model.types import Array, Model, Situation
from ..views.decoding import SituationBuffer
from ..views.link_features import LinkFeatures
from ..views.rows import write_row
from ..views.view import TINY
from .model import Silence, loops_of


class PlantValues(NamedTuple):
    """The features of one plant. The docstrings of ``PlantRanking`` and ``SetView`` explain them."""

    reachable: float
    saving: float
    cost: float
    stake: float
    growth: float
    age: float
    chance: float
    price: float
    charge: float
    packets: float
    progress: float
    target: float
    x: float
    y: float


@announced("the views")
@lean_kernel
def _fill(model: Model, silence: Silence, situation: Situation, table: Array) -> None:
    site = model.site
    radio = model.radio
    has_batteries = radio.battery_energy < math.inf
    for row in range(len(situation.step)):
        episode, plant = divmod(row, site.targets)
        age = min(situation.age[row], silence.oldest)
        step = situation.step[row]
        power = situation.power[row, 0]
        energy = situation.energy[row, 0]
        stake = silence.costs[plant, age + 1] / silence.unit + TINY
        next_stake = silence.costs[plant, age + 2] / silence.unit + TINY
        saving = situation.delivery[row, 0] * stake
        price = model.objective.price * power / silence.unit
        values = PlantValues(
            reachable=np.float64(situation.reachable[row, 0]),
            saving=saving,
            cost=math.log(saving + TINY),
            stake=math.log(stake),
            growth=math.log(next_stake / stake),
            age=math.log((age + 1) / silence.turn),
            chance=situation.delivery[row, 0],
            price=math.log1p(price / (saving + TINY)),
            charge=energy / radio.battery_energy if has_batteries else 1.0,
            packets=math.log10(share_of_steps_left(radio, power, energy, model.scales.horizon - step + 1)),
            progress=(step - 1) / model.scales.horizon,
            target=plant / site.targets,
            x=(situation.position[row, 0, 0] - site.centre[0]) / site.radius,
            y=(situation.position[row, 0, 1] - site.centre[1]) / site.radius,
        )
        write_row(table[episode, plant], values)


class PlantFeatures(LinkFeatures):
    names = PlantValues._fields
    tie_break = "age"

    def __init__(self, decoder: LinkDecoder) -> None:
        super().__init__(decoder)
        self._buffer = SituationBuffer(decoder)
        self._silence = loops_of(decoder.scenario).silence(ahead=2)

    def fill(self, observations: Array, table: Array) -> None:
        situation = self._buffer.decode(observations)
        call_bound(_fill, self.decoder.features, self.decoder.model, self._silence, situation, table)
