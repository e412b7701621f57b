"""The ids for stock learners."""

import pickle
import warnings
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env

import voi_gym
import voi_train
from support import costs, one_row, plain_loop
from voi_gym.envs.registry import VIEWED_IDS
from voi_gym.tools.messages import collected_notices

BY_HAND = {
    "Ranked": voi_gym.RankedView,
    "Discrete": lambda env: voi_gym.DiscreteActions(voi_gym.RankedView(env)),
    "Box": lambda env: voi_gym.BoxActions(voi_gym.RankedView(env)),
    "Set": voi_gym.SetView,
    "Turn": voi_gym.TurnView,
}
BOTH = ["VoISched", "VoISchedLoops"]


def shorter(view):
    return {} if view in ("Set", "Turn") else {"top": 5}


@pytest.mark.parametrize(("plain", "view"), [*product(VIEWED_IDS, BY_HAND)])
def test_a_view_is_its_plain_id_behind_the_wrappers_and_its_batch_is_native(plain, view):
    name = plain.replace("-v0", f"-{view}-v0")
    batch = gym.make_vec(name, 2, horizon=3)
    env, by_hand = gym.make(name, horizon=3), BY_HAND[view](gym.make(plain, horizon=3))
    assert hasattr(batch.unwrapped, "simulator") and batch.single_action_space == by_hand.action_space
    batch.action_space.seed(0)
    found = batch.reset(seed=4)[0][1], env.reset(seed=5)[0], by_hand.reset(seed=5)[0]
    assert np.array_equal(found[0], found[2]) and np.array_equal(found[1], found[2])
    for _ in range(3):
        actions = batch.action_space.sample()
        expected = by_hand.step(actions[1])
        np.testing.assert_equal(env.step(actions[1]), expected)
        np.testing.assert_equal([each[1] for each in batch.step(actions)[:4]], list(expected[:4]))


@pytest.mark.parametrize(("name", "view"), [*product(BOTH, BY_HAND)])
def test_a_view_passes_the_checker_and_survives_its_spec_and_a_pickle(name, view):
    env = gym.make(f"{name}-{view}-v0", log_reward=False, max_episode_steps=7, max_connections=3, **shorter(view))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape")  # the set view has rows
        check_env(env)
    action = env.action_space.sample()
    copies = [env, gym.make(EnvSpec.from_json(env.spec.to_json())), pickle.loads(pickle.dumps(env))]
    first, *others = ([each.reset(seed=1), *(each.step(action) for _ in range(7))] for each in copies)
    np.testing.assert_equal(others, [first, first])
    assert first[-1][3] and not first[-2][3]


@pytest.mark.parametrize("view", BY_HAND)
def test_the_spec_of_a_view_makes_a_native_batch_and_keeps_a_users_wrappers(view):
    env = gym.make(f"VoISched-{view}-v0", max_connections=3, **shorter(view))
    batch = gym.make_vec(env.spec, 2)
    assert hasattr(batch.unwrapped, "simulator")
    assert batch.single_action_space == env.action_space
    np.testing.assert_equal(batch.reset(seed=4)[0][1], env.reset(seed=5)[0])
    wrapped = gym.wrappers.FrameStackObservation(env, 2)
    assert gym.make(wrapped.spec).observation_space == wrapped.observation_space


@pytest.mark.parametrize("native", [True, False])
def test_the_last_view_of_an_episode_is_that_of_its_own_scenario(native):
    def final(**changes):
        if native:
            envs = gym.make_vec("VoISchedLoops-v0", 2, autoreset_mode="SameStep", horizon=3)
        else:
            envs = gym.make_vec("VoISchedLoops-v0", 2, "sync", {"autoreset_mode": "SameStep"}, horizon=3)
        envs = voi_gym.VectorRankedView(envs)
        envs.reset(seed=0)
        for name, value in changes.items():
            envs.set_attr(name, value)
        return [envs.step(np.zeros((2, 8), np.int8)) for _ in range(3)][-1]

    (next_view, *_, changed), (same_view, *_, unchanged) = final(max_connections=4), final()
    np.testing.assert_equal(changed["final_obs"][0], unchanged["final_obs"][0])
    assert not np.allclose(next_view, same_view)


def test_a_view_has_gymnasiums_render_modes():
    env = gym.make("VoISchedLoops-Discrete-v0", render_mode="rgb_array_list")
    env.reset(seed=0)
    assert [frame.shape[2] for frame in env.render()] == [3]


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(("view", "learner"), [("Ranked", PPO), ("Discrete", DQN), ("Box", SAC), ("Turn", DQN)])
def test_a_model_of_a_view_is_ranked_on_the_plain_id_by_the_raw_cost(name, view, learner, tmp_path):
    env = gym.make(f"{name}-{view}-v0", horizon=8, log_reward=False)
    model = learner("MlpPolicy", env, seed=1000, **{} if learner is PPO else {"buffer_size": 9})
    model.save(tmp_path / "model.zip")
    per_step = plain_loop(env, lambda view: model.predict(view, deterministic=True)[0], range(3))
    expected = np.multiply(per_step, env.unwrapped.max_connections if view == "Turn" else 1)
    for agent, env_id in ((model, f"{name}-{view}-v0"), (tmp_path / "model.zip", f"{name}-v0")):
        found = voi_gym.leaderboard({"it": agent}, env_id, horizon=8, episodes=3, workers=1, yardsticks=False)
        assert found.to_dict()["env"] == f"{name}-v0" and not found.to_dict()["wrappers"]
        assert costs(found)["it"] == pytest.approx(expected)


@pytest.mark.parametrize(("name", "view"), [*product(BOTH, ["Discrete", "Box"])])
def test_another_librarys_agent_names_its_actions(name, view):
    env = gym.make(f"{name}-{view}-v0", horizon=8, log_reward=False)

    class Hashes:
        def predict(self, views):
            if view == "Box":
                return np.sin(1e3 * views[..., 1 : 1 + env.action_space.shape[0]]), None
            return (1e3 * np.abs(views[..., 1])).astype(int) % env.action_space.n, None

    row = one_row(lambda env: voi_gym.RankedAgent(Hashes(), env, actions=view), f"{name}-v0", horizon=8)
    assert row["episode_costs"] == pytest.approx(plain_loop(env, lambda seen: Hashes().predict(seen)[0], range(6)))
    assert "notices" not in row["runs"][0]


def test_a_views_id_means_the_plain_one_to_the_official_results(command):
    assert voi_gym.Results.official("VoISchedLoops-Box-v0").to_dict()["env"] == "VoISchedLoops-v0"
    _, printed, _ = command("leaderboard", "--load", "official", "--env", "VoISchedSmall-Ranked-v0")
    assert printed.startswith("VoISchedSmall-v0, seeds 0 to 999 (official")


def test_a_vec_env_keeps_the_view_and_our_trainer_says_that_it_does_not(tmp_path):
    envs = voi_train.make_vec_env("VoISchedLoops-Discrete-v0", 3, max_connections=1)
    assert envs.action_space == gym.spaces.Discrete(9) and len(envs.reset()) == 3
    with pytest.raises(ValueError, match="has a view already"):
        voi_train.make_vec_env("VoISched-Box-v0", ranked=True)
    with pytest.warns(UserWarning, match="this trains our own policy, on VoISched-v0"):
        voi_train.train(tmp_path, env="VoISched-Box-v0", steps=1, num_envs=4, eval_episodes=2, horizon=3)


def test_an_environment_in_place_of_its_id_is_told_what_to_write():
    with pytest.raises(ValueError, match="write env='VoISched-Box-v0'"):
        voi_gym.leaderboard(["voi"], gym.make("VoISched-Box-v0"))


@pytest.mark.parametrize("view", ["Ranked", "Discrete", "Box", "Set"])
def test_a_view_shows_the_plain_ids_reward(view):
    env, plain = gym.make(f"VoISchedQuery-{view}-v0", horizon=25), gym.make("VoISchedQuery-v0")
    assert env.reset(seed=1)[1]["plain_reward"] == 0
    plain.reset(seed=1)
    env.action_space.seed(0)
    infos = [env.step(env.action_space.sample())[4] for _ in range(25)]
    assert [info["plain_reward"] for info in infos] == [plain.step(info["scheduled"])[1] for info in infos]
    assert any(info["plain_reward"] for info in infos)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("reward", ["cost", "vector"])
def test_a_batch_shows_the_plain_reward_as_gymnasiums_own_does(mode, reward):
    envs = gym.make_vec("VoISched-Discrete-v0", 2, horizon=2, autoreset_mode=mode, reward=reward)
    singles = [gym.make("VoISched-Discrete-v0", horizon=2, reward=reward, disable_env_checker=True) for _ in range(2)]
    at_first = [each.reset(seed=seed)[1]["plain_reward"] for seed, each in enumerate(singles)]
    np.testing.assert_array_equal(envs.reset(seed=0)[1]["plain_reward"], at_first, strict=True)
    for _ in range(2):
        info = envs.step([3, 3])[4]
        assert np.array_equal(info["plain_reward"], [each.step(3)[4]["plain_reward"] for each in singles])
    if mode == "SameStep":
        assert np.array_equal(info["final_info"]["plain_reward"], info["plain_reward"])
    else:
        assert not envs.step([3, 3])[4]["plain_reward"].any()


@pytest.mark.parametrize(
    "env_id", ["VoISched-v0", "VoISched-Discrete-v0", "VoISched-Set-v0", "VoISchedLoops-Box-v0", "VoISched-Turn-v0"]
)
def test_get_attr_answers_as_gymnasiums_own_vector_environment_does(env_id):
    ours, theirs = (gym.make_vec(env_id, 2, mode) for mode in ("vector_entry_point", "sync"))
    ours.reset(seed=0), theirs.reset(seed=0)
    for name in ("observation_space", "action_space", "horizon", "render_mode", *["columns"] * ("Set" in env_id)):
        assert ours.get_attr(name) == theirs.get_attr(name), name
    assert np.array_equal(ours.get_attr("action_masks"), theirs.get_attr("action_masks"))
    with pytest.raises(AttributeError):
        ours.get_attr("nonsense")


MANY_SLOTS = [("VoISchedLoops", 10), ("VoISchedHarvest", 12), ("VoISchedLarge", 40)]


@pytest.mark.parametrize("view", ["Ranked", "Discrete", "Box"])
@pytest.mark.parametrize(("name", "slots"), MANY_SLOTS)
def test_by_default_a_view_can_fill_the_slots(name, slots, view):
    with collected_notices() as notices:
        env = gym.make(f"{name}-{view}-v0", max_connections=slots)
    assert not notices
    space = env.action_space
    sent = []
    for action in range(space.n) if view == "Discrete" else [np.ones(space.shape, space.dtype)]:
        env.reset(seed=0)
        sent.append(env.step(action)[4]["scheduled"].sum())
    assert max(sent) == slots
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).observation_space == env.observation_space
    assert gym.make_vec(f"{name}-{view}-v0", 2, max_connections=slots).single_action_space == space


def test_an_agent_of_the_ranked_view_gets_the_views_default_or_the_length_that_its_space_names():
    class Everything:
        def predict(self, views):
            return np.ones((len(views), views.shape[1] // 6)), None

    env = gym.make("VoISchedLoops-v0", max_connections=10)
    observation, _ = env.reset(seed=0)
    agent = Everything()
    assert voi_gym.RankedAgent(agent, env).predict(observation)[0].sum() == 10
    agent.observation_space = gym.make("VoISchedLoops-Ranked-v0").observation_space
    with pytest.warns(UserWarning, match="cannot fill 10 slots"):
        assert voi_gym.RankedAgent(agent, env).predict(observation)[0].sum() == 8
