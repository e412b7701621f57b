import functools

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import voi_gym
from voi_train import SB3VecEnv, make_vec_env

MAKE = functools.partial(gym.make, "voi_gym:VoISched-v0", horizon=3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
@pytest.mark.parametrize("method", [None, "fork", "spawn"])
def test_it_equals_sb3s_own_vec_envs(method):
    threaded = gym.make_vec("VoISched-v0", 1024)
    threaded.reset(seed=0)
    ours = make_vec_env(num_envs=2, horizon=3)
    theirs = SubprocVecEnv([MAKE] * 2, method) if method else DummyVecEnv([MAKE] * 2)
    ours.seed(5), theirs.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    for step in range(1, 8):
        actions = np.random.default_rng(step).integers(2, size=(2, 60)).astype(np.float32)
        first, second = ours.step(actions), theirs.step(actions)
        np.testing.assert_allclose(first[1], second[1], rtol=1e-6)
        np.testing.assert_equal((first[0], first[2]), (second[0], second[2]))
        for info, expected in zip(first[3], second[3], strict=True):
            assert (info.pop("episode", None) is not None) == info["TimeLimit.truncated"] == (step % 3 == 0)
            np.testing.assert_equal(info, expected)
        np.testing.assert_equal(ours.reset_infos, list(theirs.reset_infos))
    theirs.close()


def test_evaluate_policy_gives_the_leaderboards_costs():
    envs = make_vec_env(num_envs=3)
    envs.seed(0)
    returns, _ = evaluate_policy(voi_gym.make_agent("voi", envs), envs, 3, return_episode_rewards=True)
    expected = voi_gym.leaderboard(["voi"], episodes=3, workers=1).to_dict()["agents"][0]["episode_costs"]
    assert np.divide(returns, -100) == pytest.approx(expected)


def test_another_autoreset_mode_is_refused():
    with pytest.raises(ValueError, match="SameStep"):
        SB3VecEnv(gym.make_vec("VoISched-v0", 2))


def test_wrappers_get_their_options_and_give_their_info():
    class Level(gym.vector.VectorWrapper):
        def reset(self, *, seed=None, options=None):
            self.level = options["level"]
            return self.env.reset(seed=seed)

        def step(self, actions):
            *rest, info = self.env.step(actions)
            return *rest, info | {"level": np.array([self.level, 0]), "_level": np.array([True, False])}

    envs = SB3VecEnv(Level(gym.make_vec("VoISched-v0", 2, autoreset_mode="SameStep")))
    envs.set_options({"level": 7})
    envs.reset()
    assert [info.get("level") for info in envs.step(np.zeros((2, 60)))[3]] == [7, None]


def test_set_attr_changes_the_episodes_to_come_or_says_why_not():
    envs = make_vec_env(num_envs=2, horizon=3)
    envs.reset()
    envs.set_attr("max_connections", 2)
    counts = [envs.step(np.ones((2, 60)))[3][0]["scheduled"].sum() for _ in range(5)]
    assert counts == [10, 10, 10, 2, 2]
    with pytest.raises(ValueError, match="must address all"):
        envs.set_attr("max_connections", 3, indices=[0])
    with pytest.raises(AttributeError, match="max_conections"):
        envs.set_attr("max_conections", 3)


class Tagged(gym.Wrapper):
    tag = 0

    def shout(self, word):
        return f"{word} {self.tag}"

    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, info | {"nested": {"tag": self.tag}}


@pytest.mark.parametrize(
    "kind", [gym.vector.SyncVectorEnv, pytest.param(gym.vector.AsyncVectorEnv, marks=pytest.mark.slow)]
)
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_separate_environments_answer_as_in_sb3s_own(kind):
    makers = [lambda: Tagged(MAKE())] * 2
    ours, theirs = SB3VecEnv(kind(makers, autoreset_mode="SameStep")), DummyVecEnv(makers)
    answers = []
    for envs in (ours, theirs):
        envs.reset(), envs.set_attr("tag", 7)
        infos = envs.step(np.zeros((2, 60), np.int8))[3]
        answers.append([envs.get_attr("tag", 1), envs.env_method("shout", "hi"), [each["nested"] for each in infos]])
        envs.close()
    assert answers[0] == answers[1] == [[7], ["hi 7"] * 2, [{"tag": 7}] * 2]


def test_a_batch_splits_its_masks_keeps_shared_observations_and_takes_one_set_of_options():
    envs = make_vec_env(num_envs=3, copy=False)
    first = envs.reset()
    kept, masks = first.copy(), envs.vector_env.action_masks()
    np.testing.assert_equal(envs.env_method("action_masks", indices=[2, 0]), [masks[2], masks[0]])
    assert envs.get_attr("action_space") == [envs.action_space] * 3
    assert not np.array_equal(envs.step(np.ones((3, 60)))[0], kept) and np.array_equal(first, kept)
    envs.set_options({"horizon": 3}), envs.reset(), envs.set_attr("horizon", 4), envs.reset()
    assert envs.get_attr("horizon") == [4] * 3  # options hold for one reset
    envs.set_options([{"horizon": 3}, {}, {}])
    with pytest.raises(ValueError, match="the same options"):
        envs.reset()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("env_id", ["VoISchedLoops-v0", "VoISched-Discrete-v0"])
def test_an_episodes_end_is_told_as_by_monitor_and_dummy_vec_env(env_id, mode):
    ours = make_vec_env(env_id, 2, horizon=2, vectorization_mode=mode)
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, horizon=2))] * 2)
    for envs in (ours, theirs):
        envs.seed(0)
        envs.reset()
    for _ in range(4):
        infos, expected = (envs.step(np.zeros((2, *envs.action_space.shape), int))[3] for envs in (ours, theirs))
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    assert infos[1]["episode"] == pytest.approx(expected[1]["episode"] | {"t": infos[1]["episode"]["t"]}, abs=1e-5)
    assert infos[1]["episode"]["t"] > 0


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
@pytest.mark.parametrize("env_id", ["VoISched-v0", "VoISched-Discrete-v0"])
def test_gymnasiums_own_vector_environments_take_wrappers(env_id, mode):
    wrappers = [gym.wrappers.TimeAwareObservation]
    envs = make_vec_env(env_id, 2, horizon=3, vectorization_mode=mode, wrappers=wrappers, copy=False)
    envs.reset()
    times = [envs.step(np.zeros((2, *envs.action_space.shape), np.int8))[0][0, -1] for _ in range(4)]
    assert times == [1, 2, 0, 1]
    assert mode == "async" or envs.env_is_wrapped(wrappers[0]) == [True, True]
    assert envs.env_is_wrapped(gym.wrappers.TimeLimit) == [False, False]
    envs.close()


@pytest.mark.parametrize("name", ["envs", "env", "inner"])
def test_a_users_vector_environment_may_keep_ours_under_any_name(name):
    class Own(gym.vector.VectorEnv):
        def __init__(self):
            ours = vars(self)[name] = gym.make_vec("VoISched-v0", 2, autoreset_mode="SameStep")
            for each in ("num_envs", "metadata", "single_observation_space", "single_action_space", "reset", "step"):
                setattr(self, each, getattr(ours, each))

    envs = SB3VecEnv(Own())
    observations = envs.reset()
    assert envs.get_attr("max_connections") == [10, 10]
    expected = voi_gym.make_agent("voi", voi_gym.Scenario()).predict(observations)[0]
    np.testing.assert_equal(voi_gym.make_agent("voi", envs).predict(observations)[0], expected)
