"""The ranking by power within a budget of violations."""

import csv
import json
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import voi_gym
from support import ROOT, Constant, Raises
from voi_gym import Results

SMALL = {"horizon": 5, "workers": 1, "yardsticks": False}
EPISODES = 200
AGENTS = {"voi": "voi", "min-power": "min-power", "cheap": "cost-greedy", "silent": Constant}


@cache
def by_hand(name):
    """Each episode's mean watts and its share of violations, from ``info``."""
    envs = gym.make_vec("VoISched-v0", EPISODES, horizon=5)
    agent = voi_gym.make_agent(AGENTS[name], envs)
    observations, _ = envs.reset(seed=0)
    steps = []
    for _ in range(5):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        steps.append([info["power"], info["violated"]])
    return np.mean(steps, axis=0)


@cache
def ranked(budget=None):
    return voi_gym.leaderboard(AGENTS, rank_by="power", max_violation=budget, episodes=EPISODES, **SMALL)


def rows_of(results):
    return {row["name"]: row for row in results.to_dict()["agents"]}


def test_only_agents_within_the_budget_get_a_rank_and_silence_comes_last():
    rows = rows_of(ranked())
    assert [(name, row["rank"], row["within_budget"]) for name, row in rows.items()] == [
        *(("min-power", 1, True), ("voi", 2, True)),
        *(("cheap", None, False), ("silent", None, False)),
    ]
    assert ranked().to_dict()["max_violation"] == 0.05
    assert "over  silent" in repr(ranked())
    assert next(iter(rows_of(ranked(1)))) == "silent"


def test_the_figures_and_their_intervals_are_those_of_the_episodes():
    row = rows_of(ranked())["cheap"]
    for key, values in zip(("power", "violation_probability"), by_hand("cheap"), strict=True):
        expected = stats.bootstrap([values], np.mean, method="percentile", random_state=0).confidence_interval
        assert row[key] == pytest.approx(values.mean())
        assert row[f"{key}_interval"] == pytest.approx(expected, abs=0.1 * np.ptp(expected) + 1e-3)


def test_a_few_episodes_without_a_violation_do_not_settle_the_budget():
    rows = rows_of(voi_gym.leaderboard({"voi": "voi", "silent": Constant}, rank_by="power", episodes=10, **SMALL))
    assert rows["voi"]["violation_probability"] == 0
    assert rows["voi"]["violation_probability_interval"] == pytest.approx(stats.binomtest(0, 10).proportion_ci())
    assert rows["silent"]["violation_probability_interval"] == pytest.approx(stats.binomtest(10, 10).proportion_ci())
    assert rows["voi"]["straddles_budget"]


def test_a_share_at_the_budget_keeps_it_and_its_interval_is_said_to_straddle_it():
    share = round(by_hand("cheap")[1].mean(), 6)
    at, below = rows_of(ranked(share)), rows_of(ranked(share - 1e-6))
    assert (at["cheap"]["within_budget"], below["cheap"]["within_budget"]) == (True, False)
    assert [name for name, row in at.items() if row["straddles_budget"]] == ["cheap"]
    assert "straddles the budget for cheap," in repr(ranked(share))
    assert "straddles" not in repr(ranked())


def test_saved_results_keep_their_budget_and_can_be_ranked_by_another(command):
    ranked(0.01).save("first.json")
    assert Results.load("first.json").to_dict() == ranked(0.01).to_dict()
    assert "at most 1 %" in command("leaderboard", "--load", "first.json", "--rank-by", "power")[1]
    assert "× voi" in command("leaderboard", "--load", "first.json", "--rank-by", "cost")[1]
    assert command("leaderboard", "--load", "first.json", "--max-violation", 1, "--csv", "all.csv")[0] == 0
    first, *_ = csv.DictReader(Path("all.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (first["name"], first["violation_probability_high"], first["power_high"]) == ("silent", "1.0", "0.0")


def test_a_failed_agent_stands_last_and_every_format_is_written(tmp_path, unrendered):
    results = voi_gym.leaderboard({"broken": Raises, "silent": Constant}, rank_by="power", episodes=1, **SMALL)
    assert list(rows_of(results)) == ["silent", "broken"]
    for suffix in ("md", "tex", "html"):
        results.save(tmp_path / f"table.{suffix}")
        assert "over that budget" in (tmp_path / f"table.{suffix}").read_text(encoding="utf-8")


def test_a_factory_is_handed_the_budget_unless_it_has_one_already():
    def obedient(env, max_violation=0):
        return Constant(env, int(max_violation == 0.25))

    agents = {"told": obedient, "fixed": partial(obedient, max_violation=0.5)}
    rows = rows_of(voi_gym.leaderboard(agents, rank_by="power", max_violation=0.25, episodes=2, **SMALL))
    assert rows["told"]["power"] > 0
    assert rows["told"]["runs"][0]["source"].endswith("with max_violation=0.25")
    assert rows["fixed"]["power"] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--max-violation", 5], "--max-violation must be a number from 0 to 1, not 5"),
        (["--max-violation", 0.1, "--rank-by", "cost"], "the budget of --rank-by power"),
        (["--rank-by", "power", "--env", "VoISchedLoops-v0"], "'control' has none"),
        (["--rank-by", "power", "--load", ROOT / "tests/stored/1/results.json"], "play it again to rank by power"),
    ],
)
def test_a_mistake_is_named_before_anything_is_played(command, words, message):
    status, _, errors = command("leaderboard", "--agents", "it=support:Dies", "--workers", 1, *words)
    assert status == 1
    assert message in errors


def test_a_file_with_the_powers_but_not_the_violations_is_damaged(write):
    data = ranked().to_dict()
    del data["agents"][0]["runs"][0]["episode_violations"]
    with pytest.raises(ValueError, match="is damaged.*or neither"):
        Results.load(write(json.dumps(data), "results.json"))


def test_the_official_results_can_be_ranked_by_power(command):
    status, table, _ = command("leaderboard", "--load", "official", "--env", "VoISched-v0", "--rank-by", "power")
    assert status == 0
    assert table.splitlines()[4].split()[:2] == ["1", "min-power"]
