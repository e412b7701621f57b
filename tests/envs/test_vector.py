import copy
import functools
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as vector_wrappers

import voi_gym
from plants import LOOPS
from support import DRONE, PARTICLES, ROOT, SHADOWING, SITE, UWB
from voi_gym.tools import threads


def assert_same_info(ours, theirs, restarted):
    """Where an episode has begun in the same step, Gymnasium gives the info of its reset, and we keep the last."""
    assert {key.lstrip("_") for key in ours} == {key.lstrip("_") for key in theirs}
    for key in (key for key in theirs if not key.startswith("_")):
        if key == "final_info":
            assert_same_info(ours[key], theirs[key], ~theirs["_final_info"])
        mask = theirs[f"_{key}"] & (True if key.startswith("final") else ~restarted)
        assert ours[f"_{key}"][mask].all()
        if key != "final_info":
            np.testing.assert_equal(list(ours[key][mask]), list(theirs[key][mask]))
        if key.startswith("final"):
            assert np.array_equal(ours[f"_{key}"], mask)


VARIANTS = [
    {"battery_energy": 1},
    {"scenario": SITE},
    {"scenario": DRONE},
    {"scenario": UWB},
    {"outlier_gate": 0.5},
    {"scenario": PARTICLES, "num_targets": 2},
    {"scenario": SHADOWING, "num_targets": 2},
    {"num_targets": 3, "blockage": (0.2, 0.3), "battery_energy": 1},
    {"scenario": LOOPS, "battery_energy": 0.5},
    {"scenario": ROOT / "examples/harvest/harvest.toml"},
]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", VARIANTS)
def test_a_batch_equals_single_environments(mode, options):
    options = {"max_episode_steps": 4, **options}
    ours = gym.make_vec("VoISched-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make("VoISched-v0", **options)] * 3, autoreset_mode=mode)
    assert np.array_equal(ours.reset(seed=7)[0], theirs.reset(seed=7)[0])
    ours.action_space.seed(0)
    for step in range(14):
        actions = ours.action_space.sample()
        first, second = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(first[:4], second[:4])
        assert_same_info(first[4], second[4], first[3] & (mode is AutoresetMode.SAME_STEP))
        mask = first[3] | (np.arange(3) == step)  # the episodes end at different times
        if mode is AutoresetMode.DISABLED and mask.any():
            np.testing.assert_equal(*(envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (ours, theirs)))


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "usable_threads", lambda: 3)


def test_a_failure_in_any_thread_is_raised_after_all_have_done_their_part():
    done = []

    def work(first, last):
        done.extend(range(first, last))
        if first == 3:
            raise KeyError(first)

    with pytest.raises(KeyError):
        threads.run_split(work, 10, 3)
    assert sorted(done) == list(range(10))


def test_a_threaded_batch_equals_single_environments_and_keeps_its_arrays(three_threads):
    envs, env = gym.make_vec("VoISched-v0", 1024), gym.make("VoISched-v0")
    seeds = list(range(5000, 5000 - 1024, -1))
    envs.reset(seed=seeds)
    actions = envs.action_space.sample()
    returned = envs.step(actions)
    before = copy.deepcopy(returned)
    envs.step(actions)
    assert data_equivalence(returned, before, exact=True)
    assert any(thread.name == "voi-gym" for thread in threading.enumerate())
    for index in (0, 511, 512, 1023):
        env.reset(seed=seeds[index])
        np.testing.assert_equal(env.step(actions[index])[:2], (returned[0][index], returned[1][index]))


def test_a_copy_continues_identically_and_a_bad_action_changes_nothing():
    envs = gym.make_vec("VoISched-v0", 4, horizon=3)
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    envs.step(actions)
    other = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=r"action\[3, 0\] is 2"):
        envs.step(np.vstack([actions[:3], np.full(60, 2)]))
    assert all(data_equivalence(envs.step(actions), other.step(actions), exact=True) for _ in range(6))


def test_standard_wrappers_work_on_both():
    envs = vector_wrappers.RecordEpisodeStatistics(gym.make_vec("VoISched-v0", 2, horizon=5))
    envs = vector_wrappers.NormalizeReward(vector_wrappers.NormalizeObservation(envs))
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("VoISched-v0", horizon=5))
    env = gym.wrappers.NormalizeReward(gym.wrappers.NormalizeObservation(env))
    envs.reset(seed=0), env.reset(seed=1)
    for _ in range(5):
        batched, single = envs.step(np.ones((2, 60)))[4], env.step(np.ones(60))[4]
    assert batched["episode"]["r"][1] == pytest.approx(single["episode"]["r"])
    assert batched["episode"]["l"][1] == single["episode"]["l"] == 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_subprocesses_work_after_a_threaded_batch(context, three_threads):
    native = gym.make_vec("VoISched-v0", 1024)
    native.reset(seed=0)
    expected = native.step(np.ones((1024, 60)))[1][:2]
    envs = gym.vector.AsyncVectorEnv([functools.partial(gym.make, "voi_gym:VoISched-v0")] * 2, context=context)
    envs.reset(seed=0)
    assert np.array_equal(envs.step(np.ones((2, 60), np.int8))[1], expected)
    assert voi_gym.make_agent("voi", envs).predict(envs.reset()[0])[0].shape == (2, 60)
    envs.close()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("options", VARIANTS)
def test_copy_false_shows_the_same_and_cannot_be_written_to(mode, options):
    both = [
        gym.make_vec("VoISched-v0", 5, autoreset_mode=mode, max_episode_steps=3, copy=each, **options)
        for each in (True, False)
    ]
    np.testing.assert_equal(*(envs.reset(seed=2)[0] for envs in both))
    for _ in range(9):
        actions = both[0].action_space.sample()
        copied, shared = (envs.step(actions) for envs in both)
        assert data_equivalence(copied, shared, exact=True) and not shared[0].flags.writeable


def test_the_step_that_takes_up_another_scenario_has_its_keys():
    envs = gym.make_vec("VoISched-v0", 2, horizon=1)
    envs.reset(seed=0)
    envs.set_attr("outlier_gate", 0.99)
    assert ["rejected" in envs.step(envs.action_space.sample())[4] for _ in range(2)] == [False, True]
