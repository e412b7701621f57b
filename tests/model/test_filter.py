import gymnasium as gym
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter, predict

from support import linear_scenario, step_cost
from voi_gym import Scenario
from voi_gym.agents.episodes import play
from voi_gym.tracking.model import tracking_of


def filterpy_update(env, view, mean, covariance):
    """One sensor at a time, each with its own H and full R."""
    for sensor, reading in env.unwrapped.measurements().items():
        kind = env.unwrapped.scenario.sensor_kinds[view.kind[sensor]]
        kalman = KalmanFilter(len(mean), len(reading))
        kalman.x, kalman.P = mean, covariance
        variance = env.unwrapped.simulator.batch.sensors.variance[0, sensor]
        kalman.update(reading, variance * np.array(kind.covariance), np.array(kind.matrix))
        mean, covariance = kalman.x, kalman.P
    return mean, covariance


def follow_with_filterpy(scenario, linearise):
    env = gym.make("VoISched-v0", scenario=scenario)
    generator = np.random.default_rng(0)
    observation, _ = env.reset(seed=3)
    belief = env.unwrapped.simulator.batch.targets
    mean, covariance = belief.mean[0].copy(), belief.prior[0].copy()
    for step in range(2, 40):
        view = env.unwrapped.unpack(observation)
        np.testing.assert_allclose(view.covariance, covariance, rtol=1e-5, atol=1e-7)
        observation, _, _, _, info = env.step(generator.random(scenario.num_sensors) < 0.1)
        mean, covariance = filterpy_update(env, view, mean, covariance)
        np.testing.assert_allclose(info["estimate"], mean, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(belief.posterior[0], covariance, rtol=1e-8, atol=1e-11)
        moved, jacobian = linearise(mean, step)
        mean, covariance = moved, predict(mean, covariance, jacobian, np.array(scenario.process_noise))[1]


@pytest.mark.parametrize("size", [pytest.param(3, marks=pytest.mark.slow), 4, 6])
def test_filter_equals_filterpy_with_general_sensors(size):
    scenario, matrix = linear_scenario(size, size, outage_probability=0.2)
    follow_with_filterpy(scenario, lambda mean, _: (matrix @ mean, matrix))


def test_extended_filter_equals_filterpy():
    motion = tracking_of(Scenario()).motion
    follow_with_filterpy(Scenario(), lambda mean, n: [each[0] for each in motion.linearise(mean[None], np.array([n]))])


@pytest.mark.parametrize(("scenario", "size"), [(Scenario(), 4), (linear_scenario(1)[0], 6)])
def test_mean_nees_is_the_dimension(scenario, size):
    assert play("voi", scenario, range(60)).trace["nees"].mean() == pytest.approx(size, rel=0.04)


def test_reward_is_the_objective_on_what_arrived():
    env = gym.make("VoISched-v0", outage_probability=0.3, power_weight=0.2)
    observation, _ = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(50):
        view = env.unwrapped.unpack(observation)
        observation, reward, _, _, info = env.step(env.action_space.sample())
        wasted = view.power @ (info["scheduled"] & ~info["delivered"])
        expected = step_cost(env.unwrapped.scenario, view, info["delivered"]) + 0.2 * wasted
        assert -reward == pytest.approx(expected, rel=1e-5)
        assert info["violated"] == np.any(info["variance"] > env.unwrapped.scenario.required_variance)
