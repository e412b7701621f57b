from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import voi_gym
from voi_gym.evaluation import suite
from voi_gym.evaluation.bootstrap import interval, is_dominated, rank_ranges, resampled_means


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


def trained(generator, runs, quality=None, episodes=60):
    """Costs (runs, episodes) with the true mean 1: the runs' quality, the episodes' luck, and chance."""
    quality = generator.normal(0, 0.08, runs) if quality is None else quality
    return 1 + quality[:, None] + generator.normal(0, 0.1, episodes) + generator.normal(0, 0.1, (runs, episodes))


@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.slow
def test_intervals_cover_the_mean_of_a_training_method(runs):
    generator = np.random.default_rng(runs)
    samples = [trained(generator, runs) for _ in range(1500)]
    bounds = np.array([interval(each, 60) for each in resampled_means(samples)])
    assert 0.93 <= np.mean((bounds[:, 0] < 1) & (bounds[:, 1] > 1)) <= 0.97


def test_a_row_that_a_few_episodes_dominate_is_marked():
    generator = np.random.default_rng(0)
    steady, heavy = generator.lognormal(0, 0.4, (1, 1000)), generator.pareto(1.3, (1, 1000))
    assert not is_dominated(steady) and is_dominated(heavy) and not is_dominated(np.ones((1, 50)))
    results = voi_gym.leaderboard(["voi", "cost-greedy"], seed=400, episodes=200, workers=1, yardsticks=False)
    assert {row["name"] for row in results.to_dict()["agents"] if row["dominated"]} >= {"cost-greedy"}
    assert "‡" in str(results)


@pytest.mark.parametrize("runs", [1, 5])
@pytest.mark.slow
def test_a_suites_interval_covers_its_score(runs):
    """A run that is good on one leaderboard is good on all, so their errors do not average out."""
    generator, trials = np.random.default_rng(0), 1000
    qualities = generator.normal(0, 0.08, (trials, runs)) * (runs > 1)
    boards = []
    for env in "abc":
        entries = {
            str(trial): SimpleNamespace(
                costs=0.5 * trained(generator, runs, quality), runs=[SimpleNamespace(source=run) for run in range(runs)]
            )
            for trial, quality in enumerate(qualities)
        }
        boards.append(
            SimpleNamespace(
                protocol=SimpleNamespace(env=env, episodes=60, seeds=range(60)),
                entries=entries,
                references={"voi": SimpleNamespace(costs=np.ones((1, 60)))},
                summary=SimpleNamespace(
                    rows=[{"name": name, "ratio_to_voi": each.costs.mean()} for name, each in entries.items()]
                ),
            )
        )
    with mock.patch.object(suite, "rank_ranges", lambda logs, _: [(1, 1)] * len(logs)):  # a million pairs
        bounds = np.array([row["score_interval"] for row in suite.Leaderboards(boards).scores])
    assert 0.93 <= np.mean((bounds[:, 0] < 0.5) & (bounds[:, 1] > 0.5)) <= 0.97


def test_runs_that_differ_by_chance_alone_are_not_counted_twice():
    samples = np.random.default_rng(0).normal(size=(100, 40, 50))
    claimed = np.mean([each.var() for each in resampled_means(list(samples))])
    assert 0.9 < claimed * 40 * 50 < 1.35  # the true variance is 1 / (40 · 50)
