"""The agents on plants, against brute force and dynamic programming."""

import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from optimal import TwoStates, least_mean_cost
from scipy.linalg import block_diag
from scipy.optimize import brentq

import voi_gym
from plants import PUBLISHED, THREE, cost_at, random_plants, solved
from support import one_row
from voi_baselines.whittle import whittle_index
from voi_gym import Plant, Scenario

SIX = Scenario(plants=random_plants(1, [2, 2, 1, 2, 2, 2]), max_connections=2, channel=np.linspace(0.5, 1, 6))
SOLVED = list(map(solved, SIX.plants))


def decisions(name, scenario=SIX, count=8, steps=15, share=0.25):
    """What the agent would do in the states that random actions reach."""
    envs, generator = gym.make_vec("VoISched-v0", count, scenario=scenario), np.random.default_rng(0)
    agent, (observations, _) = voi_gym.make_agent(name, envs), envs.reset(seed=0)
    for _ in range(steps):
        yield from zip(map(envs.unpack, observations), agent.predict(observations)[0], strict=True)
        observations, *_ = envs.step(generator.random(envs.action_space.shape) < share)


def savings(scenario, view):
    pairs = zip(SOLVED, view.age, strict=True)
    return np.array([cost_at(scenario, loop, age + 1) - cost_at(scenario, loop, 0) for loop, age in pairs])


@pytest.mark.parametrize("name", ["myopic", "greedy", "optimum"])
@pytest.mark.parametrize(
    "changes",
    [
        {"power_weight": 0.2, "battery_energy": 6},
        {"objective": "trace", "power_weight": 0},
        {"objective": "violation", "required_variance": [2, 5], "power_weight": 0.05},
    ],
)
def test_the_searches_find_the_best_set_of_this_qi(name, changes):
    scenario, counts = SIX.replace(**changes), set()
    sets = np.array([each for each in itertools.product([0, 1], repeat=6) if sum(each) <= 2])
    for view, action in decisions(name, scenario):
        gains = (
            savings(scenario, view) * (1 if name == "optimum" else view.delivery) - scenario.power_weight * view.power
        )
        gains = np.where(view.reachable, gains, -1e9)
        assert action @ gains == pytest.approx((sets @ gains).max(), rel=1e-4, abs=1e-6)
        counts.add(action.sum())
    assert max(counts) == 2 and (len(counts) > 1 or not scenario.power_weight)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_voi_serves_the_costliest_plants_in_any_unit_of_cost(scale):
    def scaled(plant):
        return vars(plant) | {name: scale * np.array(getattr(plant, name)) for name in ("state_cost", "control_cost")}

    loops = list(map(solved, THREE.plants))
    for view, action in decisions("voi", THREE.replace(plants=list(map(scaled, THREE.plants)))):
        pairs = zip(loops, view.age, strict=True)
        costs = [cost_at(THREE, loop, age + 1) - np.trace(loop.S @ loop.W) for loop, age in pairs]
        assert np.flatnonzero(action).tolist() == [np.argmax(costs)]


@pytest.mark.parametrize(("name", "count"), [("confidence-greedy", 2), ("bcs", 1)])
def test_confidence_counts_only_what_the_controller_pays_for(name, count):
    """With one input, a plant pays for one variance, and a packet adds to the inverse of that."""
    pendulums = gym.make("VoISchedLoops-v0").unwrapped.scenario
    loops = list(map(solved, pendulums.plants))

    def precision(loop, age):
        return 1 / (cost_at(pendulums, loop, age) - np.trace(loop.S @ loop.W))

    for view, action in decisions(name, pendulums):
        gains = [precision(loop, 0) - precision(loop, age + 1) for loop, age in zip(loops, view.age, strict=True)]
        assert np.flatnonzero(action).tolist() == sorted(np.argsort(gains)[-count:])


@pytest.mark.slow
def test_a_cost_is_not_taken_for_rounding_because_its_feature_has_a_small_unit():
    def with_a_third_feature(unit):
        third = (1.5, 1 / unit, unit, unit**-2, 1, 50 * unit**2, 1)
        plants = [Plant(*map(block_diag, vars(plant).values(), third)) for plant in THREE.plants]
        return THREE.replace(plants=plants, required_variance=[1, 1, unit**-2])

    usual, small = (decisions("myopic", with_a_third_feature(unit)) for unit in (1, 1e-10))
    for (_, expected), (_, action) in zip(usual, small, strict=True):
        assert action.tolist() == expected.tolist()


def test_the_simple_rules_rank_all_plants_at_once():
    for view, action in decisions("max-age"):
        assert sorted(view.age[action == 1]) == sorted(view.age)[-2:]
    for view, action in decisions("cost-greedy"):
        assert sorted(view.power[action == 1]) == sorted(view.power)[:2]
    turns = [
        np.flatnonzero(action).tolist() for _, action in decisions("round-robin", SIX.replace(max_connections=4), 1, 3)
    ]
    assert turns == [[0, 1, 2, 3], [0, 1, 4, 5], [2, 3, 4, 5]]
    assert len({action.tobytes() for _, action in decisions("random", count=30)}) == 15


@pytest.mark.parametrize("chance", [1, 0.6])
def test_whittles_index_is_the_price_at_which_serving_and_waiting_tie(chance):
    costs = 3 + np.minimum(1.2 ** np.arange(150.0), 1e5)

    def advantage(price, age):
        """Of sending, by relative value iteration over the ages."""
        values = np.zeros(len(costs))
        for _ in range(400):
            waiting = np.append((costs + values)[1:], (costs + values)[-1])
            sending = price + chance * (costs[0] + values[0]) + (1 - chance) * waiting
            values = (values + np.minimum(waiting, sending)) / 2
            values -= values[0]
        return (waiting - sending)[age]

    ages = np.array([0, 1, 5])
    ties = [brentq(advantage, 0, 50, (age,), 1e-7) for age in ages]
    np.testing.assert_allclose(whittle_index(costs[None], 0 * ages, ages, np.full(3, chance)), ties, rtol=1e-4)


def test_whittle_sends_no_packet_that_costs_more_than_its_index():
    scenario, sent = SIX.replace(power_weight=0.3, max_connections=6), []
    costs = np.array([[cost_at(scenario, loop, age) for age in range(120)] for loop in SOLVED])
    for view, action in decisions("whittle", scenario):
        assert np.array_equal(action, whittle_index(costs, np.arange(6), view.age, view.delivery) > 0.3 * view.power)
        sent.append(action)
    assert 0.1 < np.mean(sent) < 0.9


def test_whittle_finds_the_best_periodic_schedule_of_the_three_loops():
    env = gym.make("VoISched-v0", scenario=THREE)
    agent, (observation, _), rewards = voi_gym.make_agent("whittle", env), env.reset(seed=0), []
    for _ in range(42):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        rewards.append(reward)
    assert -np.mean(rewards[14:]) == pytest.approx(min(PUBLISHED.values()), abs=6e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["whittle", "ppo", "max-age"])
def test_no_slot_goes_to_an_empty_battery_and_no_age_is_too_great(name):
    drained = list(decisions(name, SIX.replace(battery_energy=3), share=0.4))
    assert not any((action > view.reachable).any() for view, action in drained) and not drained[-1][0].reachable.all()
    env = gym.make("VoISched-v0", scenario=SIX, horizon=2)
    env.reset(seed=0)
    *_, observation = (env.step(np.zeros(6))[0] for _ in range(120))
    assert voi_gym.make_agent(name, env).predict(observation)[0].sum() <= 2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_whittle_stays_near_the_optimum_on_links_that_fade(seed):
    generator = np.random.default_rng(seed)
    growths, noises, share = generator.uniform([0.9, 0.3, 0.1], [1.3, 3, 0.4], (3, 3)).T
    speed = (1, 0.5)[seed % 2]
    channel = TwoStates(*generator.uniform([0.7, 0], [1, 0.4], (3, 2)).T, speed * share, speed * (1 - share))
    by_age = np.cumsum(noises[:, None] * growths[:, None] ** np.arange(-1, 24) * (np.arange(25) > 0), axis=1)
    plants = [Plant(growth**0.5, process_noise=noise) for growth, noise in zip(growths, noises, strict=True)]
    row = one_row(
        "whittle", plants=plants, channel=channel, max_connections=1, power_weight=0, horizon=40, episodes=400
    )
    assert 0.96 < row["cost"] / least_mean_cost(by_age, channel, 40) < 1.15


def test_whittle_takes_a_chance_that_holds_for_the_episode_to_last():
    scenario = SIX.replace(channel=lambda links: 1 - 0.02 * links.distance, power_weight=0)
    costs = np.array([[cost_at(scenario, loop, age) for age in range(120)] for loop in SOLVED])
    for view, action in decisions("whittle", scenario):
        index = whittle_index(costs, np.arange(6), view.age, view.delivery)
        assert set(np.flatnonzero(action)) == set(np.argsort(-index)[:2])


@pytest.mark.parametrize("name", ["whittle", "ppo"])
@pytest.mark.filterwarnings("ignore:.*ppo plays far")
def test_a_decision_makes_no_array_that_grows_with_the_horizon(name):
    env = gym.make("VoISched-v0", plants=[voi_gym.Source()] * 20, max_connections=2, channel=0.8, horizon=10_000)
    agent, (observation, _) = voi_gym.make_agent(name, env), env.reset(seed=0)
    agent.predict(observation)
    tracemalloc.start()
    agent.predict(observation)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 20 * 10_000 / 4
