"""The keyword ``reward``: the power with its constraint, and the vector of both terms."""

import pickle

import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from mo_gymnasium import wrappers as mo

import voi_gym
import voi_train
from support import Constant, one_row

REQUIRED = np.array([0.015, 0.015, 0.005, 0.005])


def steps_of(env, count=12):
    env.reset(seed=5)
    env.action_space.seed(5)
    return [env.step(env.action_space.sample()) for _ in range(count)]


def register(monkeypatch, entry_point, **keywords):
    spec = EnvSpec("Own-v0", entry_point, kwargs=keywords)
    monkeypatch.setitem(gym.registry, spec.id, spec)
    return spec.id


@pytest.mark.parametrize("env_id", ["VoISched-v0", *(f"VoISched-{view}-v0" for view in ("Discrete", "Box", "Set"))])
def test_both_rewards_follow_from_the_plain_environments_info(env_id):
    plain, power, vector = (steps_of(mo_gym.make(env_id, reward=name), 30) for name in ("cost", "power", "vector"))
    for (observation, *_, info), of_power, of_vector in zip(plain, power, vector, strict=True):
        uncertainty = (info["variance"] / REQUIRED - 1).clip(0).sum()
        assert "cost" not in info
        assert of_power[1] == -info["power"]
        assert of_power[4]["cost"] == float(uncertainty > 0)
        assert isinstance(of_power[4]["cost"], float)
        assert of_vector[1] == pytest.approx([-uncertainty, -info["power"]])
        np.testing.assert_array_equal(of_vector[0], observation)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", ["VoISched-v0", "VoISched-Ranked-v0"])
def test_a_batch_gives_the_power_and_the_cost_as_gymnasiums_own_does(env_id, mode):
    options = {"reward": "power", "horizon": 3, "max_connections": 20}
    native = steps_of(gym.make_vec(env_id, 4, autoreset_mode=mode, **options))
    separate = steps_of(gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, **options))
    costs = []
    for (_, rewards, *_, info), (_, expected, *_, other) in zip(native, separate, strict=True):
        np.testing.assert_allclose(rewards, expected)
        costs += info.get("final_info", info)["cost"].tolist()
        np.testing.assert_array_equal(costs[-4:], other.get("final_info", other)["cost"])
    assert set(costs) == {0.0, 1.0}


def test_a_reset_costs_nothing_though_the_first_belief_is_too_wide():
    _, info = gym.make("VoISched-v0", reward="power").reset(seed=0)
    assert info["violated"]
    assert info["cost"] == 0.0


@pytest.mark.parametrize("env_id", ["VoISched-Box-v0", "VoISchedHarvest-v0", "VoISchedPush-v0"])
def test_a_batch_gives_the_vectors_and_the_statistics_of_mo_gymnasiums_own(env_id):
    options = {"reward": "vector", "horizon": 3}
    native = gym.make_vec(env_id, 3, **options)
    separate = mo.vector.MOSyncVectorEnv([lambda: mo_gym.make(env_id, **options)] * 3)
    both = [steps_of(mo.vector.MORecordEpisodeStatistics(each), 7) for each in (native, separate)]
    np.testing.assert_allclose(*([step[1] for step in steps] for steps in both), rtol=1e-6)
    np.testing.assert_allclose(*(steps[-1][4]["episode"]["r"] for steps in both), rtol=1e-6)
    assert native.unwrapped.reward_dim == 2
    assert all(native.unwrapped.reward_space.contains(reward) for step in both[0] for reward in step[1])


def test_mo_gymnasiums_weights_give_the_plain_reward():
    weighted = mo.LinearReward(mo_gym.make("VoISched-v0", reward="vector"), np.array([0.7, 0.3]))
    plain = gym.make("VoISched-v0", power_weight=0.3)
    assert [step[1] for step in steps_of(weighted)] == pytest.approx([step[1] for step in steps_of(plain)])


def test_mo_gymnasiums_wrappers_that_write_into_the_reward_change_no_earlier_one():
    env = mo.MORecordEpisodeStatistics(mo_gym.make("VoISched-Discrete-v0", reward="vector", horizon=12))
    steps = steps_of(mo.MOClipReward(mo.MONormalizeReward(env, idx=0), 1, -5, 0))
    assert [step[1][1] for step in steps] == [max(-step[4]["power"], -5) for step in steps]
    assert steps[-1][4]["episode"]["r"][1] == pytest.approx(-sum(step[4]["power"] for step in steps))


def test_a_view_over_gymnasiums_own_batch_compresses_nothing():
    envs = voi_gym.VectorSetView(gym.make_vec("VoISched-v0", 2, "sync", reward="power"))
    _, rewards, *_, info = steps_of(envs)[-1]
    np.testing.assert_array_equal(rewards, -info["power"])


def test_copies_specs_and_imagined_episodes_keep_the_reward():
    env = gym.make("VoISched-v0", reward="power")
    observation, _ = env.reset(seed=0)
    action = np.ones(60, np.int8)
    for other in (pickle.loads(pickle.dumps(env)), gym.make(EnvSpec.from_json(env.spec.to_json()))):
        other.reset(seed=0)
        _, reward, *_, info = other.step(action)
        assert reward == -info["power"]
    _, rewards, *_, info = voi_gym.imagine(env, observation).step(action[None])
    assert rewards == -info["power"]
    assert "reward" not in gym.make("VoISched-v0").metadata
    assert not hasattr(gym.make("VoISched-v0").unwrapped, "reward_space")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_wrong_name_and_a_constraint_without_requirements_are_refused(make):
    with pytest.raises(ValueError, match="reward must be .*'power'"):
        make("VoISched-v0", reward="watts")
    with pytest.raises(ValueError, match="'control' has none; use objective='violation'"):
        make("VoISchedLoops-v0", reward="power")
    with pytest.raises(ValueError, match="'trace' has none"):
        make("VoISched-v0", reward="power").reset(options={"objective": "trace"})


def test_the_reward_poses_no_new_problem():
    spec = gym.make("VoISched-Set-v0", reward="power", horizon=4).spec
    assert one_row("voi", spec)["episode_costs"] == one_row("voi", horizon=4)["episode_costs"]


def test_a_users_id_with_the_power_as_its_reward_says_what_its_cost_means(monkeypatch):
    own = register(monkeypatch, lambda **parameters: gym.make("VoISched-v0", reward="power", **parameters))
    with pytest.warns(UserWarning, match="least for an agent that never sends"):
        results = voi_gym.leaderboard({"silent": Constant}, own, episodes=2, horizon=3, workers=1)
    assert results.to_dict()["wrappers"] == ["reward='power'"]
    assert results.to_dict()["agents"][0]["cost"] == 0


def test_stable_baselines3_gets_the_power_and_is_refused_a_vector(monkeypatch):
    registered = register(monkeypatch, gym.spec("VoISched-v0").entry_point, reward="power")
    actions = np.ones((2, 60), np.int8)
    for envs in (voi_train.make_vec_env("VoISched-v0", 2, reward="power"), voi_train.make_vec_env(registered, 2)):
        envs.reset()
        _, rewards, _, infos = envs.step(actions)
        assert rewards == pytest.approx([-info["power"] for info in infos])
        assert [info["cost"] for info in infos] == [info["violated"] for info in infos]
    envs = voi_train.make_vec_env("VoISched-v0", 2, reward="vector")
    envs.reset()
    with pytest.raises(ValueError, match="needs one number"):
        envs.step(actions)


def test_our_trainer_refuses_a_reward_that_it_would_not_heed(tmp_path):
    with pytest.raises(ValueError, match="would not heed reward='power'"):
        voi_train.train(tmp_path, set={"reward": "power"})
