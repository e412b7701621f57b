"""The age of information, against its closed forms and dynamic programming."""

import contextlib
import copy
import itertools
import math
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from optimal import TwoStates, least_mean_cost

import voi_gym
import voi_train
from plants import scalar
from support import ROOT, all_actions, costs, one_row
from voi_gym import Scenario, Source
from voi_gym.loops import frame
from voi_gym.tools.messages import collected_notices

pytestmark = pytest.mark.filterwarnings("ignore:.*ppo plays far")
AGE = ROOT / "examples/age/age.toml"
WEIGHTS, CHANCES = np.array([1, 4, 2]), np.array([0.9, 0.5, 0.7])
THREE = Scenario(plants=[Source(each) for each in WEIGHTS], channel=CHANCES, max_connections=1, power_weight=0)
BY_CHANCE = np.sqrt(WEIGHTS / CHANCES).sum() ** 2
FUNCTIONS = [np.poly1d([0.1, 0, 0]), math.log, lambda age: age > 3, lambda age: 1e-4 * age]


def test_a_qi_pays_each_sources_cost_at_its_age_of_information():
    env = gym.make("VoISched-v0", plants=[*map(Source, FUNCTIONS), Source(2.5), Source()], channel=0.7, power_weight=0)
    generator, ages, _ = np.random.default_rng(0), np.ones(6, int), env.reset(seed=0)
    for _ in range(60):
        _, reward, _, _, info = env.step(generator.random(6) < 0.3)
        ages = np.where(info["delivered"], 1, ages + 1)
        expected = sum(function(age) for function, age in zip(FUNCTIONS, ages, strict=False)) + ages[4:] @ [2.5, 1]
        assert -reward == pytest.approx(expected) and np.array_equal(info["age"] + 1, ages)


@pytest.mark.slow
def test_the_best_fixed_random_schedule_costs_its_closed_form_and_its_peaks_are_geometric():
    shares = np.sqrt(WEIGHTS / CHANCES) / np.sqrt(BY_CHANCE)

    class ByChance:
        def begin_episodes(self, seeds):
            self.turns = np.array([np.random.default_rng(seed).choice(3, 1500, p=shares) for seed in seeds]).T

        def predict(self, observation, state=None):
            step = state or 0
            return np.eye(3)[self.turns[step]].reshape(*observation.shape[:-1], 3), step + 1

    row = one_row(ByChance(), scenario=THREE, horizon=1500, episodes=6)
    assert row["cost"] == pytest.approx(BY_CHANCE, rel=0.03)
    rates, ages = shares * CHANCES, np.arange(1, 100)[:, None]
    older = (1 - rates) ** ages
    assert row["age_of_information"] == pytest.approx(np.mean(1 / rates), rel=0.03)
    assert row["peak_age"] == pytest.approx(3 / rates.sum(), rel=0.02)
    assert abs(row["age_of_information_99"] - ages[older.mean(axis=1) < 0.01].min()) <= 2
    assert abs(row["peak_age_99"] - ages[older @ rates / rates.sum() < 0.01].min()) <= 1


@pytest.mark.slow
def test_no_agent_goes_below_the_textbooks_bound_and_ours_is_tighter():
    known, options = (BY_CHANCE + WEIGHTS.sum()) / 2, {"scenario": THREE, "horizon": 150, "workers": 1}
    (bound,) = voi_gym.lower_bound(episodes=1, **options)
    found = voi_gym.leaderboard(episodes=200, yardsticks=False, **options)
    assert known < bound < min(np.mean(each) for each in costs(found).values())


@pytest.mark.slow
def test_whittle_is_within_two_per_cent_of_the_optimum():
    best = least_mean_cost(WEIGHTS[:, None] * np.arange(1, 31), TwoStates(CHANCES, 0, 0, 1), 100)
    assert one_row("whittle", scenario=THREE, episodes=1000)["cost"] == pytest.approx(best, rel=0.02)


def test_the_peaks_and_percentiles_are_those_of_a_plain_count_in_any_way_of_playing(tmp_path):
    plants = [scalar(1.1), *THREE.plants]
    options = {"plants": plants, "channel": 0.6, "max_connections": 2, "power_weight": 0, "horizon": 30}
    env, ages, peaks = gym.make("VoISched-v0", **options), [], []
    agent = voi_gym.make_agent("whittle", env)
    for seed in range(9):
        observation, info = env.reset(seed=seed)
        for _ in range(30):
            before = info["age"][1:] + 1
            observation, _, _, _, info = env.step(agent.predict(observation)[0])
            ages += list(info["age"][1:] + 1)
            peaks += list(before[info["delivered"][1:]])
    expected = [
        way(each)
        for each in (ages, peaks)
        for way in (np.mean, lambda own: np.percentile(own, 99, method="inverted_cdf"))
    ]

    class OneAtATime:
        def predict(self, observation):
            return agent.predict(observation.reshape(env.observation_space.shape))

    for at, player in enumerate(["whittle", "whittle", OneAtATime()]):  # the second reads the journal
        with pytest.warns(UserWarning) if at == 2 else contextlib.nullcontext():
            results = voi_gym.leaderboard(player, episodes=9, batch_size=4, workers=1, journal=tmp_path, **options)
        results.save(tmp_path / f"{at}.json")
        (row,) = voi_gym.Results.load(tmp_path / f"{at}.json").to_dict()["agents"]
        keys = ("age_of_information", "age_of_information_99", "peak_age", "peak_age_99")
        assert [row[key] for key in keys] == pytest.approx(expected) and row["rmse"] is None


@pytest.mark.parametrize("name", ["myopic", "greedy"])
@pytest.mark.parametrize("objective", [None, "control", "trace", "violation"])
def test_the_searches_and_the_expected_cost_hold_for_sources_among_plants(name, objective):
    plants = [*map(Source, FUNCTIONS), *([scalar(1.1, process_noise=0.1)] if objective else [])]
    options = {"plants": plants, "channel": 1, "max_connections": 2, "power_weight": 0.001}
    env = gym.make("VoISched-v0", **options | ({"objective": objective} if objective else {}))
    agent, generator, (observation, _) = voi_gym.make_agent(name, env), np.random.default_rng(0), env.reset(seed=0)
    actions = all_actions(np.ones(len(plants)), 2)
    for _ in range(15):
        real = [-copy.deepcopy(env.unwrapped).step(action)[1] for action in (*actions, agent.predict(observation)[0])]
        assert voi_gym.expected_cost(env, observation, actions) == pytest.approx(real[:-1], rel=1e-5)
        assert real[-1] == pytest.approx(min(real), rel=1e-5)
        observation, *_ = env.step(generator.random(len(plants)) < 0.15)


def test_voi_serves_the_costliest_source_however_small_the_costs():
    env = gym.make("VoISched-v0", scenario=THREE, plants=[Source(1e-6 * each) for each in (1, 4.1, 2.3)])
    agent, (observation, info) = voi_gym.make_agent("voi", env), env.reset(seed=0)
    for _ in range(20):
        costliest = np.argmax([1, 4.1, 2.3] * (info["age"] + 2))
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        assert np.flatnonzero(info["scheduled"]).tolist() == [costliest]


def test_a_cost_that_explodes_is_held_with_a_notice():
    env = gym.make("VoISched-v0", plants=[Source(math.exp)], horizon=1000, power_weight=0)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="a source's cost left its range"):
        steps = [env.step([0]) for _ in range(80)]
    right = [-reward == pytest.approx(math.exp(age)) for age, (_, reward, *_) in zip(itertools.count(2), steps)]
    assert right == [not step[4]["diverged"][0] for step in steps] and 60 < sum(right) < 80


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"cost": -1}, "a source's cost must be a weight of at least 0"),
        ({"cost": 1e31}, "a source's cost must be a weight of at least 0 and at most 1e\\+30"),
        (Source(lambda age: math.inf if age > 3 else 0), "has the cost inf at the age 4, and the limit is 1e\\+30"),
        (Source(lambda age: 1e99 if age > 100 else age), "has the cost 1e\\+99 at the age 101"),
        ({"cost": "steep"}, "a source's cost must be"),
        ({"cost": 1, "transition": 1}, "takes no matrices"),
        ({"cots": 1}, "did you mean 'cost'"),
        (Source(lambda age: age % 7), "has the cost 0 at the age 7; it must be at least 0, and never fall"),
        (Source(lambda age: math.nan), "has the cost nan at the age 1"),
        (Source([1, 2, 3].__getitem__), "fails at the age 3: IndexError"),
        (Source("absent.py:cost"), "cannot load"),
    ],
)
def test_a_wrong_source_is_refused_by_its_index(entry, cause):
    with pytest.raises(ValueError, match=rf"^plants\[1\].*{cause}"):
        Scenario(plants=[Source(), entry])


def test_a_weight_is_held_where_the_same_function_is():
    rows = [
        one_row("max-age", plants=[Source(cost)], channel=0, power_weight=0, horizon=20)
        for cost in (9e28, lambda age: 9e28 * age)
    ]
    assert rows[0]["cost"] == pytest.approx(9e28 * np.arange(2, 22).clip(max=11).mean())
    assert (rows[0]["cost"], rows[0]["diverged"]) == pytest.approx((rows[1]["cost"], rows[1]["diverged"]))


def test_a_yardstick_that_was_held_is_named_wherever_its_ratios_are(tmp_path):
    options = {"plants": [Source(), Source(lambda age: 1e4**age)], "channel": [1, 0], "horizon": 12, "episodes": 2}
    told = "the yardstick voi: a plant's variance grew"
    with pytest.warns(UserWarning, match=told):
        results = voi_gym.leaderboard("max-age", workers=1, yardsticks=False, **options)
    results.save(tmp_path / "results.json")
    results.save(tmp_path / "results.csv")
    swept = voi_gym.sweep("max_connections", [1], "max-age", workers=1, **options)
    for text in (voi_gym.Results.load(tmp_path / "results.json"), (tmp_path / "results.csv").read_text("utf-8"), swept):
        assert told in str(text)
    assert "yardstick" not in str(voi_gym.leaderboard("voi", workers=1, yardsticks=False, **options))


@pytest.mark.parametrize(("horizon", "percentile"), [(100, 100), (200, 199), (101, 101)])
def test_a_percentile_is_the_least_age_that_so_many_do_not_exceed(horizon, percentile):
    """A source that is never heard has each age from 2 to horizon + 1 once."""
    row = one_row("max-age", plants=[Source()], channel=0, power_weight=0, horizon=horizon, episodes=1)
    assert np.percentile(np.arange(2, horizon + 2), 99, method="inverted_cdf") == percentile
    assert row["age_of_information_99"] == percentile


def test_a_sweep_has_the_ages_of_information_of_its_leaderboards(tmp_path, unrendered):
    keys = ["age_of_information", "age_of_information_99", "peak_age", "peak_age_99"]
    options = {"plants": [scalar(1.5), *THREE.plants], "channel": 0.7, "horizon": 20, "episodes": 30, "workers": 1}
    voi_gym.sweep("max_connections", [1, 2], "whittle", **options).save(tmp_path / "sweep.json")
    swept = voi_gym.Sweep.load(tmp_path / "sweep.json")
    for row in swept.rows:
        expected = one_row("whittle", max_connections=row["value"], **options)
        assert [row[key] for key in keys] == pytest.approx([expected[key] for key in keys])
        low, high = row["age_of_information_interval"]
        assert low < row["age_of_information"] < high
        assert row["peak_age_interval"] is None
    with collected_notices() as notices:
        swept.save(tmp_path / "figure.png", metrics=keys)
    assert not notices


def test_a_function_need_hold_only_for_the_ages_of_an_episode():
    scenario = Scenario(plants=[Source([0, 1, 2, 5].__getitem__)] * 2, horizon=2, power_weight=0, channel=0)
    assert one_row("whittle", scenario=scenario)["cost"] == 7


def test_the_objective_age_is_for_sources_alone():
    assert THREE.objective == "age" and THREE.replace(plants=[Source(), scalar(1), Source()]).objective == "control"
    with pytest.raises(ValueError, match=r"is for sources, and plants\[1\] is a plant"):
        Scenario(plants=[Source(), scalar(1)], objective="age")


def test_sources_go_through_files_specs_and_pickles(tmp_path):
    scenario = Scenario.load(AGE)
    scenario.save(tmp_path / "again.toml")
    spec = EnvSpec.from_json(gym.make("VoISched-v0", scenario=scenario).spec.to_json())
    assert scenario == Scenario.load(tmp_path / "again.toml") == gym.make(spec).unwrapped.scenario
    assert scenario == pickle.loads(pickle.dumps(scenario))
    recorded = voi_gym.leaderboard("voi", scenario=AGE, episodes=1, horizon=2, workers=1).to_dict()["scenario"]
    assert recorded["plants"][3]["cost"].startswith("deadline.py:overdue sha256:")
    with pytest.raises(ValueError, match="cost cannot be saved"):
        Scenario(plants=[Source(lambda age: age)]).save(tmp_path / "own.toml")


@pytest.mark.slow
def test_sources_have_views_and_train(tmp_path):
    env = gym.make("VoISched-Discrete-v0", scenario=THREE)
    env.reset(seed=0)
    assert env.step(0)[4]["scheduled"].tolist() == [False, True, False]
    run = voi_train.train(
        tmp_path, scenario=AGE, steps=4000, num_envs=32, eval_episodes=20, horizon=20, eval_every=2000
    )
    assert run.validation_cost < one_row("round-robin", scenario=AGE, horizon=20, episodes=20)["cost"]


def test_the_commands_show_sources_without_what_they_lack(command):
    command("example", "age")
    assert "source" in command("check", "age/age.toml")[1]
    words = ["--scenario", "age/age.toml", "--set", "horizon=8"]
    _, table, _ = command(
        "leaderboard", *words, "--episodes", 2, "--agents", "whittle", "--workers", 1, "--html", "a.html"
    )
    assert "peak AoI, 99 %" in table and not re.search("RMSE|watts|control cost", table)
    assert command("play", *words, "--steps", 2)[0] == 0 and Path("episode.gif").exists()


def test_a_film_shows_each_sources_age():
    env = gym.make("VoISched-v0", scenario=THREE, render_mode="rgb_array")
    env.reset(seed=0)
    infos = [env.step(np.arange(3) == step % 4)[4] for step in range(12)]
    history = [SimpleNamespace(delivered=info["delivered"][:, None]) for info in infos]
    assert np.array_equal(frame._ages_of_information(history, 3), [info["age"] + 1 for info in infos])
    assert env.render().std() > 0
