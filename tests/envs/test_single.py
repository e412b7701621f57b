import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3

import voi_gym
from plants import LOOPS
from support import DRONE, SITE, visited
from voi_gym.envs.registry import IDS

EVERY_FIFTH = np.arange(60) % 5 == 0


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape" if env_id == "VoISchedPush-v0" else "$^")  # its rows
        check_env(gym.make(env_id).unwrapped, skip_render_check=env_id != "VoISched-v0")
        check_sb3(gym.make(env_id))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "options", [{"battery_energy": 2}, {"scenario": SITE}, {"scenario": DRONE}, {"scenario": LOOPS}]
)
def test_a_copy_continues_identically_into_the_next_episode(clone, options):
    env = gym.make("VoISched-v0", **options)
    list(visited(env, 0, 10))
    other, action = clone(env), env.action_space.sample()
    ours, theirs = ([*(each.step(action) for _ in range(5)), each.reset(), each.step(action)] for each in (env, other))
    assert data_equivalence(tuple(ours), tuple(theirs), exact=True)


def test_returned_arrays_never_change():
    env = gym.make("VoISched-v0")
    returned = (env.reset(seed=0), env.step(EVERY_FIFTH))
    before = copy.deepcopy(returned)
    list(visited(env, 1, 5))
    assert data_equivalence(returned, before, exact=True)


def test_track_and_layout_do_not_depend_on_the_actions():
    def episode(action):
        env = gym.make("VoISched-v0")
        env.reset(seed=5)
        steps = [env.step(action) for _ in range(100)]
        assert [step[3] for step in steps] == [False] * 99 + [True] and not any(step[2] for step in steps)
        return [step[4]["state"] for step in steps], env.unwrapped.unpack(env.reset()[0]).position

    np.testing.assert_equal(episode(np.zeros(60)), episode(np.ones(60)))


def test_the_first_c_reachable_requests_are_scheduled():
    env = gym.make("VoISched-v0", max_power=30)
    env.action_space.seed(0)
    observation, _ = env.reset(seed=2)
    for _ in range(30):
        view, action = env.unwrapped.unpack(observation), env.action_space.sample()
        assert env.unwrapped.action_masks().reshape(60, 2).tolist() == [[True, each] for each in view.reachable]
        observation, _, _, _, info = env.step(action)
        in_range = np.linalg.norm(view.position - info["state"][:2], axis=1) <= 20
        assert np.array_equal(view.reachable, in_range & (view.power <= 30))
        assert np.array_equal(np.flatnonzero(info["scheduled"]), np.flatnonzero(action & view.reachable)[:10])
        assert info["dropped"] == action.sum() - info["scheduled"].sum()
        assert info["power"] == pytest.approx(view.power @ info["scheduled"], rel=1e-5)


BAD_ACTIONS = [np.ones(59), np.ones((1, 60)), np.full(60, np.nan), np.full(60, 2), [0.5] * 60, [-1] * 60, None]


@pytest.mark.parametrize("action", [*BAD_ACTIONS, ["1"] * 60, np.full(60, 256), np.ones(60)])
def test_a_bad_action_raises_and_leaves_the_episode_untouched(action):
    env, untouched = (gym.make("VoISched-v0", overflow="error").unwrapped for _ in range(2))
    env.reset(seed=0), untouched.reset(seed=0)
    with pytest.raises(ValueError, match="the action"):
        env.step(action)
    assert data_equivalence(env.step(EVERY_FIFTH), untouched.step(EVERY_FIFTH), exact=True)


def test_all_types_of_action_are_equal():
    env, rewards = gym.make("VoISched-v0"), set()
    typed = [EVERY_FIFTH.astype(dtype) for dtype in (bool, np.uint8, np.int32, np.float16, np.float32, float)]
    for action in [*typed, EVERY_FIFTH.tolist(), np.repeat(EVERY_FIFTH, 2)[::2]]:
        env.reset(seed=0)
        rewards.add(env.step(action)[1])
    assert len(rewards) == 1


EDGES = [
    {},
    {"sensing_range": 0},
    {"num_sensors": 7, "max_connections": 50},
    {"num_sensors": 1},
    {"power_weight": 0},
    {"power_weight": 1},
    {"rician_factor_db": -100},
    {"battery_energy": 0.5},
]


@pytest.mark.parametrize("parameters", EDGES)
@pytest.mark.parametrize("value", [0, 1])
def test_ten_thousand_steps_stay_finite_and_inside_the_space(parameters, value):
    env = gym.make("VoISched-v0", horizon=10_000, **parameters)
    env.reset(seed=0)
    steps = [env.step(np.full(env.action_space.shape, value))[:2] for _ in range(10_000)]
    observations, rewards = map(np.array, zip(*steps, strict=True))
    assert np.all((env.observation_space.low <= observations) & (observations <= env.observation_space.high))
    assert np.isfinite(rewards).all()


def test_a_battery_pays_for_each_packet_until_it_cannot():
    env = gym.make("VoISchedBattery-v0", sensing_range=1000)
    observation, _ = env.reset(seed=0)
    energy = np.full(60, 5.0)
    for _ in range(100):
        observation, _, _, _, info = env.step(np.ones(60))
        view = env.unwrapped.unpack(observation)
        energy -= info["scheduled"] * view.power * 0.2 / 10
        np.testing.assert_allclose(view.energy, energy, atol=1e-4)
        assert np.array_equal(view.reachable, energy >= view.power * 0.02)
    assert 10 < view.reachable.sum() < 50


def test_layout_seed_fixes_the_layout_and_not_the_track():
    env = gym.make("VoISched-v0", layout_seed=4)
    first, second = (env.unwrapped.unpack(env.reset(seed=seed)[0]) for seed in range(2))
    assert np.array_equal(first.position, second.position) and np.array_equal(first.information, second.information)
    assert not np.array_equal(first.mean, second.mean)


def test_the_public_names_exist():
    assert all(getattr(voi_gym, name).__doc__ for name in voi_gym.__all__)
