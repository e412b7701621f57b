"""All sensors' conditions side by side, in the form that kernels read."""

import math
from typing import NamedTuple, cast

import numpy as np

from ..loops.model import target_model as model_of_plants
from ..model.blocks import Block
from ..model.types import Array
from ..scenario.compile import TargetModel
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario, once_per_scenario
from ..tools.machine import check_memory
from .conditions import Conditions, of_each_plant, shape_of
from .markov import stationary_distribution
from .parameters import ConditionRules


class Chains(NamedTuple):
    """The conditions of N sensors with J modes. Those with fewer than Z conditions are filled up with zeros."""

    size: Array  # (N,) the number of each sensor's own conditions
    transition: Array  # (N, Z, Z)
    start: Array  # (N, Z) the chance of each first condition
    chance: Array  # (N, Z, J) of a delivery
    energy: Array  # (N, J) the units that a packet takes
    price: Array  # (N,) of a unit
    battery: Array  # (N,) its size, which is infinite if it is unlimited
    harvest: Array  # (N, Z)
    weight: Array  # (N, Z)
    lag: Array  # (N, Z)


def _write(chains: Chains, plant: int, conditions: Conditions) -> None:
    count, modes = shape_of(conditions)
    transition = np.array(conditions.transition)
    transition /= transition.sum(axis=1, keepdims=True)
    chains.size[plant] = count
    chains.transition[plant, :count, :count] = transition
    if conditions.start is None:
        chains.start[plant, :count] = stationary_distribution(transition)
    else:
        chains.start[plant, conditions.start] = 1.0
    chance = np.array(conditions.chance)
    chains.chance[plant, :count] = chance.reshape(count, modes) if chance.ndim else chance
    chains.energy[plant] = conditions.energy
    chains.price[plant] = conditions.price
    chains.battery[plant] = conditions.battery or np.inf
    chains.harvest[plant, :count] = conditions.harvest
    chains.weight[plant, :count] = conditions.weight
    chains.lag[plant, :count] = conditions.lag


@once_per_scenario
def chains_of(scenario: Scenario) -> Chains:
    """Return a scenario's conditions as arrays. They are shared, so never write to them."""
    entries = of_each_plant(vars(scenario))
    plants = len(entries)
    most = max(len(each.transition) for each in entries)
    modes = rules_of(scenario).links_per_target(vars(scenario))
    check_memory("the conditions", 8.0 * plants * most * (most + modes), "use fewer plants or conditions")
    chains = Chains(
        size=np.zeros(plants, np.int64),
        transition=np.zeros((plants, most, most)),
        start=np.zeros((plants, most)),
        chance=np.zeros((plants, most, modes)),
        energy=np.zeros((plants, modes), np.int64),
        price=np.zeros(plants),
        battery=np.zeros(plants),
        harvest=np.zeros((plants, most)),
        weight=np.zeros((plants, most)),
        lag=np.zeros((plants, most), np.int64),
    )
    for plant, conditions in enumerate(entries):
        _write(chains, plant, conditions)
    return chains


def condition_shape(scenario: Scenario) -> tuple[int, ...]:
    """Return the shape of an episode's conditions: (N,), or (N, J) if each mode has its own copy of the chain."""
    return cast(ConditionRules, rules_of(scenario)).condition_shape(vars(scenario))


def target_model(scenario: Scenario) -> TargetModel:
    """Return the model of the plants, with the blocks that show their conditions in place of the radio's."""
    model = model_of_plants(scenario)
    plants = scenario.num_targets
    conditions = math.prod(condition_shape(scenario))
    blocks = [Block("condition", conditions), Block("battery", plants), Block("delivery", scenario.num_sensors)]
    return model._replace(
        objective=model.objective._replace(price=1.0),  # schedulers are given a packet's price in place of its watts
        blocks=[*model.blocks, *blocks],
        shows_radios=False,
    )
