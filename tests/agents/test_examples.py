"""The examples ``agents`` and ``train``. The manual's pages play the planner."""

import re
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import voi_gym
from support import DRONE, ROOT, one_row, visited
from voi_gym.agents.loop import plain_loop

AGENTS = ROOT / "examples/agents"


@pytest.mark.parametrize("options", [{}, {"battery_energy": 1, "max_connections": 3}, {"scenario": DRONE}])
def test_algorithm_1_decides_as_voi(options):
    env = gym.make("VoISched-v0", **options)
    seen = np.array([each for seed in range(3) for each in visited(env, seed, 60)])
    example = voi_gym.make_agent(f"{AGENTS}/algorithm1.py:Algorithm1", env)
    assert np.array_equal(example.predict(seen)[0], voi_gym.make_agent("voi", env).predict(seen)[0])


@pytest.mark.slow
def test_the_factory_repeats_a_frame_stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = voi_gym.RankedView(gym.make("VoISched-v0", horizon=9), log_reward=False)
    env = gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))
    (model := PPO("MlpPolicy", env, seed=1000)).save("stacked.zip")
    expected = plain_loop(env, model, range(6))
    assert one_row(f"{AGENTS}/stacked.py:factory", horizon=9)["episode_costs"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("script", "steps"), [("ppo_sb3.py", 50_000), ("ppo_torch.py", 100_000)])
def test_a_training_script_learns_and_ranks_its_runs(script, steps):
    words = [sys.executable, ROOT / "examples/train" / script, "VoISchedQuery-v0", "--steps", str(steps)]
    done = subprocess.run([*words, "--seeds", "1000", "2000"], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    cost = re.search(r"^\S+ +mine\D*(?:\(2 runs\))? +([\d.]+) ", done.stdout, re.MULTILINE)[1]
    assert float(cost) < 9, done.stdout  # voi and myopic cost 12


@pytest.mark.parametrize("script", ["ppo_sb3.py", "ppo_torch.py"])
def test_a_training_script_uses_only_public_names(script):
    text = (ROOT / "examples/train" / script).read_text(encoding="utf-8")
    assert set(re.findall(r"voi_gym\.(\w+)", text)) <= set(voi_gym.__all__)
    assert not re.search(r"voi_train\.|\w\._[a-z]", text.replace("Rollout._make", ""))
