"""The agents of the example ``agents``. The manual's pages play the planner."""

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
