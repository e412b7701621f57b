import gymnasium as gym
import numba
import numpy as np
from scipy import stats

from voi_gym.model.random import branch, normal


@numba.njit
def first_normals(count):
    return np.array([normal(branch(np.uint64(7), label))[0] for label in range(count)])


def test_normals_are_normal_into_the_tails_and_independent():
    draws = first_normals(2_000_000)
    assert stats.kstest(draws, "norm").pvalue > 0.001
    assert stats.binomtest(int(np.sum(np.abs(draws) > 3.8)), len(draws), 2 * stats.norm.sf(3.8)).pvalue > 0.001
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > 0.001


def test_layouts_have_their_distribution():
    envs = gym.make_vec("VoISched-v0", 300)
    view = envs.unpack(envs.reset(seed=0)[0])
    east, north = view.position.reshape(-1, 2).T
    uniform = [
        (east**2 + north**2) / 25**2,
        np.arctan2(north, east) / (2 * np.pi) + 0.5,
        (1 / view.information[:, 0::2, 0, 0].ravel() - 0.02) / 0.18,
        (1 / view.information[:, 1::2, 3, 3].ravel() - 0.007) / 0.063,
    ]
    assert min(stats.kstest(each, "uniform").pvalue for each in uniform) > 0.001
