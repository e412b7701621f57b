"""Models that hold their own noise, and zips that Stable-Baselines3 did not write."""

import json
import zipfile

import gymnasium as gym
import pytest
import torch
from stable_baselines3 import PPO, SAC

import voi_gym
from support import one_row
from voi_gym.agents.driver import CallConvention
from voi_gym.agents.episodes import play_batch
from voi_gym.agents.loop import plain_loop
from voi_gym.envs.task import task_for

DRAWN = {"horizon": 6, "episodes": 40, "deterministic": False}


@pytest.mark.parametrize("learner", [PPO, SAC])
def test_the_seeds_decide_a_gsde_models_draws(learner, tmp_path):
    small = {"buffer_size": 1} if learner is SAC else {}
    model = learner("MlpPolicy", "VoISched-Box-v0", use_sde=True, policy_kwargs={"log_std_init": 0}, seed=1000, **small)
    model.save(tmp_path / "model.zip")
    actor = getattr(model.policy, "actor", model.policy)
    held = actor.action_dist.exploration_mat.clone()
    first = one_row(model, **DRAWN)
    assert torch.equal(actor.action_dist.exploration_mat, held)
    in_a_batch = play_batch(model, task_for("VoISched-v0", horizon=6), range(40), CallConvention(deterministic=False))
    assert in_a_batch.trace["cost"].mean(axis=1) == pytest.approx(first["episode_costs"])

    actor.reset_noise()
    env = gym.make("VoISched-v0", horizon=6)
    in_a_loop = plain_loop(env, voi_gym.make_agent(tmp_path / "model.zip", env), range(40), deterministic=False)
    assert first["episode_costs"] == pytest.approx(in_a_loop)
    assert first["episode_costs"] == one_row(model, **DRAWN)["episode_costs"]
    assert first["episode_costs"] != one_row(model, **DRAWN | {"deterministic": True})["episode_costs"]


@pytest.mark.parametrize("has_weights", [False, True])
def test_another_librarys_zip_gets_advice(has_weights, tmp_path):
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": {"__module__": "sbx.ppo.policies"}, "clip_range": 0.2}))
        if has_weights:
            archive.writestr("policy.pth", "")
    error = one_row(tmp_path / "other.zip")["error"]
    assert "has a policy of sbx" in error and "pass file.py:function" in error
