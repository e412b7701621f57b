"""``optimal_cost`` and the agent ``exact``, against recursion and linear programmes over the joint state."""

import gymnasium as gym
import numpy as np
import pytest
from endless import least_mean_cost, of_arm, of_source, together

import voi_gym
from chains import any_modes, exact_cost, in_full, random_scenario
from random_arms import ageing, exact_optimum, random_arms
from support import ROOT, mean_of_play
from voi_gym import Arm, Conditions, Source, optimal_cost
from voi_gym.solving import joint

EXAMPLES = ROOT / "examples/long-run"


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_of_arms_is_that_of_recursion_and_exact_plays_it(seed):
    options = {"arms": random_arms(seed), "max_connections": 1 + (seed % 3 == 0), "horizon": 4}
    optimum = optimal_cost(**options)
    assert type(optimum) is float and optimum == pytest.approx(exact_optimum(*options.values()))
    cost, luck, _ = mean_of_play("exact", 4000, **options)
    assert cost == pytest.approx(optimum, abs=luck)


@pytest.mark.parametrize("seed", range(6))
def test_so_it_is_with_conditions(seed):
    scenario = random_scenario(seed, horizon=4)
    optimum = optimal_cost(scenario=scenario)
    assert optimum == pytest.approx(exact_cost(scenario, any_modes(scenario)))
    cost, luck, _ = mean_of_play("exact", 4000, scenario=scenario)
    assert cost == pytest.approx(optimum, abs=luck)


def test_sources_on_the_radio_have_the_optimum_of_the_same_arms():
    options = {"max_connections": 1, "horizon": 7}
    arms = [Arm(lambda age, action, w=w, p=p: ageing(age, action, p, w), 1) for w, p in ((1, 0.9), (4, 0.3), (2, 0.6))]
    options |= {"plants": [Source(1), Source(4), Source(2)], "channel": [0.9, 0.3, 0.6], "power_weight": 0}
    assert optimal_cost(**options) == pytest.approx(exact_optimum(arms, 1, 7))
    cost, luck, _ = mean_of_play("exact", 20_000, **options)
    assert cost == pytest.approx(exact_optimum(arms, 1, 7), abs=luck)


def test_exact_plays_for_a_time_limit():
    def saving(state, action):  # a packet costs 1 now, and saves 1 in each QI from the fourth on
        step, sent = state
        return [(1, (step + 1, max(sent, action)), action + (step >= 3 and not sent))]

    options = {"arms": [Arm(saving, (0, 0))], "max_connections": 1, "horizon": 10}
    assert mean_of_play("exact", 1, **options)[0] == pytest.approx(1 / 10)
    assert mean_of_play("exact", 1, max_episode_steps=3, **options)[0] == 0


@pytest.mark.parametrize("seed", range(20))
def test_the_long_run_optimum_of_arms_is_that_of_a_linear_programme(seed):
    arms, slots = random_arms(seed), (1, 1, 2, 3)[seed % 4]
    expected = least_mean_cost([together(list(map(of_arm, arms)), slots)])
    assert optimal_cost(long_run=True, arms=arms, max_connections=slots) == pytest.approx(expected, abs=2e-6)


def test_queries_that_keep_their_phases_are_averaged_over_those():
    queried = Conditions(np.roll(np.eye(2), 1, axis=1), weight=[0, 1], chance=0.9)
    expected = least_mean_cost([together([of_source(Source(), in_full(queried), oldest=14)] * 2, 1)])
    found = optimal_cost(long_run=True, plants=[Source()] * 2, conditions=queried, max_connections=1)
    assert found == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(("name", "value"), [("asked", 1.81208), ("binary", 0.331549)])
def test_the_examples_have_the_optima_of_independent_programmes(name, value, command):
    status, out, _ = command("bound", "--scenario", EXAMPLES / f"{name}.toml", "--long-run", "--exact", "--workers", 1)
    assert status == 0 and float(out.split()[-1]) == value


def test_exact_plays_the_long_run_where_an_episode_is_too_long():
    with pytest.warns(UserWarning, match="plays the optimum of an endless one"):
        cost, luck, _ = mean_of_play("exact", 200, scenario=EXAMPLES / "binary.toml", horizon=2000)
    assert cost == pytest.approx(0.331549, abs=luck + 1e-3)


def test_a_million_joint_states_are_solved():
    options = {"arms": [Arm(ageing, 1)] * 6, "max_connections": 1, "horizon": 10}
    cost, luck, _ = mean_of_play("voi", 4000, **options)  # it serves the oldest, which is optimal for equal sources
    assert optimal_cost(**options) == pytest.approx(cost, abs=luck)


@pytest.mark.parametrize("long_run", [False, True])
@pytest.mark.parametrize("env_id", ["VoISchedHarq-v0", "VoISchedHarvest-v0", "VoISchedLoops-v0"])
def test_too_many_states_are_refused_before_any_is_solved(env_id, long_run, monkeypatch):
    monkeypatch.setattr(joint, "LongRun", None)
    monkeypatch.setattr(joint, "Sweeper", None)
    with pytest.raises(ValueError, match=r"at most 4,000,000 joint states, not .* lower_bound"):
        optimal_cost(env_id, long_run)
    with pytest.raises(ValueError, match="lower_bound"):
        voi_gym.make_agent("exact", gym.make(env_id))


def test_what_has_no_such_optimum_is_refused_with_the_reason(command):
    with pytest.raises(ValueError, match="state of their own"):
        optimal_cost()
    with pytest.raises(ValueError, match="the exact optimum is on the covariance"):
        optimal_cost("VoISchedLoops-v0", objective="error")
    with pytest.raises(ValueError, match="each episode draws their power"):
        optimal_cost(plants=[Source()] * 2, max_connections=1)
    assert "takes no --max-packets" in command("bound", "--exact", "--max-packets", 1)[2]
