"""Policies that draw their actions, and the global generators that they draw from."""

import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import habits as h
import voi_gym
from support import one_row


def seed_all(seed):
    random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)


def next_draws():
    return random.random(), np.random.random(), torch.rand(1).item()


def reseeding(env):
    seed_all(3)
    return h.Cheapest(env)


@pytest.mark.parametrize(
    "use",
    [
        lambda path: one_row(path, horizon=3),
        lambda path: one_row(reseeding, horizon=3),
        lambda path: voi_gym.make_agent(path, gym.make("VoISched-v0")),
    ],
)
def test_the_callers_generators_stay_as_they_were(use, tmp_path):
    PPO("MlpPolicy", gym.make("VoISched-v0"), seed=1000).save(path := tmp_path / "model.zip")
    seed_all(5)
    expected = next_draws()
    seed_all(5)
    use(path)
    assert next_draws() == expected


@pytest.mark.slow
def test_a_torch_that_a_ranking_imported_is_not_left_seeded():
    code = (
        "from voi_gym.tools.global_random import generators_borrowed\n"
        "with generators_borrowed(): import torch; torch.manual_seed(3)\n"
        "assert torch.initial_seed() != 3"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
