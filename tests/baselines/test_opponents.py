import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import DRONE, RADIO, SITE, UWB, all_actions, costs, expected_cost, linear_scenario, visited
from voi_baselines import exact

TINY = {"num_sensors": 7, "max_connections": 3, "sensing_range": 30}
VARIANTS = {
    "losses": {"outage_probability": 0.25},
    "bursts": {"blockage": (0.2, 0.2)},
    "trace": {"objective": "trace", "outage_probability": 0.1},
    "fleet": {"num_targets": 3, "num_sensors": 4, "outage_probability": 0.1},
    "range": {"sensor_kinds": ["range", "bearing"], "outage_probability": 0.1},
}


def situations(options, steps=8):
    env = gym.make("VoISched-v0", **TINY | options)
    for seed in range(2):
        for observation in visited(env, seed, steps, 0.4):
            yield env, observation, env.unwrapped.unpack(observation)


@pytest.mark.parametrize("name", ["myopic", "optimum"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_exact_agents_equal_brute_force(name, variant):
    for env, observation, view in situations(VARIANTS[variant], 4):
        view = view if name == "myopic" else replace(view, delivery=np.ones_like(view.delivery))
        scenario, action = env.unwrapped.scenario, voi_gym.make_agent(name, env).predict(observation)[0]
        least = min(expected_cost(scenario, view, each) for each in all_actions(view.reachable, 3))
        assert action.sum() <= 3 and expected_cost(scenario, view, action) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("variant", ["fleet", "range"])
def test_greedy_adds_the_best_marginal_gain(variant):
    for env, observation, view in situations(VARIANTS[variant] | {"outage_probability": 1e-9}):
        chosen, links = np.zeros(view.reachable.size, bool), np.eye(view.reachable.size, dtype=bool)
        for _ in range(3):
            trials = [chosen, *(chosen | link for link in links[view.reachable.ravel()])]
            chosen = min(trials, key=lambda each: expected_cost(env.unwrapped.scenario, view, each))
        assert np.array_equal(voi_gym.make_agent("greedy", env).predict(observation)[0], chosen)


@pytest.mark.parametrize("name", ["round-robin", "max-age"])
def test_the_rotating_rules_take_the_sensors_in_turn(name):
    env = gym.make("VoISched-v0", **TINY | {"sensing_range": 99})
    agent = voi_gym.make_agent(name, env)
    for _ in range(2):
        (observation, _), asked = env.reset(seed=0), []
        for _ in range(14):
            asked.append(agent.predict(observation)[0])
            observation, *_ = env.step(asked[-1])
        assert [set(np.flatnonzero(each)) for each in asked[:3]] == [{0, 1, 2}, {3, 4, 5}, {6, 0, 1}]
        counts = np.sum(asked, axis=0)
        assert counts.sum() == 42 and (name == "max-age" or set(counts) == {6})
        assert np.lib.stride_tricks.sliding_window_view(asked, 3, axis=0).any(axis=2).all()


@pytest.mark.parametrize("options", [{"num_targets": 5, "battery_energy": 0.3}, VARIANTS["range"], {"scenario": UWB}])
def test_no_agent_asks_for_what_it_cannot_have(options):
    envs = gym.make_vec("VoISched-v0", 3, **{"max_connections": 4} | options)
    for name in ("voi", "cost-greedy", "random", "bcs", "greedy", "max-age", "min-power", "look-ahead", "planner"):
        agent, (observations, _) = voi_gym.make_agent(name, envs), envs.reset(seed=0)
        for _ in range(12):
            observations, *_, info = envs.step(agent.predict(observations)[0])
            assert not info["dropped"].any(), name


def test_a_search_that_is_cut_short_says_so_and_still_beats_greedy(monkeypatch):
    monkeypatch.setattr(exact, "WORK_LIMIT", 50)
    env = gym.make("VoISchedRange-v0", num_sensors=40, max_connections=8, objective="trace")
    observations, optimum = np.array(list(visited(env, 0, 30))), voi_gym.make_agent("optimum", env)
    with pytest.warns(UserWarning, match="work limit"):
        found = voi_gym.expected_cost(env, observations, optimum.predict(observations)[0])
    greedy = voi_gym.expected_cost(env, observations, voi_gym.make_agent("greedy", env).predict(observations)[0])
    assert optimum.inexact_decisions > 0 and found.mean() < greedy.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "scenario", "most"),
    [
        ("VoISchedFleet-v0", None, 0.7),
        ("VoISchedBattery-v0", None, 0.9),
        *(("VoISched-v0", path, 1.01) for path in (SITE, DRONE, UWB, RADIO)),
    ],
)
def test_the_planner_beats_myopic_where_it_can_and_does_not_lose_elsewhere(env, scenario, most):
    with warnings.catch_warnings(action="ignore"):
        options = {"scenario": scenario, "episodes": 8, "seed": 9000, "workers": 1, "yardsticks": False}
        found = costs(voi_gym.leaderboard(["planner", "myopic"], env, **options))
    assert np.mean(found["planner"]) <= most * np.mean(found["myopic"])


def test_with_too_many_sensors_for_one_table_myopic_still_comes_near_the_best():
    options = {"num_sensors": 15, "max_connections": 4, "sensing_range": 99, "outage_probability": 0.25}
    env = gym.make("VoISched-v0", scenario=linear_scenario(1, 4, 3, **options)[0])
    agent, actions, ratios = voi_gym.make_agent("myopic", env), all_actions(np.ones(15, bool), 4), []
    for observation in (each for seed in range(8) for each in visited(env, seed, 3, 0.3)):
        least = voi_gym.expected_cost(env, observation, actions).min()
        ratios.append(voi_gym.expected_cost(env, observation, agent.predict(observation)[0]) / least)
    assert np.median(ratios) < 1.001 and np.mean(ratios) < 1.04
