"""What a user asks of an environment takes effect, or the environment says that it does not."""

import functools
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import voi_gym
import voi_train
from voi_gym.tracking.scoring import SHIPPED

START_METHOD = "fork" if hasattr(os, "fork") else "spawn"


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


DIFFERENT = [{}, {"power_weight": 0.2, "max_connections": 3, "required_variance": (0.05, 0.05, 0.02, 0.02)}, {}]
MAKE = functools.partial(gym.make, "voi_gym:VoISched-v0", horizon=6)


def alone(name, changes, seed):
    env = MAKE(**changes)
    agent, (observation, _), actions = voi_gym.make_agent(name, env), env.reset(seed=seed), []
    if name == "random":
        agent.begin_episodes([seed])
    for _ in range(6):
        actions.append(agent.predict(observation)[0])
        observation, *_ = env.step(actions[-1])
    return actions


class WhileMissing:
    def predict(self, views, **_):
        return views.reshape(len(views), 16, -1)[..., 3] > 0, None


def on_the_ranked_view(env):
    return voi_gym.RankedAgent(WhileMissing(), env)


@pytest.mark.filterwarnings("ignore:.*multi-threaded", "ignore:.*far from what")
@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv, DummyVecEnv, SubprocVecEnv])
@pytest.mark.slow
def test_agents_follow_each_copy_wherever_it_runs(kind, tmp_path):
    envs = kind([MAKE] * 3, START_METHOD) if kind is SubprocVecEnv else kind([MAKE] * 3)
    ranked = voi_train.train(tmp_path, policy="ranked", horizon=6, num_envs=4, steps=1, eval_episodes=1)
    agents = {name: voi_gym.make_agent(name, envs) for name in (*SHIPPED, on_the_ranked_view, str(ranked.out))}
    scenarios, of_sb3 = [MAKE(**each).unwrapped.scenario for each in DIFFERENT], hasattr(envs, "env_method")
    if of_sb3:
        envs.env_method("set_wrapper_attr", "scenario", scenarios[1], indices=[1])
    else:
        envs.set_attr("scenario", scenarios)
    for name, agent in agents.items():
        if name == "random":
            agent.begin_episodes([0, 1, 2])
        observations, actions = (envs.seed(0) and envs.reset()) if of_sb3 else envs.reset(seed=0)[0], []
        for _ in range(6):
            actions.append(agent.predict(observations)[0])
            observations = envs.step(actions[-1])[0]
        expected = [alone(name, changes, seed) for seed, changes in enumerate(DIFFERENT)]
        assert np.array_equal(np.swapaxes(actions, 0, 1), expected), name
    for call in (agents["voi"].predict, lambda seen: voi_gym.imagine(envs, seen)):
        with pytest.raises(ValueError, match="play different scenarios"):
            call(observations[0])
    envs.close()
    assert pickle.loads(pickle.dumps(agents["voi"])).predict(observations)[0].any()
    assert agents["voi"].predict(observations)[0].any()


def test_the_ranked_view_follows_each_copy():
    envs = voi_gym.VectorRankedView(gym.vector.SyncVectorEnv([functools.partial(MAKE, **each) for each in DIFFERENT]))
    envs.reset(seed=0)
    views, rewards, _, _, info = envs.step(np.ones((3, 16)))
    assert info["scheduled"].sum(axis=1).tolist() == [10, 3, 10] and not info["dropped"].any()
    for seed, changes in enumerate(DIFFERENT):
        (env := voi_gym.RankedView(MAKE(**changes))).reset(seed=seed)
        np.testing.assert_equal(env.step(np.ones(16))[:2], (views[seed], rewards[seed]))


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_an_agent_does_not_talk_to_subprocesses_in_the_middle_of_a_step():
    envs = SubprocVecEnv([MAKE] * 2, START_METHOD)
    agent, first = voi_gym.make_agent("voi", envs), envs.reset()
    envs.step_async(action := agent.predict(first)[0])
    assert np.array_equal(agent.predict(first)[0], action) and envs.step_wait()[0].shape == first.shape
    envs.close()


def played_with_expert(env, **options):
    """Each step's observation, reward and expert's action, with actions that follow from a seed."""
    env.reset(seed=0, options=options)
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(8)]
    return [(shown, reward, info["expert_action"]) for shown, reward, _, _, info in steps]


@pytest.mark.parametrize("make", [gym.make, functools.partial(gym.make_vec, num_envs=2)])
@pytest.mark.parametrize("view", ["Ranked", "Box", "Set", "Turn"])
@pytest.mark.parametrize(("name", "slots"), [("VoISched", 3), ("VoISchedLoops", 6), ("VoISchedHarvest", 5)])
def test_a_view_plays_as_one_that_was_made_with_the_new_number_of_slots(name, slots, view, make):
    env_id = f"{name}-{view}-v0"
    expected = played_with_expert(make(env_id, expert="voi", max_connections=slots))
    np.testing.assert_equal(played_with_expert(make(env_id, expert="voi"), max_connections=slots), expected)


def test_the_continuous_view_follows_each_copys_slots():
    envs = gym.vector.SyncVectorEnv([functools.partial(MAKE, **each) for each in DIFFERENT])
    envs = voi_gym.VectorBoxActions(voi_gym.VectorRankedView(envs))
    envs.reset(seed=0)
    scheduled = envs.step(np.zeros((3, 2)))[4]["scheduled"]
    for seed, changes in enumerate(DIFFERENT):
        env = gym.make("VoISched-Box-v0", **changes)
        env.reset(seed=seed)
        assert np.array_equal(env.step(np.zeros(2))[4]["scheduled"], scheduled[seed])


def test_an_agent_with_continuous_actions_follows_the_slots():
    class Most:
        def predict(self, views):
            return np.ones((len(views), 8)), None

    env = gym.make("VoISchedLoops-v0")
    agent = voi_gym.RankedAgent(Most(), env, actions="Box")
    assert agent.predict(env.reset(seed=0, options={"max_connections": 6})[0])[0].sum() == 6


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_number_of_slots_that_needs_other_spaces_is_refused(make):
    with pytest.raises(ValueError, match="the discrete actions are those for max_connections=2"):
        make("VoISchedLoops-Discrete-v0").reset(options={"max_connections": 3})
    with pytest.raises(ValueError, match="cannot fill max_connections=10.* top=20"):
        make("VoISchedLoops-Box-v0").reset(options={"max_connections": 10})
    make("VoISchedLoops-Box-v0", top=20).reset(options={"max_connections": 10})
