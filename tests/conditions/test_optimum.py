"""The bound and ``planner``, against a linear programme, the exact optimum, and published ages of information."""

import re

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import dok_array

import voi_gym
from chains import any_modes, exact_cost, first_states, modes_in, played, random_scenario
from support import one_row
from voi_gym import Conditions, Scenario, Source
from voi_gym.conditions.senders import senders_of
from voi_gym.loops.sender import solve
from voi_gym.solving.processes import processes_of


def fits(scenario, steps):
    return processes_of(scenario).episode_work(steps).sum() <= 1


def bound_of(scenario):
    return voi_gym.lower_bound(scenario=scenario, episodes=1, workers=1)[0]


def by_linear_programme(scenario):
    """Over the chances that each sensor is in each state in each QI, and takes each mode there."""
    costs, sends, flows, supply = [], [], {}, {}
    for sensor, (source, conditions) in enumerate(zip(scenario.plants, scenario.conditions, strict=True)):
        states = first_states(conditions)
        supply |= {(sensor, 0, state): share for state, share in states.items()}
        for step in range(scenario.horizon):
            reached = set()
            for state in states:
                supply.setdefault((sensor, step, state), 0)
                for mode in modes_in(conditions, state):
                    cost, following = played(source, conditions, state, mode)
                    flows[(sensor, step, state), len(costs)] = 1
                    flows |= {((sensor, step + 1, each), len(costs)): -share for each, share in following.items()}
                    costs.append(cost)
                    sends.append(-1 if mode is None else step)
                    reached |= following.keys()
            states = reached
    rows = {key: at for at, key in enumerate(supply)}
    matrix = dok_array((len(rows), len(costs)))
    for (key, column), value in flows.items():
        if key in rows:
            matrix[rows[key], column] = value
    used = np.arange(scenario.horizon)[:, None] == sends
    slots = [scenario.max_connections] * scenario.horizon
    return linprog(costs, used, slots, matrix, list(supply.values())).fun / scenario.horizon


def planners_modes(scenario):
    env = gym.make("VoISched-v0", scenario=scenario)
    agent = voi_gym.make_agent("planner", env)
    observation, _ = env.reset(seed=0)
    blocks = env.unwrapped.simulator.blocks

    def options(step, states):
        pairs = list(zip(states, scenario.conditions, strict=True))
        observation[blocks["progress"]] = step / scenario.horizon
        observation[blocks["age"]] = [np.log10(1 + age) for *_, age in states]
        observation[blocks["condition"]] = [state[0] / max(len(own.transition) - 1, 1) for state, own in pairs]
        observation[blocks["battery"]] = [state[1] / own.battery if own.battery else 1 for state, own in pairs]
        observation[blocks["reachable"]] = [units <= state[1] for state, own in pairs for units in own.energy]
        action = agent.predict(observation)[0].reshape(len(states), -1)
        assert action.sum() <= scenario.max_connections
        return [tuple(own.argmax() if own.any() else None for own in action)]

    return options


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_least_cost_if_the_slots_need_suffice_only_on_average(seed):
    scenario = random_scenario(seed, sensors=4, slots=1 + seed // 3, horizon=7)
    exact = by_linear_programme(scenario)
    assert exact * (1 - 1e-4) <= bound_of(scenario) <= exact * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_optimum_of_two_sensors_lies_between_the_bound_and_the_planner(seed):
    scenario = random_scenario(seed, horizon=5)
    optimum = exact_cost(scenario, any_modes(scenario))
    planner = exact_cost(scenario, planners_modes(scenario))
    assert 0.9 * optimum <= bound_of(scenario) <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= planner <= 1.02 * optimum


@pytest.mark.parametrize("seed", range(2))
def test_with_a_slot_for_each_sensor_the_planner_is_exact_and_its_episodes_cost_the_bound(seed):
    scenario = random_scenario(seed, slots=2, horizon=4)
    optimum = exact_cost(scenario, any_modes(scenario))
    assert bound_of(scenario) == pytest.approx(optimum)
    assert exact_cost(scenario, planners_modes(scenario)) == pytest.approx(optimum)

    envs = gym.make_vec("VoISched-v0", 8000, scenario=scenario)
    agent = voi_gym.make_agent("planner", envs)
    observations, _ = envs.reset(seed=0)
    costs = 0
    for _ in range(4):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        costs = costs - rewards / 4
    assert costs.mean() == pytest.approx(optimum, abs=4 * costs.std() / 8000**0.5)


def one_source(battery, harvest, horizon=100):
    conditions = Conditions(energy=1, battery=battery, harvest=harvest)
    return Scenario(plants=[Source()], conditions=conditions, max_connections=1, horizon=horizon)


def long_run_age(battery, harvest):
    """What a longer episode costs more, for each QI that it is longer."""
    lengths = round(10 / harvest), round(20 / harvest)
    senders = (senders_of(one_source(battery, harvest, steps), steps)[0] for steps in lengths)
    shorter, longer = (solve(sender, np.zeros(len(sender.chances)))[0] for sender in senders)
    return (longer - shorter) / (lengths[1] - lengths[0])


def test_the_least_age_of_one_source_that_harvests_is_the_known_one():
    assert long_run_age(1, 0.1) == pytest.approx(9.213, abs=1e-3)
    assert 0.01 * long_run_age(1, 0.01) == pytest.approx(0.9012, abs=0.003)
    assert 0.01 * long_run_age(2, 0.01) == pytest.approx(0.72, abs=0.005)


def test_that_source_leaves_at_least_nine_intervals_between_its_packets():
    env = gym.make("VoISched-v0", scenario=one_source(1, 0.1, horizon=600), expert="planner")
    _, info = env.reset(seed=0)
    sent = []
    for _ in range(500):
        *_, info = env.step(info["expert_action"])
        sent.append(info["scheduled"][0])
    assert np.diff(np.flatnonzero(sent)).min() == 9


def test_too_large_a_problem_is_refused_with_the_horizon_that_would_do():
    message = "takes at most 100,000,000 for plants × conditions .* not 648,000,000; .* horizon to 392"
    with pytest.raises(ValueError, match=f"the bound {message}"):
        voi_gym.lower_bound("VoISchedHarvest-v0", horizon=1000)


def test_without_the_planner_others_are_still_ranked():
    conditions = Conditions(energy=1, battery=10**6)
    with pytest.warns(UserWarning, match="so nothing is compared with it"):
        row = one_row("max-age", plants=[Source()], conditions=conditions, horizon=20, yardsticks=True)
    assert row["cost"] == 1


@pytest.mark.slow
def test_the_optimum_of_harvesting_is_known_to_two_per_cent():
    best = voi_gym.Results.official("VoISchedHarvest-v0").to_dict()["agents"][0]
    (bound,) = voi_gym.lower_bound("VoISchedHarvest-v0", episodes=1, workers=1)
    assert best["name"] == "planner"
    assert 156 < bound < best["cost"] < 1.02 * bound


def in_full(transition, weights, chance=1.0, start=None):
    """Conditions with every value written out, as the linear programme takes them."""
    zeros = np.zeros(len(weights), int)
    return Conditions(transition, start, chance + zeros[:, None], [0], harvest=zeros, weight=weights, lag=zeros)


def with_a_large_weight(weight, chance):
    """Sources that are queried in turn, and one whose weight counts in a condition that comes with this chance."""
    query = in_full(np.roll(np.eye(5), 1, 1), weights=np.eye(5)[0], chance=0.5)
    idle = in_full([[1 - chance, chance], [1, 0]], weights=[0, weight], start=0)
    return Scenario(plants=[Source()] * 4, conditions=[query] * 3 + [idle], max_connections=1, horizon=10)


def test_a_weight_in_a_condition_that_never_occurs_changes_nothing():
    small, large = (with_a_large_weight(weight, 0) for weight in (1, 1e9))
    assert bound_of(large) == bound_of(small) == pytest.approx(by_linear_programme(small), rel=1e-3)
    for agent in ("planner", "ppo"):
        assert one_row(agent, scenario=large)["episode_costs"] == one_row(agent, scenario=small)["episode_costs"]
    rows = [gym.make("VoISched-Set-v0", scenario=each).reset(seed=0)[0] for each in (small, large)]
    assert np.array_equal(*rows)


@pytest.mark.parametrize("weight", [1e2, 1e6])
def test_a_large_weight_that_is_rare_spoils_neither_the_bound_nor_the_planner(weight):
    scenario = with_a_large_weight(weight, 1e-12)
    assert bound_of(scenario) == pytest.approx(by_linear_programme(scenario), rel=2e-3)
    costs = [one_row("planner", scenario=each, episodes=500)["cost"] for each in (scenario, with_a_large_weight(1, 0))]
    assert costs[0] == pytest.approx(costs[1], rel=0.02)


def test_a_large_cost_that_can_be_avoided_does_not_spoil_the_bound():
    always = in_full(np.eye(2)[::-1], [1, 1])
    scenario = Scenario(plants=[Source(1e7), *[Source()] * 4], conditions=[always] * 5, max_connections=2, horizon=10)
    at_age_0 = 1e7
    assert bound_of(scenario) - at_age_0 == pytest.approx(by_linear_programme(scenario) - at_age_0, rel=2e-3)


def dense(conditions, **parameters):
    chain = Conditions(np.full((conditions, conditions), 1 / conditions), chance=0.5)
    return Scenario(plants=[Source()] * 4, conditions=chain, max_connections=1, **parameters)


def test_a_dense_chain_counts_its_transitions_and_the_refusal_names_the_longest_horizon():
    cycle = Conditions(np.roll(np.eye(400), 1, 1), chance=0.5)
    assert fits(Scenario(plants=[Source()] * 4, conditions=cycle), 100)
    with pytest.raises(ValueError, match="such as horizon to") as refusal:
        bound_of(dense(400))
    longest = int(str(refusal.value).partition("horizon to ")[2].partition(",")[0])
    assert fits(dense(400), longest) and not fits(dense(400), longest + 1)


def test_a_yardstick_that_would_take_long_is_left_out_with_a_note_unless_a_row_plays_it(monkeypatch, tmp_path):
    monkeypatch.setattr("voi_gym.conditions.scoring.MOST_PLANNER_WORK_UNASKED", 1e-6)
    options = {"scenario": dense(2, horizon=5), "episodes": 2, "workers": 1}
    with pytest.warns(UserWarning, match="planner would take long"):
        voi_gym.leaderboard("max-age", **options).save(tmp_path / "without.json")
    without = voi_gym.Results.load(tmp_path / "without.json")
    assert "planner would take long" in repr(without) and "× planner" not in repr(without)
    both = without.merge(voi_gym.leaderboard("planner", **options))
    assert "would take long" not in repr(both) and "× planner" in repr(both)


def test_negative_room_is_said_to_be_luck(command, tmp_path):
    Scenario(plants=[Source()], conditions=Conditions(chance=0.5), horizon=3).save(tmp_path / "one.toml")
    words = ["bound", "--scenario", "one.toml", "--agents", "max-age", "--episodes", 1, "--workers", 1]
    tables = [command(*words, "--seed", seed)[1] for seed in range(6)]
    is_negative = [bool(re.search(r"-\d+ %", each)) for each in tables]
    assert any(is_negative) and not all(is_negative)
    assert ["is luck" in each for each in tables] == is_negative
