"""The loops' step with two links for each plant, in a problem that the core has never heard of."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import scalar
from two_links import TWO_LINKS
from voi_gym import Source, problems


@pytest.fixture(autouse=True)
def registered():
    problems.register_problem(TWO_LINKS)
    yield
    problems.PROBLEMS.remove(TWO_LINKS)


def test_a_plants_first_reachable_request_counts_and_arrives_by_that_links_chance():
    sure = np.array([1, 0, 0, 1, 1, 1], bool)
    env = gym.make("VoISched-v0", plants=[Source(), Source(2), Source(3)], channel=1.0 * sure, max_connections=2)
    free, _ = env.reset(seed=0)
    power = env.unwrapped.unpack(free).power
    limit = np.sort(power)[-2:].mean()  # the dearest link cannot send
    observation, _ = env.reset(seed=0, options={"max_power": limit})
    ages = np.zeros(3, int)
    for action in np.random.default_rng(0).integers(2, size=(60, 6)):
        firsts = {}
        for link in np.flatnonzero(action * (power < limit)):
            firsts.setdefault(link // 2, link)
        sent = np.isin(range(6), list(firsts.values())[:2])
        ages = np.where((sent & sure).reshape(3, 2).any(axis=1), 0, ages + 1)
        observation, reward, _, _, info = env.step(action)
        np.testing.assert_array_equal(info["scheduled"], sent)
        np.testing.assert_array_equal(info["delivered"], sent & sure)
        np.testing.assert_array_equal(env.unwrapped.unpack(observation).age, ages)
        assert info["dropped"] == action.sum() - sent.sum()
        assert -reward == pytest.approx(0.995 * (ages + 1) @ [1, 2, 3] + 0.005 * power[sent].sum(), rel=1e-5)


def test_a_packet_has_the_same_luck_and_information_on_either_link():
    envs = gym.make_vec("VoISched-v0", 2, plants=[scalar(1.1), scalar(1.2)], channel=0.6, power_weight=0)
    envs.reset(seed=[5, 5])
    steps = [envs.step(np.array([[1, 0, 0, 1], [0, 1, 1, 0]])) for _ in range(30)]
    rewards = np.array([step[1] for step in steps])
    np.testing.assert_array_equal(rewards[:, 0], rewards[:, 1])
    assert len(set(rewards[:, 0])) > 2
    information = envs.unpack(steps[-1][0][0]).information
    np.testing.assert_array_equal(information[::2], information[1::2])


def test_the_new_problem_is_ranked_without_a_change_to_the_core():
    class SecondLinks:
        def predict(self, observation):
            return np.tile([0, 1, 0, 0], (*observation.shape[:-1], 1)), None

    options = {"plants": [Source(), Source()], "channel": [0, 1, 0, 1], "power_weight": 0, "horizon": 4}
    results = voi_gym.leaderboard(SecondLinks(), episodes=2, workers=1, yardsticks=False, **options)
    assert results.to_dict()["agents"][0]["cost"] == 1 + np.mean([2, 3, 4, 5])
