import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import DRONE, SITE, UWB, expected_cost, visited

VARIANTS = {
    "losses": {"outage_probability": 0.3},
    "trace": {"objective": "trace", "outage_probability": 0.1},
    "batteries": {"battery_energy": 0.5},
    "bursts": {"blockage": (0.1, 0.2)},
    "fleet": {"num_targets": 3, "outage_probability": 0.2},
    "drone": {"scenario": DRONE},
    "track": {"scenario": SITE},
    "recording": {"scenario": UWB, "outlier_gate": None},
}


def midway(name):
    env = gym.make("VoISched-v0", **VARIANTS[name])
    *_, observation = visited(env, 3, 8)
    return env, observation, env.unwrapped.unpack(observation)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_expected_cost_equals_the_sum_over_loss_patterns_and_the_mean_of_imagined_steps(name):
    env, observation, view = midway(name)
    scenario, actions = env.unwrapped.scenario, np.random.default_rng(0).random((3, view.reachable.size)) < 0.4
    wanted = actions & view.reachable.ravel()
    granted = wanted & (wanted.cumsum(axis=1) <= scenario.max_connections)
    costs = voi_gym.expected_cost(env, observation, actions)
    assert costs == pytest.approx([expected_cost(scenario, view, each) for each in granted], rel=1e-6)
    imagined = -voi_gym.imagine(env, observation, 3000, seed=0).step(np.tile(actions[0], (3000, 1)))[1]
    assert imagined.mean() == pytest.approx(costs[0], abs=4 * imagined.std() / 3000**0.5, rel=0.02)


@pytest.mark.parametrize("name", ["losses", "drone", "track"])
def test_the_imagined_truth_is_drawn_from_the_belief(name):
    env, observation, view = midway(name)
    imagined = voi_gym.imagine(env, observation, 4000, seed=1)
    states = imagined.step(np.zeros(imagined.action_space.shape))[4]["state"]
    whitened = np.linalg.solve(np.linalg.cholesky(view.covariance), (states - view.mean).T)
    np.testing.assert_allclose(whitened @ whitened.T / 4000, np.eye(len(view.mean)), atol=0.08)


def test_imagining_needs_only_the_observation_and_keeps_batteries_and_the_clock():
    env, observation, view = midway("batteries")
    before = env.unwrapped.simulator.batch.targets.state.copy()
    first, second = (voi_gym.imagine(each, observation, 2, seed=[5, 5]) for each in (env, env.unwrapped.scenario))
    silence, steps, ended = np.zeros((2, 60)), 0, False
    while not ended:
        observations, rewards, _, (ended, _), _ = first.step(silence)
        assert np.array_equal(observations, second.step(silence)[0]) and rewards[0] == rewards[1]
        steps += 1
    assert steps == 101 - view.step and view.energy.min() < 0.5
    np.testing.assert_allclose(env.unwrapped.unpack(observations[0]).energy, view.energy, rtol=1e-6)
    assert np.array_equal(env.unwrapped.simulator.batch.targets.state, before)


@pytest.mark.parametrize("name", ["track", "recording"])
def test_the_imagined_future_follows_the_filters_model_and_not_the_recording(name):
    env, observation, _ = midway(name)
    imagined = voi_gym.imagine(env, observation, 2000, seed=1)
    for _ in range(3):
        info = imagined.step(np.zeros(imagined.action_space.shape))[4]
    np.testing.assert_allclose((info["state"] - info["estimate"]).var(axis=0), info["variance"][0], rtol=0.15)
    info = imagined.step(np.ones(imagined.action_space.shape))[4]
    assert np.mean((info["state"] - info["estimate"]) ** 2 / info["variance"]) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env, seen: voi_gym.imagine(env, [seen, seen]), "from one observation"),
        (lambda env, seen: voi_gym.imagine(env, seen, 2, seed=[1, None]), "a whole number for each"),
        (lambda env, seen: voi_gym.expected_cost(env, [seen, seen], np.ones((3, 60))), "one for each of the 3"),
    ],
)
def test_a_question_that_does_not_fit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(*midway("losses")[:2])


@pytest.mark.filterwarnings("ignore:.*negligible")
@pytest.mark.parametrize(("watts", "packets"), [(2, 50), (0.3, 7), (1.7, 12), (7, 9), (0.011, 24)])
@pytest.mark.parametrize("targets", [1, 2])
def test_a_battery_of_whole_packets_sends_them_all_and_every_planner_knows_it(watts, packets, targets):
    radio = {"min_power": watts, "max_power": watts, "noise_power_dbm": -90, "outage_probability": 1e-9}
    options = {"num_targets": targets, "num_sensors": 1, "max_connections": 4, "sensing_range": 1e3}
    env = gym.make("VoISched-v0", battery_energy=packets * watts * 0.05, **options, **radio)
    (observation, _), action, agent = env.reset(seed=0), np.ones(targets), voi_gym.make_agent("round-robin", env)
    for sent in range(0, packets + 2, targets):
        imagined = voi_gym.imagine(env, observation, seed=0)
        assert sum(imagined.step([action])[4]["scheduled"].sum() for _ in range(packets)) == max(packets - sent, 0)
        expected, asked = voi_gym.expected_cost(env, observation, action), agent.predict(observation)[0]
        observation, reward, _, _, info = env.step(action)
        assert info["scheduled"].sum() == asked.sum() == np.clip(packets - sent, 0, targets)
        assert expected == pytest.approx(-reward, rel=1e-4) and env.observation_space.contains(observation)


def test_agents_and_imagination_are_told_how_often_a_recorded_sensor_has_no_reading(write):
    header, *rows = (UWB.parent / "ranges.csv").read_text().splitlines()
    rows = [row.rpartition(",")[0] + "," if at % 3 else row for at, row in enumerate(rows)]
    options = {"scenario": UWB, "measurements_file": write("\n".join([header, *rows])), "max_connections": 6}
    envs = gym.make_vec("VoISched-v0", 3000, outlier_gate=None, outage_probability=0.1, **options)
    observation = envs.reset(seed=0)[0][0]
    told = envs.unwrapped.unpack(observation).delivery
    assert told[5] < 0.35 and told[0] > 0.8
    for each in (envs, voi_gym.imagine(envs, observation, 3000, seed=0)):
        np.testing.assert_allclose(each.step(np.ones((3000, 6)))[4]["delivered"].mean(axis=0), told, atol=0.03)
