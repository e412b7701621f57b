"""Suites: playing one, an agent for each id, and joining the ids' results."""

import csv
import json
import re
import shutil
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import voi_gym
from support import ROOT, Constant, Raises, costs
from voi_gym import Results
from voi_gym.envs import registry
from voi_gym.evaluation.board import Leaderboard
from voi_gym.evaluation.criterion import Criterion
from voi_gym.evaluation.entries import Entry
from voi_gym.evaluation.storage import official_boards
from voi_gym.evaluation.suite import Leaderboards

HARD = [f"VoISched{name}-v0" for name in ("Battery", "Fleet", "Harvest", "Query")]
PAIR = ["VoISched-v0", "VoISchedLossy-v0"]
QUICK = {"episodes": 2, "workers": 1, "yardsticks": False}
FLAGS = ["--episodes", 2, "--workers", 1, "--no-yardsticks"]


@pytest.fixture(autouse=True)
def a_suite_of_two(monkeypatch):
    monkeypatch.setitem(registry.SUITES, "pair", tuple(PAIR))


@cache
def played(env_id, **options):
    return voi_gym.leaderboard({"one": "bcs", "two": ["max-age", "round-robin"]}, env_id, **QUICK | options)


def scores(results):
    return {row["name"]: row["score"] for row in results.to_dict()["aggregate"]}


def test_a_suite_from_python_is_its_ids_leaderboards_in_order(tmp_path):
    whole = voi_gym.leaderboard(iter(["one=bcs", "two=max-age", "two=round-robin"]), suite="pair", **QUICK)
    whole.save(tmp_path / "pair.json")
    assert Results.load(tmp_path / "pair.json").to_dict() == whole.to_dict()
    for env_id in PAIR:
        assert costs(Results.load(tmp_path / "pair.json", env_id)) == costs(played(env_id))
    assert played(PAIR[1]).merge(played(PAIR[0])).to_dict()["aggregate"] == whole.to_dict()["aggregate"]
    whole.save(tmp_path / "pair.tex")
    assert (tmp_path / "pair.tex").read_text().startswith("% Suite pair, seeds 0 to 1 (not the official protocol)")


def test_the_matrix_for_rliable_has_a_row_for_each_run_and_is_higher_for_a_lower_cost():
    matrices = played(PAIR[0]).merge(played(PAIR[1])).score_matrices()
    single = [costs(voi_gym.leaderboard(["voi", "max-age", "round-robin"], each, **QUICK)) for each in PAIR]
    expected = [[np.mean(each["voi"]) / np.mean(each[name]) for each in single] for name in ("max-age", "round-robin")]
    np.testing.assert_allclose(matrices["two"], expected)
    assert matrices["one"].shape == (1, 2)


def test_an_agent_that_lacks_an_id_has_no_score_and_one_that_lacks_a_run_no_matrix():
    other = voi_gym.leaderboard({"two": "max-age"}, PAIR[1], **QUICK)
    both = played(PAIR[0]).merge(other)
    assert scores(both)["one"] is None
    assert "have no score: one." in repr(both)
    with pytest.raises(ValueError, match=r"'two' needs the same number of runs on every id, and has \[2, 1\]"):
        both.score_matrices()


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        (PAIR[1], {"seed": 1}, "must share their seed"),
        (PAIR[1], {"horizon": 3}, "as they are registered, and not Own scenario on VoISchedLossy-v0"),
        ("VoISchedSlow-v0", {}, "the suite classic also needs VoISchedSmall-v0, VoISchedLossy-v0"),
        ("VoISchedLoops-v0", {}, "no suite has them all"),
    ],
)
def test_results_that_are_no_suite_are_not_joined(env_id, options, message):
    with pytest.raises(ValueError, match=message):
        played(PAIR[0]).merge(played(env_id, **options))


@pytest.mark.parametrize("options", [{"env": PAIR[1]}, {"horizon": 3}, {"scenario": voi_gym.Scenario()}])
def test_a_suite_takes_no_other_scenario(options):
    with pytest.raises(ValueError, match="suite plays the registered scenarios"):
        voi_gym.leaderboard("voi", suite="pair", **options)


def test_load_joins_the_ids_files_into_the_suites_table(command):
    for env_id in PAIR:
        assert command("leaderboard", "--env", env_id, "--agents", "bcs", "--json", f"{env_id}.json", *FLAGS)[0] == 0
    _, joined, _ = command("leaderboard", "--load", *(f"{env_id}.json" for env_id in PAIR[::-1]))
    _, whole, _ = command("leaderboard", "--suite", "pair", "--agents", "bcs", *FLAGS)
    assert joined[joined.index("Suite pair") :] == whole[whole.index("Suite pair") :]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_path_with_env_and_a_folder_of_ids_give_each_id_its_own_policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = []
    for env_id, trained_on in zip(PAIR, ("VoISchedSlow-v0", "VoISchedLarge-v0"), strict=True):
        Path("a=b", env_id, "seed-0").mkdir(parents=True)
        shutil.copy(ROOT / f"train/weights/{trained_on}.npz", f"a=b/{env_id}/seed-0/best.npz")
        expected += costs(voi_gym.leaderboard(ROOT / f"train/weights/{trained_on}.npz", env_id, **QUICK)).values()
    agents = ["a=b", "a=b/{env}/seed-0/best.npz", "named=a=b/{env}/*"]
    boards = voi_gym.leaderboard(agents, suite="pair", **QUICK).to_dict()["suite"]
    for board, own in zip(boards, expected, strict=True):
        rows = {row["name"]: row["episode_costs"] for row in board["agents"]}
        assert rows == dict.fromkeys([*agents[:2], "named"], own)
    assert costs(voi_gym.leaderboard("a=b", "VoISchedLossy-Set-v0", **QUICK)) == {"a=b": expected[1]}
    with pytest.raises(ValueError, match="a=b has runs on .*, but none on VoISchedSlow-v0"):
        voi_gym.leaderboard("a=b", "VoISchedSlow-v0")
    with pytest.raises(ValueError, match="no checkpoint at runs/VoISched-v0.zip"):
        voi_gym.leaderboard("runs/{env}.zip", suite="pair")


def test_looking_ahead_saves_a_third_on_each_id_of_the_official_hard_suite():
    data = Results.official(suite="hard").to_dict()
    ratios = {row["name"]: row["ratio_to_voi"] for row in data["aggregate"]}
    assert [(board["env"], board["official"]) for board in data["suite"]] == [(each, True) for each in HARD]
    assert all(ratios["planner"][each] < 2 / 3 * ratios["myopic"][each] for each in HARD)


def test_official_stands_for_the_ids_of_the_files_beside_it(command):
    Results.official(HARD[3]).save("query.json")
    status, table, _ = command("leaderboard", "--load", "query.json", "official")
    assert status == 0
    assert "Suite" not in table
    with pytest.raises(ValueError, match="only our own ids have official results"):
        Results.official("Mine-v0")


def test_a_suite_counts_the_runs_that_a_row_has_on_every_id():
    both = played(PAIR[0]).merge(voi_gym.leaderboard({"two": "max-age"}, PAIR[1], **QUICK))
    assert {row["name"]: row["run_count"] for row in both.to_dict()["aggregate"]}["two"] == 1
    assert "two (2 runs)" not in repr(both).partition("Suite pair")[2]


def test_in_a_suite_too_a_row_is_below_another_if_each_of_its_runs_is():
    agents = {"good": "myopic", "bad": [partial(Constant, value=0), "voi"]}
    rows = voi_gym.leaderboard(agents, suite="pair", **QUICK | {"episodes": 8}).to_dict()["aggregate"]
    assert [(row["name"], row["rank"], row["worst_rank"]) for row in rows] == [("good", 1, 1), ("bad", 2, 2)]


@pytest.mark.parametrize(("rank_by", "key"), [("power", "power"), ("error", "position_rmse")])
def test_a_suite_is_scored_by_what_it_is_ranked_by(rank_by, key, tmp_path):
    budget = {"max_violation": 1.0} if rank_by == "power" else {}
    results = voi_gym.leaderboard(["voi", "bcs", "random"], suite="pair", rank_by=rank_by, **QUICK | budget)
    data = results.to_dict()
    figures = [{row["name"]: row[key] for row in board["agents"]} for board in data["suite"]]
    expected = {name: [each[name] / each["voi"] for each in figures] for name in figures[0]}
    assert data["rank_by"] == rank_by
    assert [row["name"] for row in data["aggregate"]] == sorted(expected, key=lambda name: np.prod(expected[name]))
    for row in data["aggregate"]:
        assert list(row[f"{rank_by}_ratio_to_voi"].values()) == pytest.approx(expected[row["name"]])
        assert row["score"] == pytest.approx(np.sqrt(np.prod(expected[row["name"]])))
        assert row["score_interval"][0] <= row["score"] <= row["score_interval"][1]
        assert 1 / results.score_matrices()[row["name"]][0] == pytest.approx(expected[row["name"]])
    assert "cost ratios" not in repr(results)
    results.save(tmp_path / "pair.csv")
    with open(tmp_path / "pair.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["rank_by"] for row in rows} == {rank_by}
    assert float(rows[-1][f"{rank_by}_ratio_to_voi"]) == data["aggregate"][-1]["score"]


def test_an_agent_that_is_over_the_budget_on_one_id_has_no_rank_in_the_suite():
    results = voi_gym.leaderboard(["min-power", "random"], suite="pair", rank_by="power", max_violation=0.02, **QUICK)
    data = results.to_dict()
    kept = [{row["name"]: row["within_budget"] for row in board["agents"]} for board in data["suite"]]
    assert [each["min-power"] for each in kept] == [True, False]
    assert {row["name"]: row["rank"] for row in data["aggregate"]}["min-power"] is None
    assert re.search(r"over +min-power", repr(results).partition("Suite pair")[2])


@pytest.mark.parametrize("other_id", PAIR)
def test_a_merge_keeps_the_budget_in_either_order_and_refuses_two_budgets(other_id):
    by_power = played(PAIR[0], rank_by="power", max_violation=0.3)
    for merged in (by_power.merge(played(other_id)), played(other_id).merge(by_power)):
        data = merged.to_dict()
        assert {(each["rank_by"], each["max_violation"]) for each in [data, *data.get("suite", ())]} == {("power", 0.3)}
    for options in ({"rank_by": "power"}, {"rank_by": "error"}):
        with pytest.raises(ValueError, match="cannot merge results that are ranked by .* max_violation=0.3"):
            by_power.merge(played(other_id, **options))


def test_flags_choose_the_criterion_of_files_that_differ_in_theirs(command):
    played(PAIR[0], rank_by="power", max_violation=0.3).save("power.json")
    played(PAIR[0], rank_by="error").save("error.json")
    load = ["leaderboard", "--load", "error.json", "power.json"]
    assert "cannot merge" in command(*load)[2]
    assert "at most 30 %" in command(*load, "--rank-by", "power")[1]
    assert "at most 5 %" in command(*load, "--max-violation", 0.05)[1]
    assert "at most" not in command(*load, "--rank-by", "cost")[1]


def test_the_matrix_of_contention_compares_with_its_own_yardstick():
    results = voi_gym.leaderboard(["ladder", "tdma"], "VoISchedPush-v0", horizon=5, **QUICK)
    means = {name: np.mean(each) for name, each in costs(results).items()}
    assert results.score_matrices()["tdma"].item() == pytest.approx(means["ladder"] / means["tdma"])
    with pytest.raises(ValueError, match="no agent has a score"):
        voi_gym.leaderboard({"it": Raises}, horizon=2, **QUICK).score_matrices()


@cache
def official_pair():
    return official_boards(PAIR)


def made_up(*boards, rank_by="cost"):
    """A suite's scores. Each board maps names to their runs, as (source, costs); the costs are the errors too."""
    found = []
    for env_id, rows in zip(PAIR, boards, strict=True):
        real = official_pair()[PAIR.index(env_id)]
        run = real.references["voi"].runs[0]

        def entry(name, runs, run=run):
            own = (replace(run, source=source, episode_costs=each, episode_errors=each) for source, each in runs)
            return Entry(name, tuple(own))

        references = {"voi": entry("voi", [("voi", np.ones(1000))])}
        entries = [entry(name, runs) for name, runs in rows.items()]
        found.append(Leaderboard(real.protocol, entries, references, Criterion(rank_by)))
    return {row["name"]: row for row in Leaderboards(found).scores}


def steady(**costs):
    return [(source, np.full(1000, cost)) for source, cost in costs.items()]


def test_a_run_is_matched_across_the_ids_by_its_name():
    first = {"it": steady(a=1.0, b=1.1, c=1.2)}
    in_order = made_up(first, first)["it"]["score_interval"]
    assert made_up(first, {"it": first["it"][::-1]})["it"]["score_interval"] == pytest.approx(in_order)
    half = stats.t.ppf(0.975, 2) * 0.1 / 3**0.5 / 1.1  # of the logarithm
    assert in_order[0] == pytest.approx(1.1 * np.exp(-half), rel=0.03)
    by_error = made_up(first, first, rank_by="error")["it"]["score_interval"]
    assert by_error == pytest.approx(np.sqrt(in_order))


def test_with_unequal_numbers_of_runs_a_row_is_below_another_only_if_its_best_are():
    def rank(best):
        boards = [
            {"one": steady(a=1.0), "it": steady(a=2.0, b=best, c=5.0)},
            {"one": steady(a=1.0), "it": steady(a=2.0, b=best)},
        ]
        return made_up(*boards)["it"]["rank"]

    assert (rank(1.1), rank(0.9)) == (2, 1)


def test_a_mark_on_one_id_is_a_mark_in_the_suite():
    dominated = [("a", np.append(np.ones(999), 1e4))]
    assert made_up({"it": steady(a=1.0)}, {"it": dominated})["it"]["dominated"]
    drawn = voi_gym.leaderboard({"one": "ppo"}, PAIR[1], deterministic=False, **QUICK)
    assert {row["name"]: row["drawn"] for row in played(PAIR[0]).merge(drawn).to_dict()["aggregate"]}["one"]


def test_a_merge_takes_the_yardstick_that_has_its_powers(tmp_path):
    data = played(PAIR[0]).to_dict()
    data["agents"] = []
    for key in ("episode_powers", "episode_violations"):
        del data["references"]["voi"]["runs"][0][key]
    (tmp_path / "old.json").write_text(json.dumps(data))
    by_power = played(PAIR[0], rank_by="power", max_violation=1.0)
    merged = Results.load(tmp_path / "old.json").merge(by_power)
    np.testing.assert_equal(merged.score_matrices(), by_power.score_matrices())
