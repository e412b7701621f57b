"""A released id must never change. The committed leaderboards are the record of what each one does."""

import numpy as np
import pytest

import voi_gym
from support import ROOT, costs
from voi_gym.envs.registry import IDS


@pytest.mark.parametrize("env_id", IDS)
def test_the_committed_leaderboard_replays(env_id):
    committed = voi_gym.Results.load(ROOT / "docs/results/suite.json", env_id)
    assert committed.to_dict()["official"]
    replayed = costs(voi_gym.leaderboard(env=env_id, episodes=3, workers=1, yardsticks=False))
    assert set(replayed) == set(costs(committed))
    for name, episodes in costs(committed).items():
        # A last bit of difference between processors may flip one close decision of a network.
        np.testing.assert_allclose(replayed[name], episodes[:3], rtol=0.02 if name == "ppo" else 1e-6, err_msg=name)
