"""Random conditions for the tests, and their rules written out state by state, which the product does not use."""

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from voi_gym import Conditions, Scenario, Source


def random_conditions(generator, modes):
    count = generator.integers(1, 4)
    transition = generator.random((count, count)) * (generator.random((count, count)) < 0.7)
    transition += 0.2 * np.roll(np.eye(count), 1, axis=1)
    battery = None if generator.random() < 0.25 else generator.integers(2, 4)
    return Conditions(
        transition=transition / transition.sum(axis=1, keepdims=True),
        start=None if generator.random() < 0.6 else count - 1,
        chance=np.sort(generator.uniform(0.2, 1, (count, modes))),
        energy=np.sort(generator.integers(1, 3, modes)),
        price=generator.choice([0, 0.4]),
        battery=battery,
        harvest=generator.uniform(0, 1.3, count) ** 2 * bool(battery),
        weight=generator.choice([0.0, 0.5, 1, 3], count) + 0.5 * (np.arange(count) == 0),
        lag=generator.integers(0, 3, count),
    )


def random_scenario(seed, sensors=2, slots=1, horizon=6):
    generator = np.random.default_rng(seed)
    conditions = [random_conditions(generator, 1 + seed % 2) for _ in range(sensors)]
    sources = [Source(generator.uniform(0.5, 3)) for _ in range(sensors)]
    return Scenario(plants=sources, conditions=conditions, max_connections=slots, horizon=horizon)


def in_full(conditions):
    """These conditions of one mode, with a value for each condition, as the functions below need them."""
    count = len(conditions.transition)
    by_condition = {name: np.broadcast_to(getattr(conditions, name), count) for name in ("harvest", "weight", "lag")}
    chance = np.broadcast_to(conditions.chance, count)[:, None]
    return replace(conditions, chance=chance, energy=[conditions.energy], **by_condition)


def first_states(conditions):
    """The chance of each (condition, energy, age) in the first QI."""
    count = len(conditions.transition)
    shares = np.linalg.matrix_power((np.eye(count) + conditions.transition) / 2, 4096)[0]
    shares = shares if conditions.start is None else np.eye(count)[conditions.start]
    return {(at, conditions.battery or np.inf, 0): share for at, share in enumerate(shares) if share}


def modes_in(conditions, state):
    """Silence, which is None, and the modes that the battery pays for."""
    return [None, *(mode for mode, units in enumerate(conditions.energy) if units <= state[1])]


def played(source, conditions, state, mode):
    """The expected cost of a QI, and the chance of each next state."""
    condition, energy, age = state
    units = 0 if mode is None else conditions.energy[mode]
    chance = 0 if mode is None else conditions.chance[condition][mode]
    ages = [(min(conditions.lag[condition], age + 1), chance), (age + 1, 1 - chance)]
    whole, rest = divmod(conditions.harvest[condition], 1)
    harvests = [(whole, 1 - rest), (whole + 1, rest)]
    comings = enumerate(conditions.transition[condition])
    following = defaultdict(float)
    for (later, one), (harvest, two), (coming, three) in itertools.product(ages, harvests, comings):
        if one * two * three:
            following[coming, min(energy - units + harvest, conditions.battery or np.inf), later] += one * two * three
    cost = sum(share * conditions.weight[condition] * source.cost * (later + 1) for later, share in ages)
    return cost + conditions.price * units, following


def joint(distributions):
    for pairs in itertools.product(*(each.items() for each in distributions)):
        yield tuple(state for state, _ in pairs), math.prod(share for _, share in pairs)


def exact_cost(scenario, options):
    """The least mean cost over the joint state, where ``options(step, states)`` lists the allowed modes of all."""
    sensors = list(zip(scenario.plants, scenario.conditions, strict=True))

    @cache
    def to_the_end(step, states):
        def of_modes(modes):
            each = [played(*sensor, state, mode) for sensor, state, mode in zip(sensors, states, modes, strict=True)]
            later = sum(share * to_the_end(step + 1, after) for after, share in joint([own for _, own in each]))
            return sum(cost for cost, _ in each) + later

        return min(map(of_modes, options(step, states))) if step < scenario.horizon else 0

    first = joint(map(first_states, scenario.conditions))
    return sum(share * to_the_end(0, states) for states, share in first) / scenario.horizon


def any_modes(scenario):
    def options(_, states):
        all_modes = itertools.product(*map(modes_in, scenario.conditions, states))
        return [modes for modes in all_modes if len(modes) - modes.count(None) <= scenario.max_connections]

    return options
