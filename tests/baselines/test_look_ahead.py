import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import voi_gym
from support import posterior, violation, visited
from voi_baselines.look_ahead.market import Market, clearing_prices


@pytest.mark.parametrize("env_id", ["VoISchedBattery-v0", "VoISchedLossy-v0"])
def test_planning_and_learning_beat_the_optimum_of_one_step(env_id):
    rows = voi_gym.leaderboard(["look-ahead", "ppo"], env_id, episodes=60, seed=5000, workers=1).to_dict()["agents"]
    assert all(row["ratio_to_optimum"] < 0.9 and row["ratio_to_optimum_interval"][1] < 1 for row in rows)


def test_a_decision_depends_on_its_observation_alone():
    env = gym.make("VoISchedBattery-v0", outage_probability=0.1)
    observations = np.array(list(visited(env, 0, 100))[::7])
    alone = [voi_gym.make_agent("look-ahead", env.unwrapped.scenario).predict(each)[0] for each in observations]
    assert np.array_equal(voi_gym.make_agent("look-ahead", env).predict(observations)[0], alone)


@pytest.mark.parametrize("seed", range(10))
def test_clearing_prices_are_the_duals_of_the_linear_programme(seed):
    price, information, supply = np.random.default_rng(seed).uniform(0.1, 1, (3, 1, 20))
    kind, demand = np.arange(20)[None] % 2, np.array([0.7, 1.1])
    rates, _ = clearing_prices(Market(kind, price, information, supply, demand, np.full(2, 99.0), 99.0))
    needs = -information * (kind == [[0], [1]])
    solved = linprog(price[0], needs, -demand, bounds=[(0, most) for most in supply[0]])
    np.testing.assert_allclose(rates[0], -solved.ineqlin.marginals)


def test_hedging_comes_near_the_best_expected_cost():
    env = gym.make("VoISchedLossy-v0", num_sensors=8, sensing_range=60, position_variance=0.02, velocity_variance=0.007)
    agent, sets = voi_gym.make_agent("look-ahead", env), np.array(list(itertools.product([0, 1], repeat=8)))
    arrives = (sets[None] <= sets[:, None]).all(axis=2)
    chance = arrives * 0.9 ** sets.sum(axis=1) * 0.1 ** (sets.sum(axis=1)[:, None] - sets.sum(axis=1))
    ours = best = 0.0
    for observation in (each for seed in range(10) for each in visited(env, seed, 4, share=0.8)):
        view = env.unwrapped.unpack(observation)
        expected = 0.995 * chance @ violation(env.unwrapped.scenario, posterior(view, sets)) + 0.005 * sets @ view.power
        ours += expected[(sets == agent.predict(observation)[0]).all(axis=1)].item()
        best += expected.min()
    assert ours < 1.05 * best
