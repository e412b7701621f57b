"""The bound on an endless episode, against linear programmes and closed forms, and the agents on long episodes."""

import json
import math
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from endless import least_mean_cost, of_arm, of_source

import voi_gym
from chains import in_full, random_scenario
from random_arms import ageing, random_arms
from support import ROOT, mean_of_play
from voi_gym import Arm, Conditions, Plant, Results, Scenario, Source
from voi_gym.evaluation.scoring import scoring_of
from voi_gym.solving.long_run import LongRun
from voi_gym.solving.processes import processes_of

EXAMPLES = ROOT / "examples/long-run"
ASKED = Conditions([[0.85, 0.15]] * 2, weight=[0, 1], chance=0.8, energy=1, battery=15, harvest=0.04)


def bound_of(max_packets=None, **parameters):
    options = {"max_connections": 1} if "scenario" not in parameters else {}
    bounds = voi_gym.lower_bound(long_run=True, max_packets=max_packets, episodes=2, workers=1, **options | parameters)
    assert bounds[0] == bounds[1]
    return bounds[0]


@pytest.mark.parametrize(
    ("name", "max_packets", "value"),
    [("asked", None, 1.81208), ("harq", 0.4, 3.144845), ("no-repeat", 0.4, 3.2), ("binary", None, 0.163865)],
)
def test_the_examples_have_the_values_of_independent_programmes(name, max_packets, value):
    assert bound_of(max_packets, scenario=EXAMPLES / f"{name}.toml") == pytest.approx(value, rel=3e-6)


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_of_arms_is_the_least_cost_if_the_packets_are_limited_only_on_average(seed):
    arms, rate = random_arms(seed) * (1 + seed % 2), (None, 0.3, 0.05)[seed % 3]
    assert bound_of(rate, arms=arms) == pytest.approx(least_mean_cost(map(of_arm, arms), rate or 1), abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 11, 14, 15, 20])
def test_so_is_that_of_sensors_with_conditions(seed):
    scenario, rate = random_scenario(seed), (None, 0.3)[seed % 2]
    sources = [of_source(*each, oldest=40) for each in zip(scenario.plants, scenario.conditions, strict=True)]
    assert bound_of(rate, scenario=scenario) == pytest.approx(least_mean_cost(sources, rate or 1), rel=1e-6)


def test_periodic_chains_converge():
    queried = Conditions(np.roll(np.eye(5), 1, axis=1), weight=[0, 0, 0, 0, 1], chance=0.7)
    expected = least_mean_cost([of_source(Source(), in_full(queried), oldest=30)], 1 / 6) * 6
    assert bound_of(plants=[Source()] * 6, conditions=queried) == pytest.approx(expected, rel=1e-6)


def test_sources_that_are_always_heard_take_turns():
    assert bound_of(plants=[Source()] * 30, channel=1.0, power_weight=0) == pytest.approx(30 * 31 / 2, rel=1e-6)


def scalar(a):
    return Plant(a, output=1, process_noise=1, sensor_noise=1)


@pytest.mark.parametrize("a", [0.5, 1.0, 1.2, 1.34])
def test_a_plant_that_always_sends_has_the_mean_variance_of_the_closed_form(a):
    prior = (a * a + math.sqrt(a**4 + 4)) / 2  # the root of the Riccati equation
    expected = (0.5 * prior / (prior + 1) + 0.5) / (1 - 0.5 * a * a)
    assert bound_of(plants=[scalar(a)], channel=0.5, power_weight=0) == pytest.approx(expected, rel=2e-6)


def with_deadline(age, action):
    return [(chance, new, 1000.0 * (new > 100)) for chance, new, _ in ageing(age, action, chance=1.0)]


def test_a_cost_that_begins_far_from_the_start_is_found():
    assert bound_of(0.005, arms=[Arm(with_deadline, 1)], horizon=5) == pytest.approx(500)


def test_arms_that_differ_only_beyond_the_horizon_are_told_apart():
    def capped(age, action, cap):
        return [(chance, min(new, cap), cost) for chance, new, cost in ageing(age, action, chance=0.1)]

    arms = [Arm(partial(capped, cap=cap), 1) for cap in (8, 30)]
    assert bound_of(arms=arms, horizon=3) == pytest.approx(least_mean_cost(map(of_arm, arms), 1), rel=1e-6)


@pytest.mark.parametrize(
    "parameters",
    [
        {"plants": [scalar(1.5)], "channel": 0.5, "power_weight": 0},
        {"plants": [scalar(1.3)] * 8, "channel": 0.9, "power_weight": 0, "max_packets": 1e-4},
        {"plants": [Source()], "conditions": Conditions(chance=0.9, energy=1, battery=2)},
        {"arms": [Arm(partial(ageing, chance=0.0), 1)]},
    ],
)
def test_a_mean_cost_without_end_is_refused(parameters):
    with pytest.raises(ValueError, match=r"\w+\[0\] over an endless episode has not settled .* may be infinite"):
        bound_of(**parameters)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "state of their own"),
        ({"env": "VoISchedLoops-v0", "battery_energy": 1.0}, "as conditions"),
        ({"env": "VoISchedLoops-v0", "objective": "error"}, "real error"),
        ({"env": "VoISchedHarq-v0", "linearised_by": "voi"}, "leave linearised_by out"),
        ({"env": "VoISchedHarq-v0", "max_packets": 0}, "max_packets must be"),
    ],
)
def test_what_has_no_such_bound_is_refused_with_the_reason(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        bound_of(**parameters)


def test_episodes_whose_sensors_differ_each_get_their_bound():
    options = {"plants": [Source()] * 2, "max_connections": 1, "workers": 1, "long_run": True, "power_weight": 0.9}
    bounds = voi_gym.lower_bound(episodes=3, **options)
    assert len(set(bounds)) == 3
    assert bounds[2] == voi_gym.lower_bound(episodes=1, seed=2, **options)[0]


LONG = {
    "conditions": {"plants": [Source()] * 8, "conditions": ASKED, "max_connections": 1, "horizon": 3000},
    "plants": {"plants": [Source(1), Source(3), scalar(1.1)] * 3, "channel": 0.8, "power_weight": 0, "horizon": 4000},
    "arms": {"arms": [Arm(partial(ageing, weight=each), 1) for each in (1, 2, 3, 5, 8, 13)], "horizon": 5000},
}


@pytest.mark.parametrize("name", LONG)
def test_planner_comes_near_the_bound_on_an_episode_that_is_too_long_to_solve(name):
    parameters = {"max_connections": 2} | LONG[name]
    assert processes_of(Scenario(**parameters)).episode_work(parameters["horizon"]).sum() > 1
    cost, luck, _ = mean_of_play("planner", 16, **parameters)
    bound = bound_of(**parameters)
    assert 0.95 * bound - luck <= cost <= 1.05 * bound + luck


def test_a_long_episode_has_planner_as_a_row_and_a_yardstick_unless_its_cost_has_no_end(monkeypatch):
    monkeypatch.setattr("voi_gym.solving.long_run.WORK_UNASKED", 3e6)
    options = {"plants": [Source()] * 2, "max_connections": 1, "horizon": 2000, "episodes": 1, "workers": 1}
    recharged = Scenario(plants=[Source()] * 2, conditions=ASKED, horizon=2000)
    assert "planner" in scoring_of(recharged).default_agents(recharged)
    drained = Conditions(chance=0.9, energy=1, battery=15)
    with pytest.warns(UserWarning, match="planner would take long"):
        results = voi_gym.leaderboard("max-age", conditions=drained, **options)
    assert "planner" not in results.to_dict()["references"]


def test_bound_and_check_show_both_bounds(command):
    for words in (["check"], ["bound", "--long-run", "--scenario"], ["bound", "--workers", 1, "--scenario"]):
        status, out, notices = command(*words, EXAMPLES / "asked.toml")
        assert (status, notices) == (0, "")
        assert [line.split()[-1] for line in out.splitlines()[-2:]] == ["0.323845", "1.81208"]
        assert ("planner" in out) == ("--workers" in words)


def test_a_bound_that_is_not_asked_for_and_cannot_be_found_gets_a_note(command):
    Scenario(plants=[scalar(1.5)], channel=0.5, power_weight=0).save("a.toml")
    status, out, _ = command("check", "a.toml")
    assert status == 0 and "No bound is shown over the long run: the mean cost of plants[0]" in out
    status, _, error = command("bound", "--scenario", "a.toml", "--long-run", "--workers", 1)
    assert status == 1 and "has not settled" in error


def test_a_leaderboard_says_in_a_line_when_the_long_run_differs(tmp_path):
    options = {"episodes": 2, "workers": 1}
    results = voi_gym.leaderboard("myopic", scenario=EXAMPLES / "asked.toml", **options)
    note = "the bound is about 0.324 over 100 QIs, and 1.81 over an endless episode"
    results.save(tmp_path / "a.json")
    assert note in repr(results) and note in repr(Results.load(tmp_path / "a.json").merge(results))
    assert note in json.loads((tmp_path / "a.json").read_text())["long_run_note"]
    assert "long run" not in repr(voi_gym.leaderboard("myopic", scenario=EXAMPLES / "binary.toml", **options))


def test_our_own_ids_get_no_such_line(monkeypatch):
    monkeypatch.setattr("voi_gym.evaluation.plans.long_run_note", None)
    assert voi_gym.leaderboard("voi", "VoISchedIncorrect-v0", episodes=2, workers=1).to_dict()["long_run_note"] == ""


def test_a_huge_cost_at_the_start_leaves_the_long_run_as_it_is():
    arm = Arm(lambda state, action: [(1, min(state + 1, 3), 1e6 if state < 3 else 1.0)], 0)
    assert bound_of(arms=[arm]) == pytest.approx(1, rel=1e-6)


def test_what_a_packet_saves_leaves_its_own_price_out():
    useless = Arm(lambda state, action: [(1, 0, 0.25 * action)], 0)
    solved = LongRun(processes_of(Scenario(arms=[useless, *[Arm(ageing, 1)] * 3], max_connections=1)))
    assert solved.price > 1 and solved.savings()[0].item() == pytest.approx(-0.25)


@pytest.mark.parametrize("parameters", [{"arms": [Arm(ageing, 1)]}, {"plants": [Source()], "conditions": Conditions()}])
def test_an_age_beyond_the_cut_counts_as_the_oldest(parameters):
    env = gym.make("VoISched-v0", **parameters, max_connections=1, horizon=12)
    finder, decoder = processes_of(env.unwrapped.scenario).state_finder([5]), env.unwrapped.simulator.decoder
    observations = [env.reset(seed=0)[0], *(env.step([0])[0] for _ in range(10))]
    assert finder(decoder.decoded(np.array(observations))).ravel().tolist() == [0, 1, 2, 3, *[4] * 7]


def test_a_step_that_has_changed_since_the_scenario_was_made_is_refused():
    chance = [0.5]
    scenario = Scenario(arms=[Arm(lambda age, action: ageing(age, action, chance[0]), 1)], horizon=3)
    chance[0] = 0.9
    with pytest.raises(ValueError, match="other outcomes than when the scenario was made"):
        bound_of(scenario=scenario)


def test_equal_sensors_that_are_solved_once_have_the_same_bound_on_an_episode():
    scenario = Scenario(
        plants=[Source(), Source(3)] * 3, conditions=Conditions(chance=0.7), max_connections=2, horizon=20
    )
    each_alone = voi_gym.lower_bound(scenario=scenario, episodes=1, workers=1)[0]
    assert processes_of(scenario).market(20).best_bound() == pytest.approx(each_alone, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_long_runs_plan_serves_arms_with_different_numbers_of_actions(seed, monkeypatch):
    monkeypatch.setattr("voi_gym.arms.processes.MOST_WORK", 1)
    options = {"arms": random_arms(seed, 4), "max_connections": 4, "horizon": 300}
    cost, luck, _ = mean_of_play("planner", 200, **options)
    assert cost == pytest.approx(least_mean_cost(map(of_arm, options["arms"])), abs=luck + 0.1)
