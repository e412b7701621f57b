"""The set view of plants. A row has the facts of one plant, and its rank in the ranked view as a hint."""

import numpy as np

from ..engine.set_rows import SetRows
from ..model.battery import share_of_steps_left
from ..model.types import Array
from ..scenario.scenario import Scenario
from .ranking import Stakes


class PlantRows(SetRows):
    columns = (
        *("reachable", "stake", "growth", "age", "price", "chance", "charge", "packets", "progress"),
        *("target", "x", "y", "rank"),
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._stakes = Stakes(self.decoder)

    def view(self, observations: Array) -> tuple[Array, Array]:
        model = self.decoder.model
        situation = self.decoder.decoded(observations)
        plants = self._stakes.of(situation)
        shape = plants.age.shape
        step = situation.step.reshape(shape)
        power = situation.power.reshape(shape)
        energy = situation.energy.reshape(shape)
        position = (situation.position.reshape(*shape, 2) - model.site.centre) / model.site.radius
        shown = {
            "reachable": plants.reachable,
            "stake": np.log(plants.stake),
            "growth": np.log(plants.growth),
            "age": np.log(plants.turns),
            "price": np.log1p(plants.price),
            "chance": plants.chance,
            "charge": energy / model.radio.battery_energy if self.scenario.battery_energy else 1.0,
            "packets": np.log10(share_of_steps_left(model.radio, power, energy, model.scales.horizon - step + 1)),
            "progress": (step - 1) / model.scales.horizon,
            "target": np.arange(self.links) / self.links,
            "x": position[..., 0],
            "y": position[..., 1],
        }
        return self.rows_and_places(shown, plants.order())
