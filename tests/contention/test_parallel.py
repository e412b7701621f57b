"""The PettingZoo environment, and the libraries that take one."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import api_test, parallel_api_test
from pettingzoo.utils import parallel_to_aec

import voi_gym

NAMES = [f"sensor_{index}" for index in range(12)]


def random_bids(generator):
    return dict(zip(NAMES, generator.integers(15, size=12), strict=True))


@pytest.mark.filterwarnings("ignore:reset ignores")
def test_it_passes_pettingzoos_tests():
    env = voi_gym.parallel_env(horizon=20)
    parallel_api_test(env)
    api_test(parallel_to_aec(env))
    assert isinstance(env, pettingzoo.ParallelEnv) and env.possible_agents == NAMES


def test_a_seed_fixes_whole_episodes_and_those_after_them_in_a_pickled_copy_too():
    def played(seed, pickled=False):
        env, generator = voi_gym.parallel_env(horizon=15), np.random.default_rng(0)
        steps = []
        for each in (seed, None):
            steps.append(env.reset(seed=each))
            while env.agents:
                env = pickle.loads(pickle.dumps(env)) if pickled else env
                steps.append((env.step(random_bids(generator)), env.state()))
        return tuple(steps)

    first = played(3)
    assert len(first) == 32 and data_equivalence(first, played(3, pickled=True), exact=True)
    assert not any(data_equivalence(*pair) for pair in zip(first, played(4), strict=True))


def test_it_is_the_gymnasium_environment_dealt_out():
    env, whole, generator = (
        voi_gym.parallel_env(horizon=5),
        gym.make("VoISchedPush-v0", horizon=5),
        np.random.default_rng(0),
    )
    _, first = env.reset(seed=1)
    whole.reset(seed=1)
    for step in range(5):
        bids = random_bids(generator)
        rows, rewards, terminated, truncated, infos = env.step(bids)
        expected, reward, _, _, info = whole.step(list(bids.values()))
        assert np.array_equal(list(rows.values()), expected) and np.array_equal(env.state(), expected.ravel())
        assert (
            set(rewards.values()) == {reward}
            and set(truncated.values()) == {step == 4}
            and not any(terminated.values())
        )
        assert [own["own_cost"] for own in infos.values()] == info["own_cost"].tolist()
        assert all(rows[name] in env.observation_space(name) and rows[name].base is None for name in NAMES)
        types = [{key: type(value) for key, value in each["sensor_5"].items()} for each in (first, infos)]
        assert types[0] == types[1] and set(types[0].values()) <= {bool, int, float}
    assert env.unpack(rows).index.tolist() == list(range(12))
    assert not env.agents and env.state() in env.state_space


def test_wrong_use_is_refused_with_the_fix():
    env = voi_gym.parallel_env()
    for early in (env.state, lambda: env.step({})):
        with pytest.raises(gym.error.ResetNeeded):
            early()
    env.reset(seed=0)
    silent = dict.fromkeys(NAMES, 0)
    for attempt, reason in [
        (lambda: env.step({"sensor_0": 1}), "one for each of sensor_0 to sensor_11"),
        (lambda: env.step([0] * 12), "must be a dict"),
        (lambda: env.step(silent | {"sensor_2": [1, 2]}), "sensor_2 must be one whole number"),
        (lambda: env.step(silent | {"sensor_2": 99}), "sensor 2 is 99"),
        (lambda: env.step(silent | {"sensor_2": None}), "must hold numbers"),
        (lambda: voi_gym.parallel_env("VoISchedLoops-v0"), "the twin polls"),
        (lambda: voi_gym.parallel_env("CartPole-v1"), "expected a voi-gym environment"),
        (lambda: voi_gym.parallel_env(plants=[voi_gym.Source()]), "VoISched-v0 sets nothing"),
        (lambda: voi_gym.parallel_env(max_cycles=5, horizon=5), "give one of them"),
    ]:
        with pytest.raises(ValueError, match=reason):
            attempt()
    assert env.step(silent | {"sensor_2": np.array([3])})[4]["sensor_2"]["scheduled"]


@pytest.mark.parametrize(
    "imports", ["pettingzoo, voi_gym", "sys, voi_gym; assert 'pettingzoo' not in sys.modules; import pettingzoo"]
)
def test_the_id_is_in_pettingzoos_registry_whichever_is_imported_first(imports):
    code = f"import {imports}; print(pettingzoo.spec('parallel', 'VoISchedPush-v0').entry_point)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "voi_gym:parallel_env\n"
    )
    assert pettingzoo.make("parallel", "VoISchedPush-v0", max_cycles=7).scenario.horizon == 7


def test_without_pettingzoo_it_names_the_extra_and_a_leaderboard_needs_none(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "voi_gym.contention.parallel", raising=False)
    with pytest.raises(ValueError, match="pip install pettingzoo"):
        voi_gym.parallel_env()
    assert "tdma" in str(voi_gym.leaderboard("tdma", "VoISchedPush-v0", episodes=2, workers=1, horizon=3))


@pytest.mark.slow
def test_torchrl_takes_it_as_it_is():
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = PettingZooWrapper(voi_gym.parallel_env(horizon=6), return_state=True, seed=0)
    check_env_specs(env)
    rollout = env.rollout(10)
    costs = rollout["next", "sensor", "info", "own_cost"].reshape(6, 12).sum(axis=1)
    assert costs.tolist() == pytest.approx((-rollout["next", "sensor", "reward"][:, 0, 0]).tolist(), rel=1e-5)


def test_a_sensors_info_has_its_own_part_of_the_keys_that_the_manual_names():
    sensors, whole = voi_gym.parallel_env(), gym.make("VoISchedPush-v0")
    bids = [1, 2, 9, 9] + [0] * 8
    sensors.reset(seed=0)
    whole.reset(seed=0)
    infos, expected = sensors.step(dict(zip(sensors.agents, bids, strict=True)))[4], whole.step(bids)[4]
    for key in expected.keys() - {"state", "estimate", "variance", "violated", "dropped"}:
        assert [own[key] for own in infos.values()] == np.broadcast_to(expected[key], 12).tolist(), key
    assert infos["sensor_0"]["gave_way"]
