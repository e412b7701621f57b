import numpy as np
import pytest
from scipy import stats

from voi_gym.evaluation.bootstrap import interval, rank_ranges, resampled_means


def test_the_paired_interval_equals_scipys():
    generator = np.random.default_rng(0)
    first = generator.lognormal(size=400)
    second = first * generator.uniform(0.3, 0.7, 400)
    ours = interval(np.divide(*resampled_means([second[None], first[None]])), 400)
    theirs = stats.bootstrap(
        (second, first), lambda a, b: a.mean() / b.mean(), paired=True, method="percentile", random_state=generator
    )
    assert ours == pytest.approx(list(theirs.confidence_interval), rel=0.004)


@pytest.mark.parametrize("episodes", [3, 12])
def test_intervals_cover_the_mean_of_few_episodes(episodes):
    samples = np.random.default_rng(0).normal(size=(600, 1, episodes))
    bounds = np.array([interval(each, episodes) for each in resampled_means(list(samples))])
    assert 0.92 < np.mean((bounds[:, 0] < 0) & (bounds[:, 1] > 0)) < 0.98


def test_pairing_separates_a_small_steady_gap_and_noise_is_a_tie():
    luck, noise = np.random.default_rng(0).normal(size=(2, 1, 200))
    costs = [luck, luck + 0.01, luck + 5, luck + 5.001 + noise - noise.mean()]
    assert rank_ranges(resampled_means(costs), 200) == [(1, 1), (2, 2), (3, 4), (3, 4)]
    assert rank_ranges(resampled_means([each[:, :1] for each in costs]), 1) == [(1, 4)] * 4
