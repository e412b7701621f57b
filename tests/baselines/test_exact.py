import itertools

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import linear_scenario, posterior, step_cost, violation, visited
from voi_gym import Scenario
from voi_gym.agents.episodes import play
from voi_gym.evaluation.scoring import play_floor
from voi_gym.tools.messages import Notice

EVERY_SET = np.array(list(itertools.product([False, True], repeat=11)))


def instances(seed):
    """The paper's sensors, a few general kinds, or a kind for each sensor; with every set that can be granted."""
    generator = np.random.default_rng(seed)
    shared = {
        "num_sensors": 11,
        "max_connections": generator.integers(1, 9),
        "power_weight": generator.choice([0, 0.001, 0.005, 0.05, 0.5]),
        "sensing_range": generator.choice([20, 60]),
    }
    size, kinds = generator.choice([4, 6]), (0, 3, 11)[seed % 3]
    scenario = linear_scenario(seed, size, kinds, **shared)[0] if kinds else Scenario(**shared)
    env = gym.make("VoISched-v0", scenario=scenario)
    for observation in visited(env, seed, 6, share=0.5):
        view = env.unwrapped.unpack(observation)
        allowed = (EVERY_SET.sum(axis=1) <= scenario.max_connections) & ~(EVERY_SET & ~view.reachable).any(axis=1)
        yield scenario, observation, view, EVERY_SET[allowed]


@pytest.mark.parametrize("seed", range(45))
def test_optimum_and_min_power_equal_brute_force(seed):
    for scenario, observation, view, sets in instances(seed):
        optimum, cheapest = (
            voi_gym.make_agent(name, scenario).predict(observation)[0] for name in ("optimum", "min-power")
        )
        assert all((sets == chosen).all(axis=1).any() for chosen in (optimum, cheapest))
        assert step_cost(scenario, view, optimum) == pytest.approx(step_cost(scenario, view, sets).min(), abs=1e-9)
        violations = violation(scenario, posterior(view, sets))
        assert cheapest @ view.power == pytest.approx((sets @ view.power)[violations <= violations.min() + 1e-12].min())


def test_min_power_keeps_vois_guarantee_despite_float32():
    envs = gym.make_vec("VoISched-v0", 200, outage_probability=1e-12)
    agent, voi = voi_gym.make_agent("min-power", envs), voi_gym.make_agent("voi", envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(40):
        view = envs.unpack(observations)
        information = np.einsum("nm,nmij->nij", voi.predict(observations)[0], view.information)
        possible = violation(envs.scenario, np.linalg.inv(np.linalg.inv(view.covariance) + information)) == 0
        observations, _, _, _, info = envs.step(agent.predict(observations)[0])
        assert not (possible & info["violated"]).any()


def test_min_power_does_not_trust_a_set_that_only_rounding_lets_pass(write):
    sensors = write("id,x,y,kind,variance\ncheap,1,0,pos,0.01\ndear,20,0,pos,0.001\n")
    options = {"sensors_file": sensors, "sensing_range": 100, "access_point": (0, 0)}
    env = gym.make("VoISched-v0", **options)
    env.reset(seed=0)
    reached = env.step([1, 0])[4]["variance"][:2].max()
    env = gym.make("VoISched-v0", required_variance=(reached * (1 - 1e-9),) * 2 + (9, 9), **options)
    assert not env.step(voi_gym.make_agent("min-power", env).predict(env.reset(seed=0)[0])[0])[4]["violated"]


@pytest.mark.parametrize("parameters", [{}, {"outage_probability": 0.1}, {"battery_energy": 3}])
def test_no_agent_beats_the_floor_in_any_step(parameters):
    scenario = Scenario(**parameters)
    floor = play_floor(scenario, range(10)).trace["cost"]
    assert floor.min() > 0
    for name in ("optimum", "look-ahead", "ppo", "voi"):
        assert np.all(floor <= play(name, scenario, range(10)).trace["cost"] * (1 + 1e-5))


def test_a_work_limit_is_reported(monkeypatch):
    monkeypatch.setattr("voi_baselines.exact.WORK_LIMIT", 8)
    with pytest.warns(Notice, match="work limit"):
        play("optimum", Scenario(), [0])
    results = voi_gym.leaderboard(["optimum"], episodes=2, workers=1)
    assert results.to_dict()["agents"][0]["inexact_decisions"] > 0
    assert "optimum is not exact" in str(results) and "floor is no proven bound" in str(results)
