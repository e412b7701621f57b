from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import voi_gym
from support import Constant
from voi_gym.evaluation import suite
from voi_gym.evaluation.bootstrap import interval, is_dominated, rank_ranges, resampled_means, resampled_runs
from voi_gym.evaluation.criterion import Criterion
from voi_gym.evaluation.entries import Entry, Run


def entry_of(costs):
    return Entry("it", tuple(Run(str(at), own, {}, 0.0, 0.0, 0) for at, own in enumerate(costs)))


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
        entries = {str(at): entry_of(0.5 * trained(generator, runs, quality)) for at, quality in enumerate(qualities)}
        scoring = SimpleNamespace(yardsticks=["voi"])
        protocol = SimpleNamespace(env=env, episodes=60, seeds=range(60), scoring=scoring, scenario={})
        references = {"voi": entry_of(np.ones((1, 60)))}
        summary = SimpleNamespace(rows=[])
        boards.append(
            SimpleNamespace(
                protocol=protocol, entries=entries, references=references, summary=summary, criterion=Criterion()
            )
        )
    with mock.patch.object(suite, "rank_ranges", lambda logs, _, of_runs: [(1, 1)] * len(logs)):  # a million pairs
        bounds = np.array([row["score_interval"] for row in suite.Leaderboards(boards).scores])
    assert 0.93 <= np.mean((bounds[:, 0] < 0.5) & (bounds[:, 1] > 0.5)) <= 0.97


def test_runs_that_differ_by_chance_alone_are_not_counted_twice():
    samples = np.random.default_rng(0).normal(size=(100, 40, 50))
    claimed = np.mean([each.var() for each in resampled_means(list(samples))])
    assert 0.9 < claimed * 40 * 50 < 1.35  # the true variance is 1 / (40 · 50)


# Each draws the runs' costs, and gives their true mean.
SKEWED = {
    "lognormal": (lambda generator, runs: generator.lognormal(0, 0.5, runs), np.exp(0.125)),
    "very lognormal": (lambda generator, runs: generator.lognormal(0, 1, runs), np.exp(0.5)),
    "exponential": (lambda generator, runs: generator.exponential(1, runs), 1.0),
}


@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.parametrize("name", SKEWED)
@pytest.mark.slow
def test_intervals_cover_the_mean_of_skewed_runs(name, runs):
    draw, true_mean = SKEWED[name]
    generator = np.random.default_rng(runs)
    samples = [draw(generator, runs)[:, None] * generator.gamma(25, 1 / 25, 60) for _ in range(1500)]
    bounds = np.array([interval(each, 60) for each in resampled_means(samples)])
    covered = np.mean((bounds[:, 0] < true_mean) & (bounds[:, 1] > true_mean))
    assert 0.91 <= covered <= 0.98


def test_skewed_runs_are_covered_more_often_than_by_students_interval():
    generator = np.random.default_rng(0)
    runs = generator.lognormal(0, 1, (300, 5))
    bounds = np.array([interval(each, 2) for each in resampled_means([np.c_[own, own] for own in runs])])
    students = np.transpose(stats.t.interval(0.95, 4, runs.mean(axis=1), stats.sem(runs, axis=1)))
    ours, theirs = (np.mean((each[:, 0] < np.exp(0.5)) & (each[:, 1] > np.exp(0.5))) for each in (bounds, students))
    assert theirs < 0.87 and ours > 0.91


def ranks_of(*costs):
    return rank_ranges(resampled_means(costs), costs[0].shape[1], of_runs=resampled_runs(costs))


def test_a_row_is_below_another_if_each_of_its_runs_is():
    luck = np.random.default_rng(0).normal(0, 0.1, 40)
    assert ranks_of(1 + luck[None], np.array([[2], [3], [900]]) + luck) == [(1, 1), (2, 2)]
    assert ranks_of(np.array([[-900], [-3], [-2]]) + luck, luck[None]) == [(1, 1), (2, 2)]
    assert ranks_of(1 + luck[None], np.array([[0.9], [1.5], [9]]) + luck) == [(1, 2), (1, 2)]


def test_one_very_costly_episode_does_not_make_a_tie_of_a_row_that_loses_them_all():
    assert ranks_of(np.ones((1, 20)), np.array([[2.0] * 19 + [1e6]])) == [(1, 1), (2, 2)]
    assert ranks_of(np.ones((1, 3)), np.array([[2.0, 2.0, 1e6]])) == [(1, 2), (1, 2)]


def test_runs_that_lose_every_episode_stand_last_and_no_interval_begins_below_the_floor():
    silent = partial(Constant, value=0)
    agents = {"myopic": "myopic", "voi": "voi", "bad": [silent, "bcs", "random"]}
    data = voi_gym.leaderboard(agents, episodes=12, horizon=30, workers=1).to_dict()
    rows = {row["name"]: row for row in data["agents"]}
    assert [(row["rank"], row["worst_rank"]) for row in rows.values()] == [(1, 1), (2, 2), (3, 3)]
    floor = data["references"]["floor"]
    for key in ("cost", "ratio_to_voi", "difference_to_voi"):
        assert rows["bad"][f"{key}_interval"][0] >= floor[key]


def test_an_interval_of_plants_ends_at_their_floor_however_their_runs_differ():
    silent = partial(Constant, value=0)
    data = voi_gym.leaderboard({"it": [silent, "voi"]}, "VoISchedLoops-v0", episodes=4, horizon=30, workers=1).to_dict()
    assert data["agents"][0]["cost_interval"][0] == pytest.approx(data["references"]["floor"]["cost"])


def test_a_row_that_is_as_good_as_a_floor_with_luck_keeps_its_interval():
    conditions = voi_gym.Conditions([[0.5, 0.5], [0.5, 0.5]], lag=[0, 1])
    options = {"plants": [voi_gym.Source()], "conditions": conditions, "horizon": 10, "episodes": 20, "workers": 1}
    data = voi_gym.leaderboard("max-age", **options).to_dict()
    (row,) = data["agents"]
    assert row["cost_interval"] == pytest.approx(data["references"]["floor"]["cost_interval"])
    assert row["cost_interval"][0] < row["cost"]
