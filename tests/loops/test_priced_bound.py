"""The bound for plants, against a linear programme and against the exact optimum."""

import itertools
from collections import namedtuple
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import voi_gym
from plants import THREE, cost_at, solved
from voi_gym.loops.market import least_cost
from voi_gym.loops.sender import plain_sender

Revealed = namedtuple("Revealed", ["costs", "chances", "prices", "packets", "slots"])


def by_linear_programme(plants):
    """Over the chances that each plant is at each age in each QI, and waits or sends there."""
    steps, count = plants.chances.shape
    shape = (count, steps, steps, 2)
    costs, flows = np.zeros(shape), np.zeros((count, steps, steps, *shape))
    for plant, step, age, sends in itertools.product(*map(range, shape)):
        at, arrives = (plant, step, age, sends), sends * plants.chances[step, plant]
        costs[at] = arrives * plants.costs[plant, 0] + (1 - arrives) * plants.costs[plant, age + 1]
        costs[at] += sends * plants.prices[plant]
        flows[plant, step, age][at] += 1
        if step + 1 < steps > age + 1:
            flows[plant, step + 1, 0][at] -= arrives
            flows[plant, step + 1, age + 1][at] -= 1 - arrives
    starts, (of_plant, step_transaction, _, sends) = np.zeros(shape[:3]), np.indices(shape).reshape(4, -1)
    starts[:, 0, 0] = 1
    used = np.vstack([step_transaction == np.arange(steps)[:, None], of_plant == np.arange(count)[:, None]]) * sends
    most = np.append(np.full(steps, plants.slots), plants.packets)
    return linprog(costs.ravel(), used, most, flows.reshape(starts.size, -1), starts.ravel()).fun / steps


@pytest.mark.parametrize("seed", range(6))
def test_it_is_the_least_cost_if_the_limits_need_hold_only_on_average(seed):
    generator, count, steps = np.random.default_rng(seed), 4, 9
    growths = generator.uniform(0.7, 2.5, (count, 1)) ** np.arange(steps + 1)
    costs = 10.0 ** generator.integers(-5, 5) * generator.uniform(0.1, 3, (count, 1)) * growths.cumsum(axis=1)
    chances = generator.uniform(0.3, 1, (steps, count)) if seed % 3 else 1.0 * (generator.random((steps, count)) < 0.8)
    packets = generator.integers(0, 5, count) if seed % 2 else np.full(count, steps)
    plants = Revealed(costs, chances, costs[:, 0] * generator.uniform(0, 2, count), packets, 1 + seed // 3)
    unit = costs[:, 0].sum()
    exact = unit * by_linear_programme(plants._replace(costs=costs / unit, prices=plants.prices / unit))
    senders = list(map(plain_sender, costs, chances.T, plants.prices, packets))
    assert exact * (1 - 1e-4) <= least_cost(senders, plants.slots) <= exact * (1 + 1e-7)


@pytest.mark.parametrize(("slots", "gap"), [(1, 0.1), (3, 1e-6)])
def test_no_scheduler_beats_it_and_it_is_exact_where_plants_do_not_compete(slots, gap):
    scenario = THREE.replace(horizon=6, max_connections=slots, channel=[0.9, 0.7, 0.8], power_weight=0.3)
    scenario = scenario.replace(battery_energy=None, circuit_power=5)
    env = gym.make("VoISched-v0", scenario=scenario)
    costs = [[cost_at(scenario, loop, age) for age in range(7)] for loop in map(solved, scenario.plants)]
    sets = [np.array(each) for each in itertools.product([0, 1], repeat=3) if sum(each) <= slots]
    patterns, chances = np.array(list(itertools.product([0, 1], repeat=3))), np.array(scenario.channel)

    @cache
    def least(seed, left, ages):
        def of_set(sent):
            total = 0.3 * sent @ powers[seed]
            for arrived in patterns[(patterns <= sent).all(axis=1)]:
                after = tuple(np.where(arrived, 0, np.add(ages, 1)))
                now = sum(own[age] for own, age in zip(costs, after, strict=True))
                total += np.where(arrived, chances, 1 - sent * chances).prod() * (now + least(seed, left - 1, after))
            return total

        return min(map(of_set, sets)) if left else 0

    powers = {seed: env.unwrapped.unpack(env.reset(seed=seed)[0]).power for seed in (4, 5)}
    optima = np.array([least(seed, 6, (0, 0, 0)) / 6 for seed in powers])
    bounds = voi_gym.lower_bound(scenario=scenario, seed=4, episodes=2, workers=1)
    assert ((1 - gap) * optima <= bounds).all() and (bounds <= optima * (1 + 1e-6)).all() and bounds[0] != bounds[1]


def test_it_knows_of_batteries_that_run_out():
    scenario = THREE.replace(plants=THREE.plants[:1], horizon=8, layout_seed=0)
    env = gym.make("VoISched-v0", scenario=scenario)
    energy = 2.5 * scenario.interval * env.unwrapped.unpack(env.reset(seed=0)[0]).power[0]
    loop = solved(scenario.plants[0])
    best = np.mean([cost_at(scenario, loop, age) for age in (1, 2, 0, 1, 2, 0, 1, 2)])
    bounds = voi_gym.lower_bound(scenario=scenario, battery_energy=energy, episodes=3, workers=1)
    np.testing.assert_allclose(bounds, best, rtol=1e-5)


def test_each_episode_has_the_bound_of_its_own_bursts_and_batteries():
    for changes in ({"channel": None, "blockage": (0.2, 0.8)}, {"battery_energy": 12}):
        options = {"scenario": THREE, "horizon": 6, "workers": 1, **changes}
        alone = [voi_gym.lower_bound(seed=seed, episodes=1, **options)[0] for seed in range(3)]
        assert voi_gym.lower_bound(episodes=3, **options).tolist() == alone and len(set(alone)) > 1


def test_the_bound_has_a_limit_of_its_own():
    options = {"channel": 1, "power_weight": 0, "episodes": 1, "workers": 1}
    found = voi_gym.lower_bound(plants=[voi_gym.Source()] * 7000, max_connections=7000, horizon=3, **options)
    assert found == pytest.approx([7000])
    with pytest.raises(ValueError, match="400,000,000 plants times QIs squared.* lower horizon to 5,773"):
        voi_gym.lower_bound("VoISchedLoops-v0", horizon=6000, **options)
