"""Released ids and agents must never change. tests/stored/1/episodes.npz holds what the first release did."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import ROOT

IDS = [f"VoISched{name}-v0" for name in ("", "Small", "Slow", "Lossy", "Battery", "Large")]
AGENTS = "voi cost-greedy confidence-greedy random bcs voi-per-watt optimum min-power look-ahead ppo".split()  # noqa: SIM905


def random_play(env_id):
    """Into a second episode, with a batch that is no multiple of any vector width."""
    envs = gym.make_vec(env_id, 5)
    first, _ = envs.reset(seed=11)
    actions = np.random.default_rng(0).random((110, *envs.action_space.shape)) < 14 / envs.action_space.shape[1]
    steps = [envs.step(action) for action in actions]
    return {
        "first": first[0],
        "last": steps[-1][0][4],
        "reward": np.array([step[1] for step in steps]),
        "estimate": np.array([step[4]["estimate"] for step in steps[::10]]),
        "delivered": np.packbits([step[4]["delivered"] for step in steps]),
    }


def decisions(env_id, name):
    envs = gym.make_vec(env_id, 2)
    agent, (observations, _), actions = voi_gym.make_agent(name, envs), envs.reset(seed=21), []
    if name == "random":
        agent.begin_episodes([0, 1])
    for _ in range(100):
        actions.append(agent.predict(observations)[0])
        observations, *_ = envs.step(actions[-1])
    return np.packbits(np.reshape(actions, (200, -1)), axis=1)


@pytest.fixture(scope="module")
def pinned():
    with np.load(ROOT / "tests/stored/1/episodes.npz") as archive:
        return dict(archive)


@pytest.mark.parametrize("env_id", IDS)
def test_an_id_plays_the_episodes_that_it_played_when_released(env_id, pinned):
    for key, value in random_play(env_id).items():
        # Another C library may round a logarithm the other way.
        np.testing.assert_allclose(value, pinned[f"{env_id} {key}"], rtol=1e-6 if key in "first last" else 1e-9)


@pytest.mark.parametrize("env_id", IDS)
def test_the_agents_decide_as_they_did_when_released(env_id, pinned):
    for name in AGENTS:
        assert np.array_equal(decisions(env_id, name), pinned[f"{env_id} {name}"]), name
