import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog, minimize_scalar

import voi_gym
from support import posterior, violation, visited
from voi_baselines.growth import Growth
from voi_baselines.look_ahead.market import Market, clearing_prices
from voi_baselines.planner.prices import RATES, Future, future_prices, rate_grid, steady_demand
from voi_gym.engine.decoder import decoder_for


@pytest.mark.parametrize("env_id", ["VoISchedBattery-v0", "VoISchedLossy-v0"])
@pytest.mark.slow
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


@pytest.mark.parametrize("seed", range(10))
def test_scarce_slots_get_about_the_least_price_at_which_they_suffice_and_it_is_in_the_rates(seed):
    price, information, supply = np.random.default_rng(seed).uniform(0.1, 1, (3, 1, 20))
    kind, demand, price = np.arange(20)[None] % 2, np.array([0.7, 1.1]), price * information**3

    def solved(slot_price):
        needs, bounds = -information * (kind == [[0], [1]]), [(0, most) for most in supply[0]]
        return linprog(price[0] + slot_price, needs, -demand, bounds=bounds)

    slots = (solved(0).x.sum() + solved(9).x.sum()) / 2
    (rates,), (slot_price,) = clearing_prices(Market(kind, price, information, supply, demand, np.full(2, 99.0), slots))
    assert solved(slot_price).x.sum() <= slots < solved(slot_price / 1.05).x.sum()
    np.testing.assert_allclose(rates, -solved(slot_price).ineqlin.marginals)


@pytest.mark.parametrize(("noise", "lost", "shares"), [(0.01, 50, [1, 0]), (0.0005, 9, [0, 1])])
def test_a_kinds_price_falls_on_the_feature_that_needs_most_of_its_sensors(noise, lost, shares):
    """One kind reads both features. In a QI, the first loses 50 or 4.8 of its information, and the second 9."""
    kinds = [voi_gym.SensorKind("both", np.eye(2))]
    options = {"required_variance": (0.01, 0.1), "process_noise": (noise, 0.9), "sensor_kinds": kinds}
    decoder = decoder_for(voi_gym.Scenario(dynamics=lambda state: state, **options))
    growth = Growth.of(decoder)
    np.testing.assert_allclose(growth.variance, [noise, 0.9])
    np.testing.assert_allclose(growth.demand, lost * growth.unit)
    np.testing.assert_allclose(growth.carry(decoder, np.array([[3.0]]))[0], 3 * growth.unit * shares)


@pytest.mark.parametrize(("weight", "growth", "allowance"), [(1.0, 0.3, 1.0), (0.5, 2.0, 0.0)])
def test_the_planners_demand_minimises_the_steady_cost_as_scipy_finds_it(weight, growth, allowance):
    def cost(information, rate):
        variance = solve_discrete_are([[1.0]], [[1.0]], [[growth]], [[1 / information]]).item() - growth
        return weight * max(variance - allowance, 0) + rate * information

    for rate, wanted in list(zip(rate_grid(), steady_demand(weight, growth, allowance), strict=True))[40::20]:
        best = minimize_scalar(cost, bounds=(1e-3, 200), args=(rate,), options={"xatol": 1e-6}).x
        assert wanted == pytest.approx(best, rel=0.01)


def test_the_planner_prices_only_a_battery_that_would_run_out_and_then_as_its_stand_in():
    """The cheap sensor could cover the need alone, but has charge for half of the QIs."""
    arrays = np.zeros((1, 2), np.int64), np.array([[0.1, 0.4]]), np.ones((1, 2)), np.array([[0.5, 9.0]])
    (scarcity,), _ = future_prices(Future(*arrays, np.ones((2, 1, 2), bool), np.ones((1, RATES))))
    assert scarcity == pytest.approx([0.3, 0], abs=0.06)
