import warnings
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import voi_gym
from support import DRONE, PARTICLES, SITE, UWB, expected_cost, one_row, visited
from voi_gym import Scenario
from voi_gym.envs.single import VoISchedEnv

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


def steps_imagined(env, observation):
    worlds = voi_gym.imagine(env, observation, seed=0)
    return next(step for step in range(1, 999) if worlds.step(np.zeros((1, 60)))[3][0])


def test_imagined_episodes_end_at_the_time_limit_wherever_that_is_set(monkeypatch):
    limited, seen = partial(gym.make, "VoISched-v0", max_episode_steps=7), []
    observation, _ = limited().reset(seed=0)
    native, nested = gym.make_vec("VoISched-v0", 2, max_episode_steps=7), gym.wrappers.TimeLimit(limited(), 50)
    for env in (limited(), nested, native, gym.vector.SyncVectorEnv([limited]), make_vec_env(limited)):
        assert steps_imagined(env, observation) == 7

    def factory(env):
        seen.append(steps_imagined(env, observation))
        return voi_gym.make_agent("voi", env)

    monkeypatch.setitem(gym.registry, "Short-v0", replace(gym.spec("VoISched-v0"), id="Short-v0", max_episode_steps=7))
    assert not one_row(factory, "Short-v0")["error"] and set(seen) == {7}
    assert steps_imagined(gym.wrappers.TimeLimit(gym.make("VoISched-v0", horizon=5), 50), observation) == 5


class Fee(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - 1, *rest


class Stricter(VoISchedEnv):
    def step(self, action):
        return super().step(0 * action)


@pytest.mark.parametrize("ask", [voi_gym.imagine, partial(voi_gym.expected_cost, actions=np.ones(60))])
def test_a_changed_reward_is_refused_a_strange_step_is_named_and_plain_wrappers_pass(ask, monkeypatch):
    plain = partial(gym.make, "VoISched-v0")
    observation, _ = plain().reset(seed=0)
    normalised = VecNormalize(make_vec_env(plain), norm_obs=False)
    for env in (gym.wrappers.ClipReward(plain(), -1), gym.wrappers.NormalizeReward(plain()), normalised):
        with pytest.raises(ValueError, match=f"{type(env).__name__} changes the reward; .*env.unwrapped.scenario"):
            ask(env, observation)
    for name, env in (("Fee", gym.wrappers.RecordEpisodeStatistics(Fee(plain()))), ("Stricter", Stricter())):
        with pytest.warns(UserWarning, match=f"leaves out whatever {name} does"):
            ask(env, observation)
    monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", lambda: gym.wrappers.ClipReward(plain(), -1)))
    assert "ClipReward changes the reward" in one_row(lambda env: ask(env, observation), "Own-v0")["error"]
    with warnings.catch_warnings(action="error"):
        ask(gym.wrappers.RecordEpisodeStatistics(voi_gym.MultiDiscreteActions(plain())), observation)
        ask(VecNormalize(make_vec_env(plain), norm_obs=False, norm_reward=False), observation)


def test_the_expected_cost_counts_what_the_gate_rejects():
    """One sensor reads one feature, so a good reading is rejected with just the gate's chance."""
    options = {"required_variance": [1e-3], "dynamics": lambda state: state, "process_noise": [1.0], "num_sensors": 1}
    options |= {"sensor_kinds": [voi_gym.SensorKind("x", [[1]], variance=1e-4)], "sensing_range": 99}
    env = gym.make("VoISched-v0", outlier_gate=0.999, outage_probability=1e-9, power_weight=0, **options)
    observations = [env.reset(seed=seed)[0] for seed in range(30)]
    with pytest.warns(UserWarning, match="standard error above 5 %"):
        costs = voi_gym.expected_cost(env, observations, np.ones((30, 1)))
        assert voi_gym.expected_cost(env, observations[3], [1]) == costs[3]
    assert costs.mean() == pytest.approx(0.001 * (2 / 1e-3 - 1), rel=0.3)


def test_a_narrow_gate_is_refused_by_expected_cost_and_doubted_by_imagine():
    env = gym.make("VoISched-v0", outlier_gate=0.99)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="too low, as outlier_gate=0.99 .* use 0.999 or more"):
        voi_gym.expected_cost(env, observation, np.ones(60))
    with pytest.warns(UserWarning, match="real play costs more"):
        voi_gym.imagine(env, observation)


class Scaled(voi_gym.Estimator):
    """Our filter, which shows its covariance times a factor after one of its two methods."""

    def __init__(self, of_prior=1.0, of_posterior=1.0):
        self.of_prior, self.of_posterior = of_prior, of_posterior

    def predict(self, belief, dynamics):
        belief = super().predict(belief._replace(covariance=belief.covariance / self.of_posterior), dynamics)
        return belief._replace(covariance=belief.covariance * self.of_prior)

    def update(self, belief, readings):
        belief = super().update(belief._replace(covariance=belief.covariance / self.of_prior), readings)
        return belief._replace(covariance=belief.covariance * self.of_posterior)


@pytest.mark.parametrize(
    ("options", "ratio"),
    [
        ({"estimator": Scaled(of_prior=0.5)}, r"(1\.9|2\.[01])\d*"),
        ({"estimator": Scaled(of_posterior=2)}, r"0\.[45]\d*"),
        ({"scenario": PARTICLES, "estimator": "ekf", "objective": "error", "horizon": 30}, r"[\d.]+"),
    ],
)
def test_no_plan_is_made_on_a_belief_whose_real_error_is_not_what_it_claims(options, ratio):
    env = gym.make("VoISched-v0", **{"horizon": 20} | options)
    observation, _ = env.reset(seed=0)
    for ask in (voi_gym.imagine, partial(voi_gym.expected_cost, actions=env.action_space.sample())):
        with pytest.raises(ValueError, match=f"real squared error is {ratio} times the variance"):
            ask(env, observation)


@pytest.mark.parametrize("watts", [0.7, 1.3, 2.9, 6.1, 11.3])
def test_a_sensor_that_needs_just_the_power_budget_still_sends_in_imagination(watts, write):
    sensors = write(f"id,x,y,kind,variance,power\na,0,0,pos,0.1,0.5\nb,1,0,vel,0.1,{watts}")
    options = {"sensors_columns": {"power (W)": "power"}, "sensing_range": 99, "battery_energy": 9}
    env = gym.make("VoISched-v0", sensors_file=sensors, max_power=watts, **options)
    imagined = voi_gym.imagine(env, env.reset(seed=0)[0], seed=0)
    assert all(imagined.step([[1, 1]])[4]["scheduled"].all() for _ in range(3))


def test_the_expected_error_allows_for_a_sensor_that_is_far_from_linear_across_this_belief():
    over = Scenario.load(PARTICLES, estimator="ekf", objective="error", initial_mean=[-0.5, 0, 1, 0])
    beside = over.replace(initial_mean=[-4, 3, 1, 0], horizon=10)  # in general, its filter is honest
    observation, _ = gym.make("VoISched-v0", scenario=over).reset(seed=0)
    imagined = -voi_gym.imagine(beside, observation, 8000, seed=0).step(np.ones((8000, 2)))[1].mean()
    assert voi_gym.expected_cost(beside, observation, [1, 1]) == pytest.approx(imagined, rel=0.15)
    assert imagined > 1.5 * voi_gym.expected_cost(beside.replace(objective="trace"), observation, [1, 1])


def test_a_gap_in_a_recording_is_not_taken_for_a_blockage(write):
    header, *rows = (UWB.parent / "ranges.csv").read_text().splitlines()
    kept = np.random.default_rng(0).random(len(rows)) < 0.4
    rows = [row if keep else row.rpartition(",")[0] + "," for keep, row in zip(kept, rows, strict=True)]
    options = {"scenario": UWB, "measurements_file": write("\n".join([header, *rows])), "max_connections": 6}
    envs = gym.make_vec("VoISched-v0", 3000, blockage=(0.02, 0.1), **options)
    envs.reset(seed=0)
    observations, *_, info = envs.step(np.ones((3000, 6)))
    silent, told = ~info["delivered"][:, 5], envs.unwrapped.unpack(observations).delivery[:, 5]
    arrived = envs.step(np.ones((3000, 6)))[4]["delivered"][:, 5]
    assert told[silent].mean() == pytest.approx(arrived[silent].mean(), abs=0.05)
