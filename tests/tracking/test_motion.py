import gymnasium as gym
import numpy as np
import pytest

from voi_gym import Scenario
from voi_gym.tracking.model import tracking_of


def motion_of(**parameters):
    scenario = Scenario(**parameters)
    return tracking_of(scenario).motion


def documented(state, n):
    x, v = state[:2], state[2:]
    distance = np.linalg.norm(x)
    force = 100 * np.cos(2 * np.pi * np.array([0.010, 0.013]) * n) - 20 * v
    force -= 100 * x / max(distance, 1) * np.linalg.norm(v) / max(25 - distance, 1)
    return np.concatenate([x + 0.2 * v + 0.02 * force / 100, v + 0.2 * force / 100])


def states(count):
    """Near the centre, inside the disc, at its rim and beyond."""
    generator = np.random.default_rng(0)
    return generator.normal(size=(count, 4)) * generator.choice([0.4, 5, 18], (count, 1)) ** [1, 1, 0.3, 0.3]


def test_motion_is_the_documented_one():
    steps = np.arange(1, 201)
    expected = [documented(state, n) for state, n in zip(states(200), steps, strict=True)]
    np.testing.assert_allclose(motion_of().advance(states(200), steps), expected, atol=1e-12)


def test_jacobian_equals_finite_differences():
    _, jacobians = motion_of().linearise(states(200), np.full(200, 7))
    for state, jacobian in zip(states(200), jacobians, strict=True):
        columns = [documented(state + shift, 7) - documented(state - shift, 7) for shift in 1e-6 * np.eye(4)]
        np.testing.assert_allclose(jacobian, np.transpose(columns) / 2e-6, atol=1e-6)


def test_own_dynamics_without_a_jacobian_play_like_the_built_in_ones():
    built_in, own = gym.make("VoISched-v0"), gym.make("VoISched-v0", dynamics=documented)
    np.testing.assert_allclose(built_in.reset(seed=1)[0], own.reset(seed=1)[0], atol=1e-5)
    for _ in range(30):
        first, second = (env.step(np.arange(60) % 7 == 0) for env in (built_in, own))
        np.testing.assert_allclose(first[4]["estimate"], second[4]["estimate"], atol=1e-5)
        assert first[1] == pytest.approx(second[1], rel=1e-5)


def test_process_noise_has_its_covariance():
    envs = gym.make_vec("VoISched-v0", 20_000, num_sensors=2)
    envs.reset(seed=0)
    first, second = (envs.step(np.zeros((20_000, 2)))[4]["state"] for _ in range(2))
    noise = (second - motion_of().advance(first, np.full(20_000, 2))) / np.sqrt([0.04, 0.04, 0.01, 0.01])
    np.testing.assert_allclose(noise.T @ noise / len(noise), np.eye(4), atol=0.04)


@pytest.mark.parametrize("dynamics", [lambda state: state[:3], lambda state: state * np.nan])
def test_a_bad_result_of_own_dynamics_is_named(dynamics):
    with pytest.raises(ValueError, match="dynamics must return finite values of shape"):
        gym.make("VoISched-v0", dynamics=dynamics).reset(seed=0)


def test_one_value_that_is_not_finite_is_enough_to_be_refused():
    with pytest.raises(ValueError, match="dynamics must return finite values"):
        gym.make("VoISched-v0", dynamics=lambda state: np.append(state[:3], np.inf)).reset(seed=0)
