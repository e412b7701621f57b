"""A released id must never change. The committed leaderboards are the record of what each one does."""

from functools import cache

import numpy as np
import pytest

import voi_gym
from support import ROOT, costs
from voi_gym.envs.registry import IDS, SUITES

official = cache(voi_gym.Results.official)


def assert_alike(found, expected):
    for name, episodes in expected.items():
        # A last bit of difference between processors may flip one close decision of a network.
        rtol, count = 0.02 if name == "ppo" else 1e-6, len(found[name])
        np.testing.assert_allclose(found[name], episodes[:count], rtol=rtol, err_msg=name)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.slow
def test_the_committed_leaderboard_replays(env_id):
    committed = official(env_id)
    replayed = costs(voi_gym.leaderboard(env=env_id, episodes=2, workers=1, yardsticks=False))
    assert committed.to_dict()["official"] and set(replayed) == set(costs(committed))
    assert_alike(replayed, costs(committed))


@pytest.mark.parametrize("env_id", SUITES["classic"])
def test_every_episode_costs_what_it_did_in_the_first_release(env_id):
    first = voi_gym.Results.load(ROOT / "docs/results/suite.json", env_id)
    assert first.to_dict()["official"] and len(SUITES["classic"]) == 6
    assert_alike(costs(official(env_id)), costs(first))
