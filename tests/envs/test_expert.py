"""``info["expert_action"]``, on the plain ids and through each view."""

import copy
import pickle
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import voi_gym
import voi_train
from support import one_row

VIEWS = ["", "-Set", "-Ranked", "-Discrete", "-Box"]


@pytest.mark.parametrize(("env_id", "name"), [("VoISched-v0", "round-robin"), ("VoISchedLoops-v0", "whittle")])
def test_it_is_what_the_agent_would_do_on_the_observation_beside_it(env_id, name):
    env = gym.make(env_id, expert=name, horizon=5)
    agent = voi_gym.make_agent(name, env)
    env.action_space.seed(0)
    for seed in range(2):
        steps = [env.reset(seed=seed)]
        steps += [env.step(env.action_space.sample())[::4] for _ in range(5)]
        for observation, info in steps:
            assert np.array_equal(info["expert_action"], agent.predict(observation)[0])
            assert info["expert_action"] in env.action_space
    assert "expert_action" not in gym.make(env_id).reset()[1]


@pytest.mark.parametrize(
    ("view", "name", "mode"),
    [
        *product([""], ["voi", "round-robin", "random"], ["NextStep", "SameStep"]),
        *product(VIEWS[1:], ["voi"], ["SameStep"]),
    ],
)
def test_a_batch_gives_that_of_single_environments_also_out_of_step(view, name, mode):
    options = {"expert": name, "horizon": 3, "num_sensors": 30}
    ours = gym.make_vec(f"VoISched{view}-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(f"VoISched{view}-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    ours.action_space.seed(0)
    infos = [[envs.reset(seed=0)[1] for envs in (ours, theirs)]]
    for step in range(9):
        actions = ours.action_space.sample()
        infos.append([envs.step(actions)[4] for envs in (ours, theirs)])
        if step == 0:
            infos.append([envs.reset(options={"reset_mask": np.arange(3) == 1})[1] for envs in (ours, theirs)])
    infos += [[first["final_info"], second["final_info"]] for first, second in infos if "final_info" in second]
    for first, second in infos:
        valid = second["_expert_action"]
        assert np.array_equal(first["_expert_action"], valid)
        assert np.array_equal(first["expert_action"][valid], second["expert_action"][valid])


def followed(env_id, expert, **options):
    """Play the expert's actions. Return the mean cost, and the links that were sent."""
    envs = gym.make_vec(env_id, 6, expert=expert, horizon=20, **options)
    _, info = envs.reset(seed=0)
    rewards, sent = [], []
    for _ in range(20):
        assert info["expert_action"] in envs.action_space
        _, reward, _, _, info = envs.step(info["expert_action"])
        rewards.append(reward)
        sent.append(info["scheduled"])
    return -np.mean(rewards), np.array(sent)


def view_agent(view, name):
    """A factory of an agent that acts at random within what a view can say."""

    class Draws:
        def __init__(self):
            self.space = gym.make(f"VoISched{name}{view}-v0").action_space

        def predict(self, views):
            self.space.seed(int(abs(views.sum()) * 1e3))
            return self.space.sample(), None

    if view == "-Set":
        return lambda env: voi_gym.SetAgent(Draws(), env)
    return lambda env: voi_gym.RankedAgent(Draws(), env, actions=None if view == "-Ranked" else view[1:])


@pytest.mark.parametrize(("name", "view"), [*product(["", "Loops"], VIEWS[1:]), ("Fleet", "-Discrete")])
def test_an_expert_whose_actions_a_view_can_say_loses_nothing_through_it(name, view):
    expert = view_agent(view, name)
    assert np.array_equal(followed(f"VoISched{name}{view}-v0", expert)[1], followed(f"VoISched{name}-v0", expert)[1])


@pytest.mark.parametrize("view", ["-Discrete", "-Box"])
def test_the_nearest_count_is_the_least_that_gives_as_much_information(view):
    env, plain = (gym.make(f"VoISched{each}-v0", expert="myopic", max_connections=16) for each in (view, ""))
    rounded_up = 0
    for seed in range(30):
        observation, info = plain.reset(seed=seed)
        seen = plain.unwrapped.unpack(observation)
        sent = env.step(env.reset(seed=seed)[1]["expert_action"])[4]["scheduled"]
        information = seen.information.sum(axis=(1, 2))
        for kind in range(2):
            best_first = np.argsort(-information / seen.power * seen.reachable * (seen.kind == kind))[:8]
            wanted = information @ (info["expert_action"] * (seen.kind == kind))
            given = information[best_first[sent[best_first]]]
            if info["expert_action"][best_first].sum() == info["expert_action"][seen.kind == kind].sum():
                assert given[:-1].sum() < wanted <= given.sum() * (1 + 1e-9)
                rounded_up += given.sum() > 1.001 * wanted
    assert rounded_up > 5


def test_for_a_link_without_a_place_the_most_informative_of_its_list_stands_in():
    def worst_per_watt(env):
        class Agent:
            def predict(self, observation):
                seen = env.unpack(observation)
                per_watt = seen.information[1].sum(axis=(1, 2)) / seen.power
                worst = np.where(seen.reachable[1] & (seen.kind == 1), per_watt, np.inf).argmin()
                return (np.arange(120) == 60 + worst) | ~seen.reachable.ravel(), None

        return Agent()

    env = gym.make("VoISched-Ranked-v0", expert=worst_per_watt, num_targets=2, top=3)
    view, info = env.reset(seed=0)
    (own,), (place,) = np.nonzero(info["expert_action"].reshape(4, 3))
    assert place == view.reshape(4, 3, 4)[own, :, 2].argmax()
    (link,) = np.flatnonzero(env.step(info["expert_action"])[4]["scheduled"])
    assert link >= 60
    assert env.unwrapped.unpack(env.unwrapped.reset(seed=0)[0]).kind[link - 60] == 1


def test_following_it_on_the_plain_id_costs_what_the_agent_scores():
    assert followed("VoISched-v0", "myopic")[0] == pytest.approx(one_row("myopic", horizon=20)["cost"])


@pytest.mark.parametrize("name", ["voi", "max-age"])
def test_it_survives_a_spec_a_copy_and_a_pickle_and_follows_the_scenario(name):
    env = gym.make("VoISched-Set-v0", expert=name)
    from_spec = gym.make(EnvSpec.from_json(env.spec.to_json()))
    action = env.reset(seed=0)[1]["expert_action"]
    from_spec.reset(seed=0)
    copies = [env, from_spec, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first, *others = ([each.step(action), each.reset(options={"max_connections": 1})] for each in copies)
    np.testing.assert_equal(others, [first] * 3)
    assert first[1][1]["expert_action"].sum() == 1
    assert voi_gym.leaderboard("voi", env.spec, episodes=1, workers=1, yardsticks=False).to_dict()["wrappers"] == []


@pytest.mark.parametrize("view", ["", "-Discrete"])
def test_stable_baselines3_gets_it_as_from_its_own_vec_env(view):
    from stable_baselines3.common.vec_env import DummyVecEnv

    options = {"expert": "voi", "horizon": 2}
    ours = voi_train.make_vec_env(f"VoISched{view}-v0", 2, **options)
    theirs = DummyVecEnv([lambda: gym.make(f"VoISched{view}-v0", **options)] * 2)
    found = []
    for envs in (ours, theirs):
        envs.seed(0)
        envs.reset()
        infos = [envs.step(np.zeros((2, *envs.action_space.shape), int))[3] for _ in range(2)]
        found.append([[each["expert_action"] for each in step] for step in (*infos, envs.reset_infos)])
    np.testing.assert_equal(*found)


def test_wrong_use_is_refused_with_the_fix():
    class Halves:
        def predict(self, observation):
            return np.full(60, 0.5), None

    for attempt, reason in [
        (lambda: gym.make("VoISched-v0", expert="myopc"), "did you mean 'myopic'"),
        (lambda: gym.make("VoISched-v0", expert=True), "expert must be an agent's name"),
        (lambda: gym.make("VoISchedPush-v0", expert="ladder"), "needs a twin that polls"),
        (lambda: gym.make_vec("VoISched-Box-v0", 2, expert="whittle"), "whittle needs plants"),
        (lambda: gym.make("VoISched-v0", expert=Halves()).reset(), "only 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=reason):
            attempt()


def test_an_expert_that_draws_has_a_seed_for_each_episode():
    envs = gym.make_vec("VoISchedSmall-v0", 4, expert="random", max_connections=3)
    first, again, later = (envs.reset(seed=seed)[1]["expert_action"] for seed in (0, 0, 4))
    assert np.array_equal(first, again)
    assert len(np.unique(np.vstack([first, later]), axis=0)) > 4


def test_each_environment_gets_a_copy_of_an_expert_that_is_an_object():
    class Counting:
        calls = 0

        def predict(self, observation):
            self.calls += 1
            return np.arange(60) == self.calls, None

    envs = gym.make_vec("VoISched-v0", 3, expert=(agent := Counting()))
    assert envs.reset(seed=0)[1]["expert_action"].argmax(axis=1).tolist() == [1, 1, 1]
    assert agent.calls == 0
