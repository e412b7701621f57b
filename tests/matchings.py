"""Small scenarios with frequencies, and their optima, worked out link by link without the package."""

import itertools
from collections import Counter
from functools import cache

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from chains import joint
from voi_gym import Conditions, Scenario, Source


def random_scenario(seed, sensors=3, frequencies=2, horizon=5, levels=2):
    """The seed's lowest bits say whether the levels have memory, the frequencies differ, and there are batteries."""
    generator = np.random.default_rng(seed)
    has_memory, differ, has_batteries = (seed >> bit & 1 for bit in range(3))

    def conditions():
        return Conditions(
            transition=np.resize(generator.dirichlet(np.ones(levels), levels if has_memory else 1), (levels, levels)),
            start=0 if generator.random() < 0.25 else None,
            chance=np.repeat(
                generator.uniform(0.1, 1, (levels, frequencies if differ else 1)), 1 if differ else frequencies, 1
            ),
            energy=generator.integers(1, 2 + differ, frequencies),
            price=generator.choice([0, 0.3]),
            battery=2 if has_batteries else None,
            harvest=0.4 * has_batteries,
        )

    sources = [Source(generator.uniform(0.5, 3)) for _ in range(sensors)]
    return Scenario(
        plants=sources, conditions=[conditions() for _ in sources], frequencies=frequencies, horizon=horizon
    )


def first_states(conditions):
    """The chance of each (levels, energy, age) in the first QI."""
    shares = np.linalg.matrix_power(conditions.transition, 4096)[0]
    shares = shares if conditions.start is None else np.eye(len(shares))[conditions.start]
    of_a_link = {level: share for level, share in enumerate(shares) if share}
    return {
        (levels, conditions.battery or np.inf, 0): share
        for levels, share in joint([of_a_link] * len(conditions.energy))
    }


def choices(source, conditions, state, oldest=np.inf):
    """For silence, which is None, and each frequency that the battery pays for: the cost, and the next states."""
    levels, energy, age = state
    found = {}
    for frequency in (None, *(at for at, units in enumerate(conditions.energy) if units <= energy)):
        units = 0 if frequency is None else conditions.energy[frequency]
        chance = 0 if frequency is None else conditions.chance[levels[frequency]][frequency]
        ages = {0: chance, age + 1: 1 - chance}
        harvests = {0: 1 - conditions.harvest, 1: conditions.harvest}
        links = [dict(enumerate(conditions.transition[level])) for level in levels]
        following = Counter()
        for (new_age, harvest, *coming), share in joint([ages, harvests, *links]):
            if share:
                left = min(energy - units + harvest, conditions.battery or np.inf)
                following[tuple(coming), left, min(new_age, oldest)] += share
        cost = source.cost * (1 + (1 - chance) * (age + 1)) + conditions.price * units
        found[frequency] = cost, following
    return found


def exact_optimum(scenario):
    """The least mean cost of a QI, by recursion over all sensors and all links' levels together."""
    sensors = list(zip(scenario.plants, scenario.conditions, strict=True))

    @cache
    def to_end(states, steps):
        own = [choices(*sensor, state) for sensor, state in zip(sensors, states, strict=True)]
        costs = []
        for frequencies in itertools.product(*own):
            used = [each for each in frequencies if each is not None]
            if len(set(used)) == len(used):
                now, following = zip(*(each[at] for each, at in zip(own, frequencies, strict=True)), strict=True)
                later = sum(share * to_end(coming, steps - 1) for coming, share in joint(following)) if steps > 1 else 0
                costs.append(sum(now) + later)
        return min(costs)

    first = joint(map(first_states, scenario.conditions))
    return sum(share * to_end(states, scenario.horizon) for states, share in first) / scenario.horizon


def relaxed_optimum(scenario):
    """The least mean cost if each frequency need carry at most one packet only on average, as a linear programme."""
    costs, flows, packets, rows, supply = [], [], [], {}, {}
    for sensor, own in enumerate(zip(scenario.plants, scenario.conditions, strict=True)):
        states = first_states(own[1])
        supply |= {(sensor, 0, state): share for state, share in states.items()}
        for step in range(scenario.horizon):
            reached = set()
            for state in states:
                for frequency, (cost, following) in choices(*own, state).items():
                    flows.append((1.0, rows.setdefault((sensor, step, state), len(rows)), len(costs)))
                    for coming, share in following.items() if step + 1 < scenario.horizon else ():
                        flows.append((-share, rows.setdefault((sensor, step + 1, coming), len(rows)), len(costs)))
                        reached.add(coming)
                    if frequency is not None:
                        packets.append((1.0, step * scenario.frequencies + frequency, len(costs)))
                    costs.append(cost)
            states = reached

    def matrix(entries, height):
        values, *places = zip(*entries, strict=True)
        return coo_array((values, places), (height, len(costs)))

    slots = scenario.horizon * scenario.frequencies
    starts = [supply.get(key, 0.0) for key in rows]
    return (
        linprog(costs, matrix(packets, slots), np.ones(slots), matrix(flows, len(rows)), starts).fun / scenario.horizon
    )
