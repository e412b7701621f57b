"""The id with twelve pendulums, its official results and its shipped policy."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from scipy.signal import cont2discrete

import voi_gym
from plants import THREE
from support import costs
from voi_gym.loops.pendulums import LENGTHS


@pytest.mark.filterwarnings("error")
def test_no_pendulum_diverges_within_an_episode():
    env = gym.make("VoISchedLoops-v0")
    env.reset(seed=0)
    *_, (observation, reward, _, truncated, info) = (env.step(np.zeros(12)) for _ in range(100))
    assert truncated and env.observation_space.contains(observation) and -reward > 1e9 and not info["diverged"].any()


def test_the_pendulums_are_the_exact_steps_of_their_equation():
    scenario = gym.make("VoISchedLoops-v0").unwrapped.scenario
    for length, plant in zip(LENGTHS, scenario.plants, strict=True):
        motion, torque = np.array([[0, 1], [9.81 / length, 0]]), np.array([[0], [np.degrees(1) / length**2]])
        transition, by_torque, *_ = cont2discrete((motion, torque, np.eye(2), 0), scenario.interval)
        np.testing.assert_allclose(plant.transition, transition, rtol=1e-8)
        np.testing.assert_allclose(plant.input, by_torque, rtol=1e-8)
        np.testing.assert_allclose(plant.process_noise, 0.25 * by_torque @ by_torque.T, rtol=2e-8)


def test_ppo_plays_other_plants_in_any_order_and_says_that_they_are_strange():
    order = [2, 0, 1]
    with pytest.warns(UserWarning, match="the fastest growth of a variance in a QI is 2.57"):
        envs = [
            gym.make("VoISched-v0", scenario=THREE.replace(plants=[THREE.plants[at] for at in each]))
            for each in (range(3), order)
        ]
        agents = [voi_gym.make_agent("ppo", env) for env in envs]
    seen, served = [env.reset(seed=0)[0] for env in envs], 0
    for _ in range(30):
        first, second = (agent.predict(each)[0] for agent, each in zip(agents, seen, strict=True))
        assert np.array_equal(first[order], second)
        seen, served = [env.step(action)[0] for env, action in zip(envs, (first, second), strict=True)], served + first
    assert served.all()


@pytest.mark.slow
def test_the_official_results_meet_their_targets(command):
    results = voi_gym.Results.official("VoISchedLoops-v0")
    found, floor = costs(results), results.to_dict()["references"]["floor"]["cost"]
    (bound,) = voi_gym.lower_bound("VoISchedLoops-v0", episodes=1, workers=1)
    assert 1 < (np.mean(found["whittle"]) - floor) / (bound - floor) < 1.05
    assert stats.ttest_rel(found["ppo"], found["myopic"]).confidence_interval().high < 0
    assert "whittle" in command("leaderboard", "--load", "official", "--env", "VoISchedLoops-v0")[1]
    assert "Loops" not in command("leaderboard", "--load", "official")[1]
