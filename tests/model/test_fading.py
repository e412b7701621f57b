import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from voi_gym import Scenario
from voi_gym.model.fading import fade_threshold, transmit_power
from voi_gym.scenario.compile import compiled


def test_threshold_and_power_have_their_reference_values():
    assert fade_threshold(10**1.5, 1e-4, "exact") == pytest.approx(stats.ncx2.ppf(1e-4, 2, 2 * 10**1.5))
    assert fade_threshold(10**1.5, 1e-4, "closed_form") ** 0.5 == pytest.approx(4.31845, abs=1e-5)
    radio = compiled(Scenario()).model.radio
    assert transmit_power(radio, 10.0) == pytest.approx(8.841, abs=1e-3)
    assert transmit_power(radio, 0.2) == transmit_power(radio, 1.0)


@pytest.mark.parametrize(("decibels", "outage"), [(15, 0.01), (3, 0.1), (-300, 0.2)])
def test_power_gives_the_outage_under_monte_carlo_fading(decibels, outage):
    power = transmit_power(compiled(Scenario(rician_factor_db=decibels, outage_probability=outage)).model.radio, 10.0)
    factor, normals = 10 ** (decibels / 10), np.random.default_rng(0).normal(size=(2, 10**6))
    fade = np.sqrt(factor / (factor + 1)) + (normals[0] + 1j * normals[1]) / np.sqrt(2 * (factor + 1))
    snr = power * (299_792_458 / (4 * np.pi * 2.4e9 * 10)) ** 2 * np.abs(fade) ** 2 / 10 ** (-4.15)
    assert np.mean(5e6 * np.log2(1 + snr) < 250e3) == pytest.approx(outage, rel=0.04)


@pytest.mark.parametrize(("decibels", "outage"), [(15, 1e-4), (15, 0.1), (-300, 0.02), (0, 0.8)])
def test_packets_are_lost_at_the_outage_probability(decibels, outage):
    envs = gym.make_vec("VoISched-v0", 2000, rician_factor_db=decibels, outage_probability=outage)
    envs.reset(seed=0)
    infos = (envs.step(np.ones((2000, 60), bool))[4] for _ in range(100))
    sent, arrived = np.sum([(info["scheduled"].sum(), info["delivered"].sum()) for info in infos], axis=0)
    assert stats.binomtest(sent - arrived, sent, outage).pvalue > 0.001


@pytest.mark.filterwarnings("ignore:.*negligible")
@pytest.mark.parametrize(
    "changes",
    [{"power_model": "closed_form"}, {"power_model": "closed_form", "blockage": (0.1, 0.4)}, {"min_power": 99}],
)
def test_agents_are_told_the_share_of_packets_that_arrives(changes):
    options = {"rician_factor_db": 0, "outage_probability": 0.1, "num_sensors": 10, "sensing_range": 999} | changes
    envs = gym.make_vec("VoISched-v0", 4000, **options)
    told = envs.unwrapped.unpack(envs.reset(seed=0)[0]).delivery
    arrived = envs.step(np.ones((4000, 10)))[4]["delivered"]
    assert stats.binomtest(arrived.sum(), arrived.size, told.mean()).pvalue > 0.001
    assert (told.mean() == pytest.approx(0.9)) == ("min_power" in changes)
