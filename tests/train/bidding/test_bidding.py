"""The policy ``bids``: its reward, its actions, and training it."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
import voi_train
from plants import random_plants
from support import one_row
from voi_gym.envs.task import task_for
from voi_train.bidding.choices import Choices
from voi_train.bidding.environment import SensorEnvs
from voi_train.checkpoint import Checkpoint

PUSH = "VoISchedPush-v0"
TINY = {"env": PUSH, "horizon": 8, "num_envs": 8, "eval_every": 64, "eval_episodes": 2, "progress": False}


def test_a_lone_sender_is_credited_with_what_its_packet_saves_on_average():
    def reward(chance):
        envs = SensorEnvs(task_for(PUSH, channel=chance), 5)
        envs.reset(seed=list(range(5)))
        return envs.step(np.repeat([7] + [0] * 11, 5))[1][:5]

    assert reward(1).min() > 0
    assert reward(0.25) == pytest.approx(reward(1) / 4)


def test_the_busiest_sensors_have_different_homes_and_can_reach_every_other_slot():
    envs = gym.make_vec(PUSH, 200, max_connections=4)
    seen, choices = envs.unpack(envs.reset(seed=0)[0]), Choices(envs.simulator.decoder)
    (home, low), (away, high) = (choices.slots_and_priorities(seen, np.full((200, 12), each)) for each in (1, 14))
    assert (home == [0, 1, 2, 3, 3, 2, 1, 0, 0, 1, 2, 3]).all() and (low == 1).all() and (high == 7).all()
    assert set(away[:, 1]) == {0, 2, 3}


def test_training_forces_jams_and_lists_the_copies_of_a_sensor_together():
    envs = SensorEnvs(task_for(PUSH, channel=1), 100)
    features, _ = envs.reset(seed=list(range(100)))
    assert (features[:, 9:].argmax(axis=1) == np.repeat(range(12), 100)).all()
    apart = np.repeat([7, 7] + [0] * 10, 100)
    failed = np.array([envs.step(apart)[0][:100, 5] for _ in range(99)])
    assert 0.01 < failed.mean() < 0.05


@pytest.mark.slow
def test_a_resumed_run_ends_as_an_uninterrupted_one_and_plays_other_plants(tmp_path):
    whole = voi_train.train(tmp_path / "whole", steps=128, **TINY)
    assert set(whole.references) == {"ladder"} and Checkpoint.load(whole.out / "last.npz").steps == 128
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("voi_train.dispatch._unfinished", lambda run: run.steps < 64)
        voi_train.train(tmp_path / "halves", steps=128, **TINY)
    voi_train.train(tmp_path / "halves", resume=True, progress=False)
    np.testing.assert_equal(*(Checkpoint.load(tmp_path / name / "last.npz").weights for name in ("whole", "halves")))
    others = {"plants": [*random_plants(0), voi_gym.Source()], "max_connections": 3, "horizon": 5}
    assert one_row(whole, priorities=7, **others)["cost"] > 0
    assert "priorities is 3, not 7" in one_row(whole, priorities=3, **others)["error"]
    assert "priorities is None, not 7" in one_row(whole, **others)["error"]


def test_what_it_cannot_train_is_refused(tmp_path):
    gym.register("ClippedPush-v0", lambda **options: gym.wrappers.ClipReward(gym.make(PUSH, **options), -50, 0))
    for options, reason in [
        ({"policy": "mlp"}, "leave policy out"),
        ({"env": "VoISchedLoops-v0", "policy": "bids"}, "leave policy out"),
        ({"env": "ClippedPush-v0"}, "would not heed ClipReward"),
        ({"normalize": True}, "goes with the policies"),
    ]:
        with pytest.raises(ValueError, match=reason):
            voi_train.train(tmp_path, **TINY | options)


def test_ppo_says_when_it_is_far_from_its_training():
    with pytest.warns(UserWarning, match="the number of slots is 6, not 2"):
        voi_gym.make_agent("ppo", gym.make(PUSH, max_connections=6))


@pytest.mark.slow
def test_a_short_run_comes_near_the_ladder(tmp_path):
    run = voi_train.train(tmp_path, env=PUSH, steps=100_000, progress=False)
    assert run.validation_cost < 1.1 * run.references["ladder"]
