"""The difference reward, against playing the same QI again without each sensor."""

import re

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import ROOT
from voi_gym.contention.difference import difference_rewards

PUSH = "VoISchedPush-v0"


def test_it_is_what_the_environment_would_have_lost_without_the_sensor():
    envs = gym.make_vec(PUSH, 300, channel=1, max_connections=3, priorities=4, power_weight=0.01, horizon=9)
    generator = np.random.default_rng(0)
    slots, priorities = generator.integers(3, size=(300, 12)), generator.integers(-3, 5, (300, 12)).clip(0)
    bids = (slots * 4 + priorities) * (priorities > 0)

    def outcome(bids):
        rows, _ = envs.reset(seed=0)
        return envs.unpack(rows), *envs.step(bids)[1:]

    seen, reward, _, _, info = outcome(bids)
    own = difference_rewards(envs.simulator.decoder, seen, bids)
    for sensor in range(12):
        _, without, _, _, other = outcome(bids * (np.arange(12) != sensor))
        crowded = info["collided"][:, sensor] & (other["collisions"] == info["collisions"])
        expected = reward - without - 0.1 * seen.stake[:, sensor] * crowded
        assert own[:, sensor] == pytest.approx(expected, abs=1e-4)
    assert crowded.any()
    assert (own > 0).any()


def test_pettingzoo_pays_it_for_the_rows_that_were_bid_on_and_changes_nothing_else():
    env, shared = (voi_gym.parallel_env(reward=each, horizon=4) for each in ("difference", "shared"))
    rows, _ = env.reset(seed=0)
    shared.reset(seed=0)
    bids = dict.fromkeys(env.agents, 0) | {"sensor_0": 2, "sensor_1": 5, "sensor_4": 9}
    while env.agents:
        seen = env.unpack(rows)
        gain = seen.delivery * seen.stake
        rows, rewards, *rest = env.step(bids)
        same_rows, _, *same_rest = shared.step(bids)
        assert list(rewards.values()) == pytest.approx([0, gain[1] - gain[0], 0, 0, gain[4], *[0] * 7])
        np.testing.assert_equal((rows, rest), (same_rows, same_rest))


def test_a_sensor_that_cannot_send_gains_nothing():
    env = voi_gym.parallel_env(reward="difference", battery_energy=1e-30)
    env.reset(seed=0)
    assert set(env.step(dict.fromkeys(env.agents, 0) | {"sensor_0": 7})[1].values()) == {0}


def test_wrong_use_is_refused_with_the_fix(monkeypatch):
    clipped = gym.envs.registration.EnvSpec("Clipped-v0", lambda: gym.wrappers.ClipReward(gym.make(PUSH), -50, 0))
    monkeypatch.setitem(gym.registry, clipped.id, clipped)
    with pytest.raises(ValueError, match="reward must be 'shared' or 'difference'"):
        voi_gym.parallel_env(reward="own")
    with pytest.raises(ValueError, match="would not heed ClipReward"):
        voi_gym.parallel_env(clipped.id, reward="difference")


@pytest.mark.slow
def test_the_manuals_recipe_for_supersuit_runs_and_its_copies_play_other_episodes(monkeypatch):
    pytest.importorskip("supersuit")
    (code,) = re.findall(r"^# push_ppo.py\n(.*?)^```", (ROOT / "docs/contention.md").read_text("utf-8"), re.S | re.M)
    shorter = code.replace("12 * 300_000", "1").replace("=False)", "=False, episodes=2, horizon=3, workers=1)")
    monkeypatch.setattr("builtins.print", (printed := []).append)
    exec(shorter, names := {})
    assert "PPO (drawn)" in str(printed[0])
    assert len(np.unique(names["envs"].reset().reshape(32, -1), axis=0)) == 32
