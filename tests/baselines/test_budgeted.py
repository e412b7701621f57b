"""The opponent in a ranking by power."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import voi_gym
from support import one_row
from voi_gym.engine.silence import TRIAL_SEED, started


@pytest.mark.parametrize("changes", [{}, {"num_targets": 2, "max_connections": 30}])
def test_it_plays_min_powers_set_or_is_silent_when_that_needs_most(changes):
    envs = gym.make_vec("VoISched-v0", 100, horizon=2, **changes)
    observations, _ = envs.reset(seed=0)
    full = voi_gym.make_agent("min-power", envs).predict(observations)[0]
    own = voi_gym.make_agent("budgeted", envs, max_violation=0.3).predict(observations)[0]
    watts = envs.step(full)[4]["power"]
    silent = ~own.any(axis=1)
    np.testing.assert_array_equal(own[~silent], full[~silent])
    assert watts[silent].min() > watts[~silent].max()


def test_it_spends_most_of_the_leaderboards_budget_on_other_episodes_and_no_more():
    rows = [one_row("budgeted", rank_by="power", max_violation=each, episodes=1000, horizon=3) for each in (0.1, 0.4)]
    assert 0.05 < rows[0]["violation_probability"] <= 0.1
    assert 0.3 < rows[1]["violation_probability"] <= 0.4
    assert rows[1]["power"] < 0.7 * rows[0]["power"]


def test_it_says_so_and_plays_as_min_power_where_that_is_over_the_budget():
    options = {"horizon": 2, "outage_probability": 0.3}
    with pytest.warns(UserWarning, match="min-power has no room below 5 %"):
        row = one_row("budgeted", **options)
    assert row["episode_costs"] == one_row("min-power", **options)["episode_costs"]


def test_a_budget_in_per_cent_is_refused():
    with pytest.raises(ValueError, match="max_violation must be a number from 0 to 1"):
        voi_gym.make_agent("budgeted", voi_gym.Scenario(), max_violation=5)


def shares_on_trial_episodes(name, scenario, **options):
    """Each one's share of QIs with a violation."""
    agent = voi_gym.make_agent(name, scenario, **options)
    simulator = started(scenario, range(TRIAL_SEED, TRIAL_SEED + 1000))
    out, shares = simulator.new_outcome(), np.zeros(1000)
    for _ in range(scenario.horizon):
        actions, _ = agent.predict(simulator.observations)
        simulator.request(actions, actions.shape)
        simulator.step(out)
        shares += out.violated / scenario.horizon
    return shares


@pytest.mark.parametrize("outage", [1e-4, 0.05])
def test_on_its_trial_episodes_it_leaves_the_margin_that_other_episodes_need(outage):
    """Two samples of 1,000 differ by less than 1.645 √2 standard errors in 95 % of the cases."""
    scenario = voi_gym.Scenario(horizon=3, outage_probability=outage)
    shares = shares_on_trial_episodes("budgeted", scenario, max_violation=0.4)
    assert 2.3 < (0.4 - shares.mean()) / stats.sem(shares) < 4


def test_it_says_so_where_min_power_keeps_the_budget_only_without_that_margin():
    scenario = voi_gym.Scenario(horizon=3, outage_probability=0.05)
    shares = shares_on_trial_episodes("min-power", scenario)
    with pytest.warns(UserWarning, match="min-power has no room"):
        voi_gym.make_agent("budgeted", scenario, max_violation=shares.mean() + stats.sem(shares))
