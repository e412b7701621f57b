import base64
import copy
import json
import re
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import voi_gym
from support import one_row, plain_loop
from voi_train import SB3VecEnv, make_vec_env


def assert_plays_alike(model, envs, path, masked=False):
    """The zip on the plain environment, against the model behind its own wrappers."""
    envs.seed(0)
    observations, plain = envs.reset(), gym.make_vec("VoISched-v0", 2)
    agent, (raw, _) = voi_gym.make_agent(path, plain), plain.reset(seed=0)
    for _ in range(10):
        masks = {"action_masks": np.array(envs.env_method("action_masks"))} if masked else {}
        observations, _, _, infos = envs.step(model.predict(observations, deterministic=True, **masks)[0])
        raw, _, _, _, info = plain.step(agent.predict(raw, deterministic=True)[0])
        assert np.array_equal(info["scheduled"], [each["scheduled"] for each in infos]) and info["scheduled"].any()


@pytest.mark.parametrize("ranked", [False, True])
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, A2C])
def test_a_zip_needs_only_its_path(algorithm, ranked, tmp_path):
    envs = make_vec_env(num_envs=2, ranked=ranked)
    model = algorithm("MlpPolicy", envs, n_steps=32, seed=0).learn(64)
    model.save(tmp_path / "own")
    assert_plays_alike(model, envs, tmp_path / "own.zip", masked=algorithm is MaskablePPO)


@pytest.mark.slow
def test_maskable_ppo_never_asks_for_an_unreachable_sensor():
    env = gym.make("VoISched-v0")
    model = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    observation, _ = env.reset(seed=0)
    actions = [model.predict(observation, action_masks=env.unwrapped.action_masks())[0] for _ in range(30)]
    assert np.array_equal(np.any(actions, axis=0), env.unwrapped.unpack(observation).reachable)


def test_normalisation_is_asked_for_and_then_used(tmp_path):
    envs = VecNormalize(make_vec_env(num_envs=2))
    model = PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64)
    model.save(tmp_path / "own")
    with pytest.raises(ValueError, match="beside it as own_vecnormalize.pkl"):
        voi_gym.make_agent(tmp_path / "own.zip", envs)
    envs.training = False
    envs.save(tmp_path / "own_vecnormalize.pkl")
    assert_plays_alike(model, envs, tmp_path / "own.zip")
    rows = voi_gym.leaderboard([tmp_path / "own.zip"], episodes=2, workers=1, yardsticks=False).to_dict()["agents"]
    assert rows[0]["error"] is None


def test_a_mismatch_is_named(tmp_path, write):
    PPO("MlpPolicy", gym.make("VoISched-v0")).save(tmp_path / "own")
    with pytest.raises(ValueError, match=r"MultiBinary\(60\), but with num_sensors=20"):
        voi_gym.make_agent(tmp_path / "own.zip", gym.make("VoISched-v0", num_sensors=20))
    with pytest.raises(ValueError, match="not a Stable-Baselines3 model"):
        voi_gym.make_agent(write("text", "text.zip"), gym.make("VoISched-v0"))


SHORT = {"horizon": 4}


@pytest.mark.parametrize(("algorithm", "name"), [(DQN, "Discrete"), (SAC, "Box"), (TD3, "Box")])
@pytest.mark.parametrize("targets", [1, 3])
def test_off_policy_learners_are_ranked_as_they_play(algorithm, name, targets, tmp_path):
    options = SHORT | {"num_targets": targets}
    envs = voi_gym.VectorRankedView(gym.make_vec("VoISched-v0", 2, autoreset_mode="SameStep", **options))
    envs = SB3VecEnv(getattr(voi_gym, f"Vector{name}Actions")(envs))
    small = {"buffer_size": 100, "learning_starts": 10, "batch_size": 8, "policy_kwargs": {"net_arch": [8]}}
    model = algorithm("MlpPolicy", envs, seed=1000, **small).learn(24)
    model.save(tmp_path / "own")
    env = getattr(voi_gym, f"{name}Actions")(voi_gym.RankedView(gym.make("VoISched-v0", **options), log_reward=False))
    expected = plain_loop(env, lambda observation: model.predict(observation, deterministic=True)[0], range(6))
    for agent in (model, tmp_path / "own.zip"):
        assert one_row(agent, **options)["episode_costs"] == pytest.approx(expected)


def test_a_recurrent_model_keeps_its_memory_in_each_episode(tmp_path):
    envs = voi_gym.VectorRankedView(gym.make_vec("VoISched-v0", 2, autoreset_mode="SameStep", **SHORT))
    envs = SB3VecEnv(voi_gym.VectorMultiDiscreteActions(envs))
    small = {"n_steps": 8, "batch_size": 16, "policy_kwargs": {"lstm_hidden_size": 8}}
    model = RecurrentPPO("MlpLstmPolicy", envs, seed=1000, **small).learn(16)
    model.save(tmp_path / "own")
    env, expected = voi_gym.RankedView(gym.make("VoISched-v0", **SHORT), log_reward=False), []
    for seed in range(6):
        memory = [None]

        def act(observation, memory=memory):
            action, memory[0] = model.predict(observation, memory[0], deterministic=True)
            return action

        expected += plain_loop(env, act, [seed])
    assert one_row(tmp_path / "own.zip", **SHORT)["episode_costs"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("norm_obs", [True, False])
def test_an_object_keeps_its_normalisation_and_its_masks(norm_obs, tmp_path):
    envs = VecNormalize(make_vec_env(num_envs=2, **SHORT), norm_obs=norm_obs)
    model, env = MaskablePPO("MlpPolicy", envs, n_steps=32, seed=1000).learn(64), gym.make("VoISched-v0", **SHORT)

    def act(observation):
        masks = env.unwrapped.action_masks()
        return model.predict(envs.normalize_obs(observation), deterministic=True, action_masks=masks)[0]

    model.save(tmp_path / "own")
    if norm_obs:
        envs.save(tmp_path / "vecnormalize.pkl")
    for agent in (model, tmp_path / "own.zip"):
        assert one_row(agent, **SHORT)["episode_costs"] == pytest.approx(plain_loop(env, act, range(6)))


def test_a_zip_from_behind_gymnasiums_normalisation_is_refused(tmp_path):
    envs = DummyVecEnv([lambda: gym.wrappers.NormalizeObservation(gym.make("VoISched-v0"))])
    PPO("MlpPolicy", envs, n_steps=64, seed=1000).learn(64).save(tmp_path / "own")
    assert "NormalizeObservation" in one_row(tmp_path / "own.zip", **SHORT)["error"]


def test_training_on_official_episodes_is_pointed_out(recwarn):
    for seed, expected in ((1000, False), (0, True)):
        model = PPO("MlpPolicy", make_vec_env(num_envs=4), n_steps=16, seed=seed).learn(64)
        results = voi_gym.leaderboard({"it": model}, episodes=6, workers=1, yardsticks=False, **SHORT)
        assert ("trained on" in " ".join(str(results).split())) == expected


def first_half(env):
    return np.stack([np.ones(60, bool), np.arange(60) < 30], axis=1).ravel() & env.unwrapped.action_masks()


def discrete(env):
    return voi_gym.DiscreteActions(voi_gym.RankedView(env))


def stacked(env):
    return FlattenObservation(FrameStackObservation(env, 2))


def every_fifth(env):
    return gym.wrappers.TransformAction(env, lambda action: np.arange(60) % 5 == action, gym.spaces.Discrete(5))


def trained(algorithm, env):
    small = {"n_steps": 16, "batch_size": 16} if algorithm in (PPO, MaskablePPO) else {"buffer_size": 50}
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    return algorithm(policy, env, seed=1000, policy_kwargs={"net_arch": [8]}, **small).learn(12)


OWN_IDS = {
    "masks": (MaskablePPO, lambda env: ActionMasker(env, first_half)),
    "ranked masks": (MaskablePPO, voi_gym.RankedView),
    "off-policy": (DQN, discrete),
    "normalised": (DQN, lambda env: gym.wrappers.NormalizeObservation(discrete(env))),
    "actions alone": (DQN, every_fifth),
    "stacked": (SAC, lambda env: stacked(voi_gym.BoxActions(voi_gym.RankedView(env)))),
    "dict": (DQN, lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(discrete(env), 8), False)),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", OWN_IDS)
@pytest.mark.slow
def test_a_model_plays_the_id_that_it_was_trained_on_as_it_is(name, tmp_path, monkeypatch):
    algorithm, wrap = OWN_IDS[name]
    monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", lambda: wrap(gym.make("VoISched-v0", **SHORT))))
    model, env = trained(algorithm, gym.make("Own-v0")), gym.make("Own-v0")
    model.save(tmp_path / "own")

    def act(observation):
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if algorithm is MaskablePPO else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    class PaysThePlainReward(gym.Wrapper):
        def step(self, action):
            observation, reward, terminated, truncated, info = self.env.step(action)
            return observation, info.get("plain_reward", reward), terminated, truncated, info

    expected = plain_loop(env, act, range(6))
    real = plain_loop(env := PaysThePlainReward(gym.make("Own-v0")), act, range(6))
    for agent in (model, tmp_path / "own.zip", lambda _: algorithm.load(tmp_path / "own", env=gym.make("Own-v0"))):
        assert one_row(agent, "Own-v0")["episode_costs"] == pytest.approx(real)
    agent = voi_gym.make_agent(tmp_path / "own.zip", env := gym.make("Own-v0"))
    assert plain_loop(env, lambda seen: agent.predict(seen, deterministic=True)[0], range(6)) == pytest.approx(expected)


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)


def unmarked(env):
    """As a wrapper of a user's that makes both spaces anew, or as versions 0.1 and 0.2 did."""
    env = gym.Wrapper(env)
    env.observation_space, env.action_space = copy.copy(env.observation_space), copy.copy(env.action_space)
    for space in (env.observation_space, env.action_space):
        vars(space).pop("voi_gym_top", None)
    return env


def box(env):
    return voi_gym.BoxActions(voi_gym.RankedView(env))


def own_counts(env):
    view = voi_gym.RankedView(env)
    return gym.wrappers.TransformAction(
        view, lambda action: np.arange(16) < action, gym.spaces.Discrete(discrete(env).action_space.n)
    )


@pytest.mark.parametrize(
    ("algorithm", "wrap"),
    [
        (SAC, lambda env: stacked(box(env))),
        (SAC, lambda env: unmarked(stacked(box(env)))),
        (SAC, lambda env: halved(box(env))),
        (DQN, own_counts),
    ],
)
def test_a_model_from_behind_other_wrappers_is_refused_and_shown_a_factory(algorithm, wrap, tmp_path):
    (model := trained(algorithm, wrap(gym.make("VoISched-v0", **SHORT)))).save(tmp_path / "own")
    for agent in (model, tmp_path / "own.zip"):
        assert "lambda env: voi_gym.RankedAgent(model, env, top=8)" in one_row(agent, **SHORT)["error"]


def test_an_untrained_model_is_refused_by_its_marks_or_its_wrappers_alone(tmp_path):
    env = gym.make("VoISched-v0", **SHORT)
    SAC("MlpPolicy", stacked(box(env)), buffer_size=1).save(tmp_path / "own")
    assert "not all ours" in one_row(tmp_path / "own.zip", **SHORT)["error"]
    assert "behind TransformObservation" in one_row(SAC("MlpPolicy", halved(box(env)), buffer_size=1), **SHORT)["error"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("wrap", [lambda env: voi_gym.RankedView(env, 5), voi_gym.MultiDiscreteActions])
def test_only_a_model_without_marks_gets_a_notice_of_what_was_assumed(wrap, tmp_path):
    rows = []
    for last in (gym.Wrapper, unmarked):
        trained(PPO, last(wrap(gym.make("VoISched-v0", **SHORT)))).save(tmp_path / "own")
        rows.append(one_row(tmp_path / "own.zip", **SHORT))
    assert rows[0]["cost"] == rows[1]["cost"] > 0 and "behind" not in str(rows[0]["runs"][0].get("notices"))
    assert re.search(r"played behind (RankedView\(top=5\)|MultiDiscreteActions)", rows[1]["runs"][0]["notices"][0])


def test_a_model_that_saw_other_values_in_our_spaces_is_pointed_out():
    negated = gym.wrappers.TransformObservation(env := gym.make("VoISched-v0"), np.negative, env.observation_space)
    with pytest.warns(UserWarning, match="values that this environment never shows"):
        assert one_row(trained(PPO, negated), **SHORT)["cost"] > 0


def test_an_off_policy_model_under_vecnormalize_needs_its_statistics(tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: discrete(gym.make("VoISched-v0", **SHORT))]))
    (model := trained(DQN, envs)).save(tmp_path / "own")
    assert "normalised observations" in one_row(tmp_path / "own.zip", **SHORT)["error"]
    envs.save(tmp_path / "vecnormalize.pkl")
    env = voi_gym.DiscreteActions(voi_gym.RankedView(gym.make("VoISched-v0", **SHORT), log_reward=False))
    expected = plain_loop(env, lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0], range(6))
    assert one_row(tmp_path / "own.zip", **SHORT)["episode_costs"] == pytest.approx(expected)


def test_observations_are_not_normalised_twice(tmp_path):
    envs = VecNormalize(make_vec_env(num_envs=2))
    (model := trained(PPO, envs)).save(tmp_path / "own")
    envs.save(tmp_path / "own_vecnormalize.pkl")
    seen, agent = envs.reset(), voi_gym.make_agent(tmp_path / "own.zip", envs)
    assert np.array_equal(agent.predict(seen, deterministic=True)[0], model.predict(seen, deterministic=True)[0])


def test_a_ranked_model_is_refused_where_a_wrapper_has_changed_the_actions(tmp_path):
    PPO("MlpPolicy", voi_gym.RankedView(env := gym.make("VoISched-v0"))).save(tmp_path / "own")
    with pytest.raises(ValueError, match="does not fit"):
        voi_gym.make_agent(tmp_path / "own.zip", every_fifth(env))


def test_a_zip_that_cannot_say_whether_it_was_normalised_gets_a_notice(tmp_path):
    env = gym.wrappers.NormalizeObservation(discrete(gym.make("VoISched-v0")))
    trained(DQN, env).save(tmp_path / "own")
    with pytest.warns(UserWarning, match="may have been trained under VecNormalize"):
        voi_gym.make_agent(tmp_path / "own.zip", env)


def test_a_model_under_vecframestack_plays_on_an_id_that_stacks_alike(monkeypatch):
    def stacked(order=lambda frames: frames):
        env = gym.wrappers.FrameStackObservation(gym.make("VoISched-v0", **SHORT), 3, padding_type="zero")
        space = gym.spaces.Box(order(env.observation_space.low), order(env.observation_space.high))
        return gym.wrappers.FlattenObservation(gym.wrappers.TransformObservation(env, order, space))

    monkeypatch.setitem(gym.registry, "Stacked-v0", gym.envs.registration.EnvSpec("Stacked-v0", stacked))
    model = trained(PPO, VecFrameStack(DummyVecEnv([lambda: gym.make("VoISched-v0", **SHORT)]), 3))
    expected = plain_loop(stacked(), lambda seen: model.predict(seen, deterministic=True)[0], range(6))
    interleaved = trained(PPO, stacked(np.transpose))
    with pytest.warns(UserWarning, match="nothing is compared with voi"):
        assert one_row(model, "Stacked-v0")["episode_costs"] == pytest.approx(expected)
        assert interleaved.observation_space == model.observation_space
        assert one_row(interleaved, "Stacked-v0")["error"]


def as_from_another_python(path, names):
    """Rewrites a zip. These entries become pickles of code that fail if they are loaded."""
    unloadable = base64.b64encode(b"cbuiltins\nexit\n(VCodeType\ntR.").decode()
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    data = json.loads(files["data"])
    for name in names & data.keys():
        data[name] = {":type:": "<class 'function'>", ":serialized:": unloadable}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (files | {"data": json.dumps(data), "system_info.txt": "- Python: 3.99.0"}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_zip_from_another_python_plays_unless_its_network_is_code(algorithm, tmp_path):
    trained(algorithm, discrete(gym.make("VoISched-v0"))).save(path := tmp_path / "own.zip")
    expected = one_row(path, **SHORT)["episode_costs"]
    as_from_another_python(path, {"learning_rate", "lr_schedule", "clip_range", "exploration_schedule"})
    assert one_row(path, **SHORT)["episode_costs"] == expected
    as_from_another_python(path, {"policy_kwargs"})
    assert "code in its policy_kwargs that only Python 3.99 can run" in one_row(path, **SHORT)["error"]
