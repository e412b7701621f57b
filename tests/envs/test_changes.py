"""What a user asks of an environment takes effect, or the environment says that it does not."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym


def episode(env, agent, seed, **options):
    observation, _ = env.reset(seed=seed, **options)
    return [env.step(agent.predict(observation)[0])[1] for _ in range(3)]


def test_a_changed_scenario_plays_as_a_new_environment_and_agents_follow():
    env, fresh = gym.make("VoISched-v0"), gym.make("VoISched-v0", power_weight=0.3, max_connections=3)
    agent = voi_gym.make_agent("optimum", env)
    env.reset(seed=0)
    env.set_wrapper_attr("max_connections", 3)
    assert env.step(np.ones(60))[4]["scheduled"].sum() == 10
    expected = episode(fresh, voi_gym.make_agent("optimum", fresh), 1)
    assert episode(env, agent, 1, options={"power_weight": 0.3}) == expected == episode(env, agent, 1)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_set_attr_changes_a_batch_at_its_next_episodes(mode):
    envs = gym.make_vec("VoISched-v0", 2, mode, horizon=2)
    envs.reset(seed=0)
    envs.set_attr("max_connections", 1)
    counts = [envs.step(np.ones((2, 60), np.int8))[4]["scheduled"].sum() for _ in range(4)]
    assert counts == [20, 20, 0, 2]


def test_what_cannot_take_effect_is_said():
    with pytest.warns(UserWarning, match="did you mean 'power_weight'"):
        gym.make("VoISched-v0").reset(options={"power_wieght": 0.1})
    with pytest.raises(ValueError, match="other spaces"):
        gym.make("VoISched-v0").reset(options={"num_sensors": 5})
    for make in (gym.make, gym.make_vec):
        with pytest.warns(UserWarning, match="pass horizon=500"):
            make("VoISched-v0", max_episode_steps=500)


@pytest.mark.parametrize(
    "call",
    [
        lambda: gym.make_vec("VoISched-v0", 10**8),
        lambda: gym.make("VoISched-v0", num_targets=10**9),
        lambda: voi_gym.leaderboard(["voi"], horizon=10**9),
        lambda: voi_gym.leaderboard(["voi"], episodes=10**12),
    ],
)
def test_what_is_too_large_is_refused_by_a_stated_limit(call):
    with pytest.raises(ValueError, match=r"limit|at most|from \d+ to"):
        call()
