"""Random conditions for the tests, and their rules written out state by state, which the product does not use."""

import itertools
from collections import defaultdict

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
