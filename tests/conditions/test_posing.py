"""``Conditions`` as users give them, in Python and in files, and the two ids."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.linalg import null_space

from chains import random_scenario
from plants import scalar
from voi_gym import Conditions, Scenario, Source
from voi_gym.conditions.markov import has_one_stationary_distribution, stationary_distribution

TWO = [[0.9, 0.1], [0.2, 0.8]]
SOURCES = [Source()] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transition": [[0.5, 0.5]]}, r"transition must have the shape \(Z, Z\).* not \(1, 2\)"),
        ({"transition": [0.5, 0.5]}, "transition must be a list of rows"),
        ({"transition": [[0.9, 0.1], [0.2, 0.7]]}, "each row of transition must sum to 1.* row 1 sums to 0.9"),
        ({"transition": [[1.5, -0.5], [0, 1]]}, "transition holds chances, but its row 0 has -0.5"),
        ({"transition": np.eye(2)}, "transition has several stationary distributions.* give start"),
        ({"transition": TWO, "start": 2}, "start must be a whole number from 0 to 1"),
        ({"transition": TWO, "chance": [0.1, 0.2, 0.3]}, r"chance must be .* \(Z, J\) = \(2, 1\), not \(3,\)"),
        ({"transition": TWO, "chance": [0.1, 0.2], "energy": [1, 2]}, r"chance .* = \(2, 2\), not \(2,\)"),
        ({"chance": [0.1, 0.2], "energy": [1, 2, 3]}, r"chance .* = \(1, 3\), not \(2,\)"),
        ({"chance": [[0.1, 0.2], [0.3]]}, "chance must be .* rows of one length"),
        ({"chance": 1.2}, "chance must be a number from 0 to 1"),
        ({"chance": math.nan}, "chance must be a number from 0 to 1"),
        ({"chance": []}, "chance must be"),
        ({"energy": 0.5}, "energy must be a whole number"),
        ({"energy": [1] * 101}, "at most 100 modes"),
        ({"price": -1}, "price must be"),
        ({"battery": 0}, "battery must be a whole number from 1"),
        ({"transition": TWO, "harvest": [1, 2, 3]}, "harvest must be .* Z = 2 rows of transition; it has 3"),
        ({"weight": "1"}, "weight must be"),
        ({"lag": [0, 1]}, "lag must be .* Z = 1"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Conditions(**arguments)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"plants": None}, "needs plants or sources.* tracked target"),
        ({"channel": 0.5}, "leave channel out; give the chances"),
        ({"blockage": (0.1, 0.1)}, "leave blockage out"),
        ({"battery_energy": 1}, "leave battery_energy out"),
        ({"power_weight": 0.005}, "leave power_weight out; give energy and price"),
        ({"watts_per_violation": 3}, "leave watts_per_violation out"),
        ({"region_radius": 3}, "leave region_radius out"),
        ({"priorities": 3}, "with priorities nobody does"),
        ({"conditions": [Conditions()]}, "lists 1 entries, but there are 2 plants"),
        ({"conditions": []}, "conditions must list 1 to"),
        ({"conditions": [{}, {"energy": [1, 2]}]}, r"conditions\[1\] has J = 2 modes"),
        ({"conditions": [{}, {"batery": 2}]}, r"conditions\[1\]: .*batery.*battery"),
        ({"conditions": [{}, {"battery": 0.5}]}, r"conditions\[1\]: battery must be"),
        ({"conditions": 0.5}, "must be a voi_gym.Conditions"),
        ({"plants": [Source(), scalar(1)], "conditions": {"lag": 1}}, r"lag is for sources only, and plants\[1\]"),
        ({"plants": [scalar(1)], "conditions": {"weight": 2}}, "weight is for sources only"),
    ],
)
def test_a_wrong_scenario_is_refused_with_the_cause(parameters, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**{"plants": SOURCES, "conditions": Conditions()} | parameters)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"harvest": 0.5, "energy": 1}, "a harvest without a battery"),
        ({"battery": 3}, "its packets take no units"),
        ({"battery": 3, "energy": [1, 4]}, "is never sent"),
    ],
)
def test_an_argument_without_effect_gets_a_notice(arguments, message):
    with pytest.warns(UserWarning, match=message):
        gym.make("VoISched-v0", plants=SOURCES, conditions=arguments)


@pytest.mark.parametrize(
    ("arguments", "chances"),
    [
        ({"chance": [0.25, 0.5]}, [0.25, 0.5]),
        ({"chance": 0.5, "energy": range(3)}, [0.5] * 3),
        ({"transition": TWO, "start": 1, "chance": np.array([0.25, 0.5])}, [0.5]),
        ({"transition": np.float32(TWO), "start": 1, "chance": np.array([[0.25, 0.5], [0.75, 1]])}, [0.75, 1]),
    ],
)
def test_an_axis_of_length_one_may_be_left_out(arguments, chances):
    env = gym.make("VoISched-v0", plants=SOURCES, conditions=Conditions(**arguments))
    assert env.unwrapped.unpack(env.reset(seed=0)[0]).delivery.tolist() == 2 * chances
    assert env.action_space == gym.spaces.MultiBinary(2 * len(chances))


def test_stationary_distributions_are_those_of_scipy():
    generator = np.random.default_rng(0)
    counts = []
    for size in generator.integers(1, 8, 200):
        transition = generator.random((size, size)) * (generator.random((size, size)) < 0.15)
        transition[np.arange(size), generator.integers(size, size=size)] += 1
        transition /= transition.sum(axis=1, keepdims=True)
        solutions = null_space(transition.T - np.eye(size), rcond=1e-9).T
        counts.append(len(solutions))
        assert has_one_stationary_distribution(transition) == (len(solutions) == 1)
        if len(solutions) == 1:
            assert stationary_distribution(transition) == pytest.approx(solutions[0] / solutions.sum(), abs=1e-9)
    assert max(counts) > 1


@pytest.mark.parametrize("is_shared", [False, True])
def test_files_and_specs_hold_conditions(is_shared, tmp_path):
    scenario = random_scenario(1)
    if is_shared:
        scenario = scenario.replace(conditions=dataclasses.replace(scenario.conditions[0], start=0))
    scenario.save(tmp_path / "own.toml")
    assert Scenario.load(tmp_path / "own.toml") == scenario
    spec = EnvSpec.from_json(gym.make("VoISched-v0", scenario=scenario).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == scenario


def test_the_pendulums_take_conditions_in_place_of_their_channel():
    parameters = gym.spec("VoISchedLoops-v0").kwargs | {"channel": None, "conditions": Conditions(energy=[1, 2])}
    assert Scenario(**parameters).num_sensors == 24


def test_the_ids_are_what_the_manual_says():
    harvest, query = (Scenario(**gym.spec(f"VoISched{name}-v0").kwargs) for name in ("Harvest", "Query"))
    assert [each.cost for each in harvest.plants] == [1, 2, 4] * 4
    assert [each.harvest for each in harvest.conditions] == sorted([0.1, 0.2, 0.3, 0.4] * 3)
    assert harvest.conditions[5].chance == pytest.approx(np.exp(-1 / np.outer([4, 0.5], [1, 2, 4])), abs=1e-12)
    assert [each.chance for each in query.conditions] == pytest.approx(np.linspace(0.4, 0.62, 12))
    assert np.array_equal(query.conditions[3].transition, np.roll(np.eye(20), 1, axis=1))
    assert query.conditions[3].weight == (1,) + (0,) * 19


def test_a_chance_that_rounding_has_put_outside_its_range_is_taken_at_the_limit():
    below = 1 - 0.8 - 0.2
    conditions = Conditions([[0.8, 0.2, below]] * 3, chance=[below, 0.5, 1 - 4 * below], harvest=below, weight=below)
    assert below < 0 and conditions.transition[0] == (0.8, 0.2, 0)
    assert (conditions.chance, conditions.harvest, conditions.weight) == ((0, 0.5, 1), 0, 0)
    assert Scenario(blockage=(below, 1 - 4 * below)).blockage == (0, 1)
    for channel in (below, lambda links: below):
        env = gym.make("VoISched-v0", channel=channel)
        assert not env.unwrapped.unpack(env.reset(seed=0)[0]).delivery.any()
    with pytest.raises(ValueError, match="row 0 has -0.001"):
        Conditions([[1.001, -0.001], [0, 1]])
