"""The bound and ``planner`` on arms, against exact optima, and the rules that look at one QI."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from random_arms import ageing, exact_optimum, joint_actions, mean_cost, random_arms, relaxed_optimum
from support import ROOT, mean_of_play, one_row
from voi_gym import Arm, Results, Scenario, Source, lower_bound, make_agent
from voi_gym.arms import processes, scoring, solver


def bound_of(arms, slots, horizon):
    return lower_bound(arms=arms, max_connections=slots, horizon=horizon, episodes=1, workers=1)[0]


def played(name, arms, slots, horizon, episodes=4000):
    return mean_of_play(name, episodes, arms=arms, max_connections=slots, horizon=horizon)[:2]


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_optimum_lies_between_the_bound_and_planner(seed):
    arms, slots = random_arms(seed), 1 + (seed % 3 == 0)
    optimum = exact_optimum(arms, slots, 4)
    cost, luck = played("planner", arms, slots, 4)
    assert bound_of(arms, slots, 4) - 1e-9 <= optimum <= cost + luck
    assert cost - luck <= optimum + 0.1


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_least_cost_if_the_slots_need_suffice_only_on_average(seed):
    arms = random_arms(seed, 3) * (1 + seed % 2)
    relaxed = relaxed_optimum(arms, 1, 8)
    assert relaxed - 1e-3 <= bound_of(arms, 1, 8) <= relaxed + 1e-7


def queried(state, action, weight):
    age, step = state
    factor = weight if step == 11 else 1
    return [(chance, (new, step + 1), factor * cost) for chance, new, cost in ageing(age, action)]


def with_deadline(age, action, slope):
    return [(chance, new, slope * new + 1000 * (new > 6)) for chance, new, _ in ageing(age, action, 0.9)]


def unstable(age, action):
    return [(chance, new, 3.0**new) for chance, new, _ in ageing(age, action, 0.95)]


def shifted(age, action, scale, offset):
    return [(chance, new, scale * cost + offset) for chance, new, cost in ageing(age, action)]


def only_queried(state, action):
    age, step = state
    return [(chance, (new, step + 1), 1e3 * new**2 * (step == 11)) for chance, new, _ in ageing(age, action, 0.97)]


AWKWARD = {
    "one query for all": [Arm(only_queried, (1, 0))] * 3,
    "a rare large weight": [Arm(partial(queried, weight=1e4), (1, 0))] * 5,
    "a deadline": [Arm(partial(with_deadline, slope=0), 1)] * 5,
    "a deadline behind a slight slope": [Arm(partial(with_deadline, slope=1e-6), 1)] * 6,
    "exponential costs": [Arm(unstable, 1)] * 4,
    "unequal weights": [Arm(partial(ageing, weight=weight), 1) for weight in (1, 1, 1, 1e3, 1e3)],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_bound_stays_tight_where_costs_differ_widely(name):
    relaxed = relaxed_optimum(AWKWARD[name], 1, 16)
    assert relaxed * (1 - 2e-3) <= bound_of(AWKWARD[name], 1, 16) <= relaxed * (1 + 1e-6)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, -1e6), (1, 1e6)])
def test_the_unit_and_the_origin_of_the_cost_change_nothing(scale, offset):
    arms = [Arm(partial(shifted, scale=scale, offset=offset), 1)] * 4
    plain = [Arm(ageing, 1)] * 4
    assert (bound_of(arms, 1, 20) - 4 * offset) / scale == pytest.approx(bound_of(plain, 1, 20), rel=1e-4)
    costs = [played("planner", each, 1, 20, 200)[0] for each in (arms, plain)]
    assert (costs[0] - 4 * offset) / scale == pytest.approx(costs[1], rel=1e-2)


@pytest.mark.parametrize("cost", [0.0, 2.5])
def test_arms_whose_actions_change_nothing_cost_their_bound(cost):
    arms = [Arm(lambda state, action: [(1, 0, cost)], 0)] * 3
    assert bound_of(arms, 1, 5) == pytest.approx(3 * cost) == played("planner", arms, 1, 5, 2)[0]


def test_a_source_that_is_written_as_an_arm_has_the_bound_of_a_source():
    weights, chances = (1, 2, 4, 1, 3), [0.5, 0.9, 0.7, 0.3, 0.8]
    arms = [Arm(partial(ageing, weight=w, chance=p), 1) for w, p in zip(weights, chances, strict=True)]
    options = {"max_connections": 2, "horizon": 40, "episodes": 1, "workers": 1}
    of_sources = lower_bound(plants=list(map(Source, weights)), channel=chances, power_weight=0, **options)
    assert lower_bound(arms=arms, **options) == pytest.approx(of_sources, rel=1e-5)


def actions_in(action, count):
    sent = action.reshape(count, -1)
    return tuple((1 + sent.argmax(axis=1)) * sent.any(axis=1))


def states_in(arms, info):
    rows = info["state"].reshape(len(arms), -1).tolist()
    return [tuple(row) if isinstance(arm.start, tuple) else row[0] for arm, row in zip(arms, rows, strict=True)]


@pytest.mark.parametrize("seed", range(6))
def test_myopic_has_the_least_cost_of_all_actions_and_voi_serves_the_dearest_silences(seed):
    arms = random_arms(seed, 4)
    env = gym.make("VoISched-v0", arms=arms, max_connections=2, overflow="error")
    agents = {name: make_agent(name, env) for name in ("myopic", "greedy", "optimum", "voi")}
    observation, info = env.reset(seed=seed)
    for _ in range(20):
        states = states_in(arms, info)
        costs = {each: sum(map(mean_cost, arms, states, each)) for each in joint_actions(arms, states, 2)}
        chosen = {name: actions_in(agent.predict(observation)[0], 4) for name, agent in agents.items()}
        assert costs[chosen["myopic"]] == pytest.approx(min(costs.values()))
        assert chosen["greedy"] == chosen["optimum"] == chosen["myopic"]
        able = {at for actions in costs for at in np.flatnonzero(actions)}
        dearest = set(sorted(able, key=lambda at: -mean_cost(arms[at], states[at], 0))[:2])
        serving = [actions for actions in costs if set(np.flatnonzero(actions)) == dearest]
        assert chosen["voi"] == min(serving, key=costs.get)
        observation, _, _, _, info = env.step(agents["voi"].predict(observation)[0])


def test_myopic_leaves_a_slot_free_if_a_packet_saves_only_rounding():
    def step(state, action):
        return [(0.1, 0, 0.3)] * 10 if action == 0 else [(1.0, 0, 0.3 - 1e-16)]

    env = gym.make("VoISched-v0", arms=[Arm(step, 0)])
    assert not make_agent("myopic", env).predict(env.reset(seed=0)[0])[0].any()


@pytest.mark.parametrize("name", ["round-robin", "max-age"])
def test_the_rotating_rules_serve_each_arm_in_turn_whatever_its_best_action(name):
    def step(parity, action):
        return [(1, 1 - parity, -float(action == 1 + parity))]

    env = gym.make("VoISched-v0", arms=[Arm(step, 0, actions=3)] * 5, max_connections=1)
    agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
    for at in range(12):
        observation, reward, _, _, info = env.step(agent.predict(observation)[0])
        assert np.flatnonzero(info["scheduled"]) // 2 == at % 5 and reward == 1


@pytest.mark.parametrize(
    "name", ["bcs", "budgeted", "confidence-greedy", "cost-greedy", "look-ahead", "min-power", "voi-per-watt"]
)
def test_an_agent_that_weighs_beliefs_is_refused(name):
    with pytest.raises(ValueError, match="which arms do not have; try voi, myopic or planner"):
        make_agent(name, Scenario(arms=[Arm(ageing, 1)]))


def test_too_much_work_is_refused_and_left_out(monkeypatch):
    options = {"arms": [Arm(ageing, 1)] * 2, "max_connections": 1, "horizon": 30}
    assert solver.work_of(Scenario(**options), 30) == sum(3 * ages for ages in range(1, 31))
    for module in (solver, processes):
        monkeypatch.setattr(module, "MOST_WORK", 165)
    monkeypatch.setattr(scoring, "MOST_PLANNER_WORK_UNASKED", -1)
    with pytest.raises(ValueError, match=r"at most 165 .* not 1,395; lower horizon to 10, .* long_run=True"):
        lower_bound(**options)
    with pytest.warns(UserWarning, match="planner would take long"):
        results = voi_gym.leaderboard("myopic", episodes=2, workers=1, **options)
    assert "planner" not in results.to_dict()["references"]


# An independent model gave myopic 225 and 17.2, such a planner 182.5 and 16.6, and the bounds 180.5 and 15.2.
@pytest.mark.parametrize(
    ("env_id", "myopic", "planner", "bound"),
    [("VoISchedHarq-v0", 225, 184, 180), ("VoISchedIncorrect-v0", 17.2, 16.9, 15.1)],
)
def test_the_ids_have_the_costs_of_an_independent_model(env_id, myopic, planner, bound):
    costs = {row["name"]: row["cost"] for row in Results.official(env_id).to_dict()["agents"]}
    assert costs["myopic"] == pytest.approx(myopic, rel=0.01)
    assert bound <= lower_bound(env_id, episodes=1, workers=1)[0] <= costs["planner"] <= planner
    assert costs["ppo"] <= 1.05 * costs["planner"]


def test_myopic_costs_three_times_as_much_as_planner_in_the_example():
    row = partial(one_row, scenario=ROOT / "examples/arms/arms.toml", episodes=100)
    assert round(row("myopic")["cost"] / row("planner")["cost"]) == 3
