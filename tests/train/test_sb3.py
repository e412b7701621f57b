import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

import voi_gym
from voi_train import make_vec_env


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
