"""The traits of a scenario that a trained policy's choices depend on, by which it is compared with another."""

import math
from typing import Any, NamedTuple

import numpy as np

from voi_gym.engine.simulator import simulator_for
from voi_gym.engine.world import World
from voi_gym.scenario.scenario import Scenario


class Trait(NamedTuple):
    """Something about a scenario that a policy's choices depend on."""

    value: Any
    factor: float = 0  # by which it may differ from training; 0 for text, which must be the same
    least: float = -math.inf  # all values below this one are alike to a policy
    most: float = math.inf  # and so are all above this one

    def is_near(self, other: "Trait") -> bool:
        if not self.factor:
            return bool(self.value == other.value)
        ours, theirs = np.clip([self.value, other.value], self.least, self.most)
        return bool(ours / self.factor <= theirs <= ours * self.factor)

    def __str__(self) -> str:
        if self.value == math.inf:
            return "unlimited"
        return f"{self.value:.3g}" if self.factor else str(self.value)


Traits = dict[str, Trait]


def size_traits(scenario: Scenario) -> Traits:
    """Return the traits that every problem has."""
    return {
        "the number of slots": Trait(scenario.max_connections, 1.6),
        "the number of targets": Trait(scenario.num_targets, 1.6),
    }


def sensor_traits(scenario: Scenario) -> Traits:
    """Return the traits of a problem whose sensors have a price and a chance of delivery."""
    simulator = simulator_for(scenario, 1, world=World.MODELLED)
    simulator.restart_identically(0)
    simulator.advance()
    delivery = simulator.decoder.unpack(simulator.observations).delivery.mean()
    model = simulator.model
    price = model.objective.price * model.scales.power / model.objective.weight if model.objective.weight else math.inf
    energy_of_an_episode = model.scales.power * model.radio.slot_duration * scenario.horizon
    return {
        "the number of sensors": Trait(scenario.num_sensors, 5.1),
        "a typical packet's price": Trait(price, 4),
        "the share of lost packets": Trait(1 - delivery, 2.5, least=0.01),
        "a battery's share of an episode": Trait(model.radio.battery_energy / energy_of_an_episode, 3, most=2),
        "the objective": Trait(scenario.objective),
    }
