"""A limit on the mean number of packets: the bound, ``planner`` and the ranks."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from random_arms import ageing, random_arms, relaxed_optimum
from support import ROOT, costs, mean_of_play
from voi_gym import Arm, Conditions, Results, Source

HARQ = ROOT / "examples/long-run/harq.toml"
ONE = {"arms": [Arm(ageing, 1)], "max_connections": 1, "horizon": 20}


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_on_an_episode_is_that_of_a_linear_programme(seed):
    arms, rate = random_arms(seed), (0.2, 0.7)[seed % 2]
    bound = voi_gym.lower_bound(arms=arms, max_connections=1, horizon=8, max_packets=rate, episodes=1, workers=1)[0]
    expected = relaxed_optimum(arms, 1, 8, rate)
    assert expected - 2e-3 <= bound <= expected + 1e-7


@pytest.mark.parametrize("links", [{"channel": 0.8, "power_weight": 0}, {"conditions": Conditions(chance=0.8)}])
def test_so_is_that_of_sources(links):
    options = {"max_connections": 2, "horizon": 12, "max_packets": 0.5, "episodes": 1, "workers": 1}
    expected = relaxed_optimum([Arm(ageing, 1)] * 3, 2, 12, 0.5)
    assert voi_gym.lower_bound(plants=[Source()] * 3, **links, **options)[0] == pytest.approx(expected, rel=1e-3)


def test_tracking_has_no_such_bound():
    with pytest.raises(ValueError, match="takes max_packets only where"):
        voi_gym.lower_bound(max_packets=1)


HARVESTING = Conditions(chance=0.7, energy=1, battery=10, harvest=0.1)
CASES = {
    "harq": (0.4, {"scenario": HARQ}),
    "no losses": (0.3, ONE | {"arms": [Arm(lambda age, action: ageing(age, action, 1.0), 1)], "horizon": 50}),
    "sources": (0.7, {"plants": [Source(1), Source(3)], "channel": 0.8, "power_weight": 0, "max_connections": 2}),
    "batteries": (0.3, {"plants": [Source()] * 2, "conditions": HARVESTING, "max_connections": 2, "horizon": 40}),
}


@pytest.mark.parametrize("name", CASES)
def test_planner_keeps_the_rate_and_has_the_constrained_optimum(name):
    rate, parameters = CASES[name]
    cost, luck, packets = mean_of_play("planner", 4000, {"max_packets": rate}, **parameters)
    bound = voi_gym.lower_bound(max_packets=rate, episodes=1, workers=1, **parameters)[0]
    assert 0.99 * rate <= packets <= 1.003 * rate
    assert bound - luck <= cost <= 1.01 * bound + luck


def test_planner_keeps_the_rate_over_a_time_limit_and_over_a_long_episode():
    _, parameters = CASES["batteries"]
    assert 0.29 <= mean_of_play("planner", 4000, {"max_packets": 0.3}, max_episode_steps=12, **parameters)[2] <= 0.302
    parameters = parameters | {"horizon": 6000}
    assert 0.148 <= mean_of_play("planner", 50, {"max_packets": 0.15}, **parameters)[2] <= 0.1505


def test_a_rate_that_does_not_bind_changes_nothing():
    options = ONE | {"episodes": 5, "workers": 1}
    with_limit = voi_gym.leaderboard("planner", max_packets=1.5, **options)
    assert costs(with_limit) == costs(voi_gym.leaderboard("planner", **options))


class Sending:
    """Sends in each QI with a chance, or in its first QIs."""

    def __init__(self, chance=0.0, first=0):
        self.chance, self.first = chance, first

    def begin_episodes(self, seeds):
        self.generator, self.step = np.random.default_rng(seeds[0]), 0

    def predict(self, observation):
        self.step += 1
        return [int(self.generator.random() < self.chance or self.step <= self.first)], None


@pytest.mark.filterwarnings("ignore:.*one observation at a time")
def test_only_an_agent_whose_whole_interval_is_above_the_limit_loses_its_rank(tmp_path):
    def told(env, max_packets):
        return Sending(first=round(20 * max_packets))

    agents = {"told": told, "near": Sending(0.41), "far": Sending(0.6), "surely": Sending(first=9)}
    results = voi_gym.leaderboard(agents, max_packets=0.4, episodes=20, workers=1, yardsticks=False, **ONE)
    rows = {row["name"]: row for row in results.to_dict()["agents"]}
    assert rows["told"]["sensors"] == pytest.approx(0.4)
    assert rows["near"]["sensors_interval"][0] < 0.4 < rows["near"]["sensors"]
    assert {name for name, row in rows.items() if row["rank"]} == {"told", "near"}
    assert list(rows)[2:] == ["surely", "far"] and "over  far" in repr(results)
    results.save(tmp_path / "a.json")
    assert Results.load(tmp_path / "a.json").to_dict() == results.to_dict()


def test_a_single_long_episode_has_an_interval_too():
    options = ONE | {"horizon": 2010, "episodes": 1, "workers": 1, "yardsticks": False}
    agents = {"near": Sending(0.42), "far": Sending(0.5)}
    near, far = voi_gym.leaderboard(agents, max_packets=0.4, **options).to_dict()["agents"]
    low, high = near["sensors_interval"]
    assert low < 0.4 < near["sensors"] and near["rank"] and not far["rank"]
    assert (high - low) / 2 == pytest.approx(2 * np.sqrt(0.41 * 0.59 / 2010), rel=0.4)


def test_the_command_ranks_within_a_rate_and_merges_with_results_without_one(command):
    words = ["leaderboard", "--scenario", HARQ, "--episodes", 30, "--workers", 1]
    assert command(*words, "--agents", "myopic", "--json", "free.json")[0] == 0
    assert command(*words, "--agents", "planner", "--max-packets", 0.4, "--json", "kept.json")[0] == 0
    for files in (["free.json", "kept.json"], ["kept.json", "free.json"]):
        status, out, _ = command("leaderboard", "--load", *files, "--json", "both.json", "--overwrite")
        both = json.loads(Path("both.json").read_text())
        assert status == 0 and "over  myopic" in out
        assert both["max_packets"] == 0.4 and both["agents"][0]["ratio_to_planner"] == 1
    assert "over  myopic" not in command("leaderboard", "--load", "both.json", "--max-packets", 1)[1]
    *_, error = command("leaderboard", "--load", "official", "--max-packets", 1)
    assert "play it again to rank within --max-packets" in error


def test_the_room_is_that_of_the_best_agent_within_the_rate(command):
    words = ["--scenario", HARQ, "--max-packets", 0.4, "--agents", "myopic,planner", "--episodes", 400, "--workers", 1]
    status, out, _ = command("bound", *words)
    row = out.splitlines()[4]
    assert status == 0 and row.count(" over") == 1 and " 0 % (" in row


def test_an_agent_that_is_over_on_one_id_has_no_rank_in_a_suite():
    options = {"suite": "hard", "episodes": 2, "workers": 1, "yardsticks": False}
    scores = voi_gym.leaderboard("round-robin", max_packets=1.5, **options).to_dict()["aggregate"]
    assert scores[0]["score"] and scores[0]["rank"] is None


def test_plain_sources_get_planner_among_the_shipped_agents_with_a_rate():
    _, parameters = CASES["sources"]
    rows = voi_gym.leaderboard(max_packets=0.7, episodes=8, workers=1, **parameters).to_dict()["agents"]
    assert [row["name"] for row in rows if row["rank"]] == ["planner"]


def test_planner_says_that_it_keeps_no_rate_in_tracking():
    with pytest.warns(UserWarning, match="plays as usual here"):
        voi_gym.make_agent("planner", gym.make("VoISched-v0"), max_packets=1)


def test_an_agent_must_keep_both_a_rate_and_a_budget_of_violations():
    options = {"rank_by": "power", "max_violation": 0.2, "episodes": 4, "workers": 1, "yardsticks": False}
    results = voi_gym.leaderboard(["min-power", "bcs", "random"], max_packets=8, **options)
    assert {row["name"]: row["rank"] for row in results.to_dict()["agents"]} == {
        "min-power": 1,
        "bcs": None,
        "random": None,
    }
