"""Each way of misusing an environment or a wrapper gets an error that names the fix."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import voi_gym
from voi_gym.engine import allocation


def single(**options):
    return gym.make("VoISched-v0", **options).unwrapped


def batch(steps=None, **options):
    envs = gym.make_vec("VoISched-v0", 2, horizon=1, **options)
    if steps is not None:
        envs.reset(seed=0)
        for _ in range(steps):
            envs.step(np.zeros((2, 60)))
    return envs


def changed(index, value):
    env = single()
    observation, _ = env.reset(seed=0)
    observation[index] = value
    return env.unpack(observation)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: single().step(np.zeros(60)), ResetNeeded, "call reset"),
        (lambda: batch().step(np.zeros((2, 60))), ResetNeeded, "call reset"),
        (lambda: batch(2, autoreset_mode="Disabled"), ResetNeeded, "some episodes have ended"),
        (lambda: batch().reset(seed=[1, 2, 3]), ValueError, "a list of 2"),
        (lambda: batch().reset(options={"reset_mask": np.array([1, 0])}), ValueError, "2 booleans"),
        (lambda: batch().reset(options={"reset_mask": np.array([True, False])}), ResetNeeded, "every environment once"),
        (lambda: batch().set_attr("colour", 1), AttributeError, "is neither"),
        (lambda: batch().set_attr("power_weight", [0.1, 0.2]), ValueError, "share one scenario"),
        (lambda: batch().set_attr("power_weight", [0.1] * 3), ValueError, "share one scenario"),
        (lambda: batch(0).step([[0] * 60, [0]]), ValueError, "must be an array"),
        (lambda: single().unpack(np.zeros(3)), ValueError, "has 375 values"),
        (lambda: changed(0, np.nan), ValueError, "NaN or infinity"),
        (lambda: changed(14, 1.5), ValueError, "never shows"),  # the progress
        (lambda: changed(15, 0.5), ValueError, "never shows"),  # a reachable flag
        (lambda: changed(195, 0.5), ValueError, "never shows"),  # a kind
        (lambda: voi_gym.DiscreteActions(single()), ValueError, "wrap the environment in RankedView"),
        (lambda: voi_gym.VectorBoxActions(batch()), ValueError, "wrap the environment in VectorRankedView"),
        (lambda: voi_gym.BoxActions(batch()), ValueError, "use VectorBoxActions"),
        (lambda: voi_gym.VectorRankedView(single()), ValueError, "use RankedView"),
        (lambda: voi_gym.DiscreteActions(voi_gym.RankedView(single())).step(0), ResetNeeded, "call reset"),
        (lambda: voi_gym.MultiDiscreteActions(gym.make("CartPole-v1")), ValueError, "needs a MultiBinary"),
        (lambda: single(render_mode="rgb_array").render(), ResetNeeded, "nothing to draw"),
        (lambda: single(rate=1e9), ValueError, "at most 100 bit/s"),
        (lambda: single(min_power=2, max_power=1), ValueError, "no sensor could send"),
        (lambda: single(power_weight=0.1, watts_per_violation=1), ValueError, "give one of them"),
    ],
)
def test_a_misuse_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_new_scenario_waits_for_the_whole_batch_and_says_so():
    envs = batch(0)
    envs.set_attr("max_connections", [1, 1])
    with pytest.warns(UserWarning, match="waits until all"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    assert envs.step(np.ones((2, 60)))[4]["scheduled"].sum() == 20
    assert envs.get_attr("action_space") == (envs.single_action_space,) * 2


@pytest.mark.parametrize("options", [{}, {"num_sensors": 600}, {"num_targets": 30, "num_sensors": 5}])
def test_the_memory_that_is_asked_for_is_about_what_is_used(monkeypatch, options):
    asked = []
    monkeypatch.setattr(allocation, "check_memory", lambda _, size, __: asked.append(size))
    single(**options).reset(seed=0)
    tracemalloc.start()
    envs = gym.make_vec("VoISched-v0", 200, **options)
    envs.reset(seed=0), envs.step(envs.action_space.sample()), envs.observation_space
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * used < asked[-1] < 2 * used
