import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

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


SHORT = {"horizon": 8}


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
