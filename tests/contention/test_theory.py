"""Known results, and long runs."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import voi_gym
from voi_gym import Plant, Source


def sources(count, episodes, horizon, priorities=1):
    options = {"max_connections": 1, "priorities": priorities, "channel": 1, "power_weight": 0, "horizon": horizon}
    return gym.make_vec("VoISched-v0", episodes, plants=[Source()] * count, **options)


def mean_costs(envs, bid, skipped=0):
    """Each episode's, after its first QIs. Also those of the real control cost."""
    (rows, _), costs = envs.reset(seed=0), []
    for _ in range(envs.horizon):
        rows, rewards, _, _, info = envs.step(bid(rows))
        costs.append([-rewards, info["control_cost"]])
    return np.mean(costs[skipped:], axis=0)


def shipped(name, envs):
    agent = voi_gym.make_agent(name, envs)
    return lambda rows: agent.predict(rows)[0]


@pytest.mark.parametrize(("count", "chance"), [(5, 0.2), (3, 0.6)])
def test_slotted_alohas_mean_age_of_information(count, chance):
    envs = sources(count, 200, 1000)
    bid = shipped("aloha", envs) if chance == 1 / count else lambda rows: envs.unpack(rows).coin < chance
    expected = 1 / (chance * (1 - chance) ** (count - 1))
    assert mean_costs(envs, bid, 100)[0].mean() / count == pytest.approx(expected, rel=0.015)


def threshold_aloha(envs, spread):
    """At Yavascan and Uysal's optimum. Fixed turns may first spread the ages over the threshold."""
    count = envs.num_sensors

    def bid(rows):
        seen = envs.unpack(rows)
        if spread and seen.step[0, 0] <= 2.2 * count:
            return seen.step == 1 + np.floor(2.2 * seen.index)
        return (seen.age + 1 >= 2.2 * count) & (seen.coin < 4.69 / count)

    return bid


@pytest.mark.slow
def test_threshold_aloha_has_its_published_age_from_spread_ages_and_jams_from_equal_ones():
    envs = sources(500, 3, 8000)
    spread, equal = (mean_costs(envs, threshold_aloha(envs, each), 3000)[0] / 500**2 for each in (True, False))
    assert spread.mean() == pytest.approx(1.4169, rel=0.01) and equal.min() > 5


@pytest.mark.parametrize("count", [2, 30])
def test_the_shipped_threshold_aloha_does_not_jam(count):
    envs = sources(count, 20, 2000)
    ages = mean_costs(envs, shipped("threshold-aloha", envs), 500)[0] / count**2
    assert 1.4 < ages.mean() < 1.7


def test_the_ladder_serves_sources_though_their_stakes_are_all_alike():
    envs = sources(20, 8, 600, priorities=7)
    assert mean_costs(envs, shipped("ladder", envs), 100)[0].mean() / 20**2 < 1.1


def test_a_random_walk_with_a_threshold_costs_what_its_stationary_density_gives():
    threshold, delivery = 1.5, 0.8
    edges = np.linspace(-15, 15, 1201)
    gaps = (edges[1:] + edges[:-1]) / 2
    left = np.where(np.abs(gaps) > threshold, 1 - delivery, 1)  # the chance that a gap stays
    moved, anew = np.diff(stats.norm.cdf(edges[:, None] - gaps), axis=0), np.diff(stats.norm.cdf(edges))
    density = np.linalg.solve(np.eye(len(gaps)) - moved * left, anew)
    expected = density @ (left * gaps**2) / density.sum()
    options = {"priorities": 1, "max_connections": 1, "channel": delivery, "power_weight": 0, "horizon": 500}
    envs = gym.make_vec("VoISched-v0", 1000, plants=[Plant(1, process_noise=1)], **options)
    costs = mean_costs(envs, lambda rows: np.abs(envs.unpack(rows).gap[..., 0]) > threshold, 30)[0]
    assert costs.mean() == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_rewards_long_run_mean_is_the_real_cost_though_the_data_decide_who_sends():
    envs = gym.make_vec("VoISchedPush-v0", 200, horizon=2000)
    charged, real = mean_costs(envs, shipped("ladder", envs), 100)
    assert real.mean() == pytest.approx(charged.mean(), rel=0.006) and charged.mean() < 19


def test_under_fixed_turns_the_mean_cost_is_pollings():
    pushed, polled = (
        gym.make_vec(name, 1000, channel=1, horizon=30) for name in ("VoISchedPush-v0", "VoISchedLoops-v0")
    )
    ours, theirs = mean_costs(pushed, shipped("tdma", pushed))[0], mean_costs(polled, shipped("round-robin", polled))[0]
    assert abs(ours.mean() - theirs.mean()) < 3 * stats.sem(ours) < 0.03 * theirs.mean()
