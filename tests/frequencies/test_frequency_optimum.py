"""The agents, the bounds and the exact optimum on frequencies, against brute force and linear programmes."""

import itertools
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from endless import least_mean_cost
from matchings import choices, exact_optimum, first_states, random_scenario, relaxed_optimum

import voi_gym
from chains import joint
from support import ROOT, mean_of_play, one_row
from voi_gym import Conditions, Results, Scenario, Source

ID = "VoISchedFrequency-v0"
EXAMPLE = ROOT / "examples/frequencies/frequencies.toml"


def bound_of(scenario, **options):
    return voi_gym.lower_bound(scenario=scenario, episodes=1, workers=1, **options)[0]


def decisions(name, scenario, steps=15):
    """What an agent saw and did in each QI. A frequency that it asks for twice is an error."""
    env = gym.make("VoISched-v0", scenario=scenario, overflow="error")
    agent, (observation, _) = voi_gym.make_agent(name, env), env.reset(seed=0)
    for _ in range(steps):
        action, _ = agent.predict(observation)
        yield observation, env.unwrapped.unpack(observation), action.reshape(scenario.num_targets, -1) > 0
        observation, *_, info = env.step(action)
        assert not info["dropped"]


@pytest.mark.parametrize("seed", range(8))
def test_myopic_has_the_least_expected_cost_of_all_matchings(seed):
    scenario = random_scenario(seed, sensors=3, frequencies=2 + seed % 3, horizon=15, levels=3)
    one_each = np.vstack([np.zeros(scenario.frequencies), np.eye(scenario.frequencies)])
    actions = np.array([np.concatenate(each) for each in itertools.product(one_each, repeat=3)])
    for observation, _, action in decisions("myopic", scenario):
        least = voi_gym.expected_cost(scenario, observation, actions).min()
        assert voi_gym.expected_cost(scenario, observation, action.ravel()) == pytest.approx(least, rel=1e-6)


@pytest.mark.filterwarnings("ignore:ppo plays far")
@pytest.mark.parametrize(
    "name",
    [
        *("voi", "voi-per-watt", "cost-greedy", "confidence-greedy", "random", "bcs", "round-robin", "max-age"),
        *("greedy", "optimum", "min-power", "whittle", "planner", "ppo"),
    ],
)
def test_no_shipped_agent_asks_for_a_frequency_twice(name):
    assert sum(action.sum() for *_, action in decisions(name, random_scenario(7, 5, 3, horizon=15)))


@pytest.mark.parametrize("name", ["max-age", "voi", "whittle"])
def test_a_simple_rule_chooses_sensors_as_before_and_gives_each_in_turn_its_best_free_frequency(name):
    weights = np.array([1.0, 1.1, 1.3, 1.7, 1.9, 2.3])
    fading = Conditions([[0.25] * 4] * 4, chance=[0.3, 0.5, 0.7, 0.9])
    scenario = Scenario(plants=list(map(Source, weights)), conditions=fading, frequencies=3)
    for _, seen, action in decisions(name, scenario, 40):
        chances, ages = seen.delivery.reshape(6, 3), seen.age + 1
        index = weights * ages * (chances.max(axis=1) * (ages - 1) + 2)
        scores = {"max-age": ages, "voi": weights * (ages + 1), "whittle": index}[name]
        sent = np.zeros((6, 3), bool)
        for sensor in np.argsort(-scores, kind="stable")[:3]:
            sent[sensor, np.argmax(chances[sensor] * ~sent.any(axis=0))] = True
        assert (action == sent).all()


def test_greedy_takes_no_frequency_that_costs_more_than_it_saves():
    dear = Conditions(chance=[0.9, 1.0], energy=[0, 100], price=1)
    for *_, action in decisions("greedy", Scenario(plants=[Source()] * 2, conditions=dear, frequencies=2)):
        assert action.sum(axis=0).tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_the_least_cost_if_each_frequency_need_suffice_only_on_average(seed):
    for sensors, frequencies, levels in ((3, 2, 2), (5, 3, 1)):
        scenario = random_scenario(seed, sensors, frequencies, 6, levels)
        relaxed = relaxed_optimum(scenario)
        assert relaxed * (1 - 1e-3) <= bound_of(scenario) <= relaxed * (1 + 1e-7)


def test_levels_that_are_drawn_anew_are_not_listed():
    chances = np.random.default_rng(0).uniform(0.1, 0.9, (5, 20))
    conditions = Conditions([[0.2] * 5] * 5, chance=chances)
    alone = Scenario(plants=[Source()], conditions=conditions, frequencies=20, horizon=1)
    best = np.take_along_axis(chances, np.random.default_rng(1).integers(5, size=(200_000, 20)), 0).max(axis=1)
    assert bound_of(alone) == pytest.approx(2 - best.mean(), abs=2e-4)


def test_levels_with_memory_are_counted_where_frequencies_are_alike_and_else_refused_if_many():
    options = {"plants": [Source()] * 24, "frequencies": 12, "horizon": 8}
    alike = Scenario(conditions=Conditions([[0.9, 0.1], [0.1, 0.9]], chance=[0.3, 0.9]), **options)
    assert 0.95 * mean_of_play("myopic", 200, scenario=alike)[0] <= bound_of(alike)
    chances = [np.linspace(0.2, 0.4, 12), np.linspace(0.8, 1, 12)]
    unlike = Scenario(conditions=Conditions([[0.9, 0.1], [0.1, 0.9]], chance=chances), **options)
    with pytest.raises(ValueError, match=r"may have 1,000 combinations.* drawn anew"):
        bound_of(unlike)
    assert mean_of_play("planner", 200, scenario=unlike)[0] <= 1.005 * mean_of_play("myopic", 200, scenario=unlike)[0]


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_long_runs_bound_has_one_price_for_all_frequencies(seed):
    scenario = random_scenario(seed, sensors=3, frequencies=2)

    def listed(source, conditions, state):
        return [(at is not None, *each) for at, each in choices(source, conditions, state, oldest=20).items()]

    pairs = zip(scenario.plants, scenario.conditions, strict=True)
    expected = least_mean_cost([(first_states(own[1]), partial(listed, *own)) for own in pairs], 2)
    assert bound_of(scenario, long_run=True) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_recursion_and_exact_plays_it_and_planner_comes_near(seed):
    scenario = random_scenario(seed, sensors=2, frequencies=2, horizon=3)
    optimum = voi_gym.optimal_cost(scenario=scenario)
    assert optimum == pytest.approx(exact_optimum(scenario))
    cost, luck, _ = mean_of_play("exact", 10_000, scenario=scenario)
    assert cost == pytest.approx(optimum, abs=luck)
    assert mean_of_play("planner", 10_000, scenario=scenario)[0] <= 1.02 * cost


def test_planner_saves_a_battery_for_a_good_level_as_the_optimum_does():
    conditions = Conditions([[0.7, 0.3]] * 2, chance=[0.1, 0.95], energy=1, battery=2, harvest=0.2)
    options = {"plants": [Source(1), Source(3)], "conditions": conditions, "frequencies": 2, "horizon": 30}
    exact, planner, myopic = (mean_of_play(name, 2000, **options)[0] for name in ("exact", "planner", "myopic"))
    assert planner <= 1.02 * exact and myopic >= 1.2 * exact


def test_the_example_has_the_long_run_optimum_of_an_independent_programme():
    assert voi_gym.optimal_cost(scenario=EXAMPLE, long_run=True) == pytest.approx(4.091787, abs=1e-6)
    with pytest.warns(UserWarning, match="endless one"):
        exact, luck, _ = mean_of_play("exact", 200, scenario=EXAMPLE, horizon=1000)
    assert exact == pytest.approx(4.091787, abs=luck)
    assert mean_of_play("myopic", 200, scenario=EXAMPLE, horizon=1000)[0] == pytest.approx(4.10, abs=luck)


def test_two_sensors_on_two_frequencies_are_still_in_each_others_way():
    options = {"plants": [Source()] * 2, "conditions": Conditions(chance=[1, 0]), "frequencies": 2}
    assert voi_gym.optimal_cost(long_run=True, **options) == pytest.approx(3)


def test_planner_keeps_a_rate_and_plays_a_long_episode(monkeypatch):
    monkeypatch.setattr("voi_baselines.planner.rate._MOST_EPISODES", 1500)
    cost, luck, packets = mean_of_play("planner", 2000, {"max_packets": 1.2}, scenario=EXAMPLE, horizon=30)
    bound = voi_gym.lower_bound(scenario=EXAMPLE, horizon=30, max_packets=1.2, episodes=1, workers=1)[0]
    assert 1.185 <= packets <= 1.205 and bound - luck <= cost <= 1.05 * bound
    cost, luck, _ = mean_of_play("planner", 20, scenario=EXAMPLE, horizon=3000)
    assert cost == pytest.approx(4.091787, abs=luck + 0.01)


def test_the_id_has_the_costs_of_an_independent_model():
    costs = {row["name"]: row["cost"] for row in Results.official(ID).to_dict()["agents"]}
    assert costs["myopic"] == pytest.approx(13.57, abs=0.02)
    assert costs["ppo"] <= 1.02 * costs["myopic"]
    envs, generator = gym.make_vec(ID, 1000), np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    total = 0
    for _ in range(100):  # the five largest errors, on frequencies at random
        largest = np.argsort(-envs.unpack(observations).covariance[..., 0, 0], axis=1)[:, :5]
        actions = np.zeros((1000, 50), int)
        np.put_along_axis(actions, 5 * largest + generator.permutation(5), 1, axis=1)
        observations, rewards, *_ = envs.step(actions)
        total -= rewards.mean() / 100
    assert total == pytest.approx(15.12, abs=0.05)


@pytest.mark.slow
def test_the_agents_still_play_as_in_the_official_results():
    for official in Results.official(ID).to_dict()["agents"]:
        assert one_row(official["name"], ID)["episode_costs"] == pytest.approx(official["episode_costs"][:6])


@pytest.mark.usefixtures("unrendered")
def test_the_commands_check_sweep_and_draw_frequencies(command):
    status, out, notices = command("check", EXAMPLE)
    assert (status, notices) == (0, "") and "plant · 2 + frequency" in out and "the long run" in out
    sweeping = ["--over", "frequencies=2,3", "--episodes", 2, "--workers", 1, "--set", "horizon=5"]
    assert command("sweep", "--env", ID, *sweeping)[0] == 0
    assert command("play", "--scenario", EXAMPLE, "--agents", "myopic", "--steps", 2)[0] == 0


def test_a_looser_bound_does_not_pass_for_a_difference_in_the_long_run(command):
    scenario = Scenario(plants=[Source()] * 4, conditions=Conditions(chance=[0.9, 0.05]), frequencies=2)
    assert bound_of(scenario) > 1.2 * bound_of(scenario, long_run=True)
    assert "long run" not in repr(voi_gym.leaderboard("myopic", scenario=scenario, episodes=2, workers=1))
    scenario.save("a.toml")
    assert "so its bound is the looser" in command("check", "a.toml")[1]


@pytest.mark.parametrize(
    "conditions",
    [
        # Two levels have one chance, and differ in what comes next.
        Conditions(
            [[0.1, 0, 0.9], [0, 0.9, 0.1], [0.3, 0.3, 0.4]], chance=[[0.1] * 2, [0.1] * 2, [0.9] * 2], energy=[0, 0]
        ),
        # The frequencies differ only in their units.
        Conditions([[0.5, 0.5]] * 2, chance=[[0.3] * 2, [0.9] * 2], energy=[1, 3], price=0.5),
    ],
)
def test_the_bound_tells_apart_all_that_matters(conditions):
    scenario = Scenario(plants=[Source()] * 4, conditions=[conditions] * 4, frequencies=2, horizon=6)
    assert bound_of(scenario) == pytest.approx(relaxed_optimum(scenario), rel=2e-5)


def test_planner_pays_a_packets_whole_price_on_a_poor_frequency_too():
    conditions = Conditions(chance=[1.0, 0.1], energy=1, price=0.5)
    scenario = Scenario(plants=[Source()] * 2, conditions=conditions, frequencies=2)
    assert all(action.sum(axis=0).tolist() == [1, 0] for *_, action in decisions("planner", scenario))


def test_sensors_that_prefer_different_frequencies_have_the_long_run_optimum_of_a_linear_programme():
    conditions = [Conditions(chance=[chance], energy=[0, 0]) for chance in ([0.9, 0.5], [0.9, 0.5], [0.6, 0.95])]
    scenario = Scenario(plants=[Source()] * 3, conditions=conditions, frequencies=2)

    def listed(states):
        own = [choices(Source(), *each, oldest=6) for each in zip(conditions, states, strict=True)]
        for frequencies in itertools.permutations([0, 1, None]):
            costs, following = zip(*(each[at] for each, at in zip(own, frequencies, strict=True)), strict=True)
            yield 2, sum(costs), dict(joint(following))

    expected = least_mean_cost([(dict(joint(map(first_states, conditions))), listed)])
    assert voi_gym.optimal_cost(scenario=scenario, long_run=True) == pytest.approx(expected, rel=1e-3)
