"""Giving arms: their tables, their refusals, and their files."""

import itertools
import pickle
from collections import namedtuple
from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.sparse import coo_array, csr_matrix

import voi_gym
from random_arms import ageing, random_arms
from support import ROOT
from voi_gym import Arm, Conditions, Scenario, Source
from voi_gym.arms import arm_list, table

GOOD = Arm(ageing, 1)
EXAMPLE = ROOT / "examples/arms/arms.toml"


def test_step_is_called_once_for_what_an_episode_can_do_and_never_in_play():
    calls = []

    def step(age, action, chance):
        calls.append((age, action, chance))
        return ageing(age, action, chance)

    arms = [Arm(partial(step, chance=chance), 1) for chance in (0.5, 0.9, 0.5) * 20]
    scenario = Scenario(arms=arms, horizon=6)
    assert sorted(calls) == list(itertools.product(range(1, 7), (0, 1), (0.5, 0.9)))
    calls.clear()
    voi_gym.sweep("max_connections", [1, 2], scenario=scenario, episodes=2, workers=1)
    assert not calls and len(scenario.arms.tables) == 2
    assert len(scenario.replace(horizon=9).arms.tables[0].states) == 10


def test_other_functions_with_the_same_outcomes_share_a_table_and_make_equal_scenarios():
    alike = Scenario(arms=[Arm(lambda age, action: ageing(age, action), 1) for _ in range(3)])
    assert len(alike.arms.tables) == 1
    assert alike == Scenario(arms=[GOOD] * 3) and hash(alike) == hash(Scenario(arms=[GOOD] * 3))
    assert alike != Scenario(arms=[GOOD, GOOD, Arm(partial(ageing, chance=0.81), 1)])
    assert Scenario(arms=[GOOD]).arms == (GOOD,)


def test_a_changed_function_counts_when_it_is_given_again():
    @dataclass
    class Step:
        chances: np.ndarray

        def __call__(self, age, action):
            return ageing(age, action, self.chances[0])

    arms = [Arm(Step(np.array([0.5, 0.1])), 1)]
    first = Scenario(arms=arms)
    arms[0].step.chances[0] = 0.6
    assert first.replace(arms=arms) == Scenario(arms=[Arm(partial(ageing, chance=0.6), 1)]) != first


def test_arguments_that_only_look_alike_give_different_arms():
    def step(weights, age, action):
        return ageing(age, action, weight=weights[2000])

    arrays = np.ones((2, 4000))
    arrays[1, 2000] = 2
    assert len(Scenario(arms=[Arm(partial(step, each), 1) for each in arrays]).arms.tables) == 2


def test_a_named_tuple_reaches_step_as_it_was_given():
    State = namedtuple("State", "age on")
    arm = Arm(lambda state, action: [(1, state._replace(age=state.age + 1), state.age)], State(1, True))
    assert Scenario(arms=[arm], horizon=2).arms.tables[0].states.tolist() == [[1, 1], [2, 1], [3, 1]]


def faulty(outcomes, state, action):
    """It has these outcomes in the state (3, 0) with the action 1."""
    if (state, action) == ((3, 0), 1):
        return outcomes() if callable(outcomes) else outcomes
    return [(1, (state[0] + 1, 0), 1)]


def failing_midway():
    yield 0.5, (1, 0), 1
    raise KeyError("tries")


@pytest.mark.parametrize(
    ("outcomes", "cause"),
    [
        ([(0.5, (1, 0), 1), (0.4, (2, 0), 1)], "must sum to 1, and they sum to 0.9$"),
        ([(1.00001, (1, 0), 1)], "they sum to 1.00001$"),
        ([(1.5, (1, 0), 1), (-0.5, (2, 0), 1)], "has the chance -0.5"),
        ([(np.nan, (1, 0), 1)], "has the chance nan"),
        ([(1, (1, 0), np.nan)], "has the cost nan"),
        ([(1, (1, 0), np.inf)], "has the cost inf"),
        ([(1, (1, 0), 10**400)], "must be finite numbers"),
        ([(1, (1, 0), None)], "must be finite numbers, not 1 and None"),
        ([("1", (1, 0), 1)], "must be finite numbers"),
        ([(1, (1, 0, 0), 1)], r"tuple of length 2.* not \(1, 0, 0\)"),
        ([(1, 1, 1)], "tuple of length 2"),
        ([(1, [1, 0], 1)], r"tuple of length 2.* not \[1, 0\]"),
        ([(1, (1, np.nan), 1)], "of finite numbers"),
        ([(1, (1, "a"), 1)], "of finite numbers"),
        ([(1, (1, 0), 1, False)], r"\(chance, next state, cost\), and \(1, \(1, 0\), 1, False\) is none"),
        ((1, (1, 0), 1), "must give a list of outcomes"),
        (None, r"not None; if the action is not allowed, return \[\]"),
        (lambda: 1 / 0, "step failed: ZeroDivisionError"),
        (failing_midway, "step failed: KeyError: 'tries'"),
    ],
)
def test_a_fault_is_named_with_its_arm_its_state_and_its_action(outcomes, cause):
    with pytest.raises(ValueError, match=rf"arms\[1\], in the state \(3, 0\) with the action 1: .*{cause}"):
        Scenario(arms=[GOOD, Arm(partial(faulty, outcomes), (1, 0))])


@pytest.mark.parametrize("nothing", [[], [(0, 1, 1)]])
def test_silence_must_be_allowed(nothing):
    with pytest.raises(ValueError, match=r"arms\[0\], in the state 2 with the action 0: .*silence must be allowed"):
        Scenario(arms=[Arm(lambda age, action: [(1, 2, 0)] if age == 1 else nothing, 1)])


def test_rounding_is_allowed_for_and_impossible_outcomes_are_not_followed():
    def step(state, action):
        assert state == 0
        return [*[(np.float32(0.1), 0, 1)] * 10, (0, "nowhere", np.nan), (1 - 0.9 - 0.1, 5, 0)]

    assert Scenario(arms=[Arm(step, 0)]).arms.tables[0].chance.sum() == pytest.approx(2, abs=1e-14)


@pytest.fixture
def low_limit(monkeypatch):
    for module in (table, arm_list):
        monkeypatch.setattr(module, "MOST_OUTCOMES", 300)


def test_the_limit_counts_equal_arms_once(low_limit):
    assert Scenario(arms=[GOOD, Arm(lambda age, action: ageing(age, action), 1)] * 50).num_targets == 100
    with pytest.raises(ValueError, match=r"more than 300 outcomes.* In arms\[0\], the state has most values"):
        Scenario(arms=[GOOD], horizon=101)
    with pytest.raises(ValueError, match=r"In arms\[1\], the state has most values, at least 101; cap it"):
        Scenario(arms=[Arm(lambda state, action: [(1, 0, 0)], 0), GOOD])


@pytest.mark.parametrize("chance", [0, 1e-9])
def test_a_step_that_yields_without_end_is_refused(low_limit, chance):
    with pytest.raises(ValueError, match="more than 300 outcomes"):
        Scenario(arms=[Arm(lambda state, action: itertools.chain([(1, 0, 0)], itertools.repeat((chance, 0, 0))), 0)])


@pytest.mark.slow
def test_states_without_end_are_refused_by_the_part_that_has_most_values():
    def step(state, action):
        return [(0.5, (1 - state[0], 3 * state[1] + action + 2 * noise, 0), 0) for noise in (0, 1)]

    with pytest.raises(ValueError, match=r"2,000,000 outcomes, the limit. In arms\[0\], state\[1\] has most values"):
        Scenario(arms=[Arm(step, (0, 0, 0))])


TRANSITION = np.array([[[0, 1, 0], [0, 0, 1], [0, 0, 1]], [[0, 0, 0], [0.7, 0, 0.3], [0.7, 0, 0.3]]])
COST = np.array([[0, 1, 2], [np.nan, 1.5, 2.5]])


@pytest.mark.parametrize(
    "transition",
    [
        TRANSITION,
        TRANSITION.tolist(),
        coo_array(TRANSITION),
        list(map(csr_matrix, TRANSITION)),
        list(map(coo_array, TRANSITION)),
    ],
)
def test_matrices_give_the_arm_of_the_same_function(transition):
    def step(state, action):
        return [(chance, at, COST[action, state]) for at, chance in enumerate(TRANSITION[action, state])]

    assert Scenario(arms=[Arm.from_matrices(transition, COST, start=1)]) == Scenario(arms=[Arm(step, 1)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Arm(3, 1), "step must be a function"),
        (lambda: Arm(ageing, "a"), "start must be a finite number"),
        (lambda: Arm(ageing, ()), "a tuple of 1 to 32"),
        (lambda: Arm(ageing, 1, actions=1), "actions must be a whole number from 2"),
        (lambda: Arm.from_matrices(TRANSITION, COST.T), r"not 2 × \(3, 3\) and \(3, 2\)"),
        (lambda: Arm.from_matrices(TRANSITION[0], COST), r"must have the shape \(actions, S, S\)"),
        (lambda: Arm.from_matrices(3, COST), r"must have the shape \(actions, S, S\)"),
        (lambda: Arm.from_matrices(TRANSITION, COST, start=3), "start must be a whole number from 0 to 2"),
        (lambda: Scenario(arms=GOOD), "arms must be a list"),
        (lambda: Scenario(arms=[]), "arms must be a list"),
        (lambda: Scenario(arms=[GOOD] * 10_001), "may have 10,000 arms"),
        (lambda: Scenario(arms=[GOOD, ageing]), r"arms\[1\]: it must be a voi_gym.Arm"),
        (lambda: Scenario(arms=[{"step": ageing}]), "it lacks start"),
        (lambda: Scenario(arms=[{"step": ageing, "strat": 1}]), "did you mean 'start'"),
        (lambda: Scenario(arms=[{"step": "nowhere:step", "start": 1}]), r"arms\[0\]: cannot load 'nowhere:step'"),
        (lambda: Scenario(arms=[{"outcomes": "[[1]]", "start": 1}]), "outcomes must be text"),
        (lambda: Scenario(arms=[GOOD], plants=[Source()]), "so leave plants out"),
        (lambda: Scenario(arms=[GOOD], conditions=Conditions()), "so leave conditions out"),
        (lambda: Scenario(arms=[GOOD], priorities=2), "so leave priorities out"),
        (lambda: Scenario(arms=[GOOD], channel=0.5), "so leave channel out"),
        (lambda: Scenario(arms=[GOOD], power_weight=0.005), "so leave power_weight out"),
        (lambda: Scenario(arms=[GOOD], num_sensors=4), "so leave num_sensors out"),
        (lambda: Scenario(objective="arms"), "give arms"),
        (lambda: voi_gym.Twin(Scenario(arms=[GOOD])), "cannot serve arms"),
        (lambda: gym.make("VoISchedHarq-v0", reward="power"), "has none"),
        (lambda: voi_gym.lower_bound(arms=[GOOD], linearised_by="voi"), "nothing to linearise"),
    ],
)
def test_what_poses_no_arms_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


class Sensor:
    def step(self, age, action):
        return ageing(age, action, 0.3)


@pytest.mark.parametrize(
    ("arm", "key"),
    [
        (GOOD, "step"),
        (Arm(partial(ageing, chance=0.5, weight=2), 1), "keywords"),
        (Arm("random_arms:ageing", 1), "step"),
        (Arm(lambda age, action: ageing(age, action, 1 / 3), 1), "outcomes"),
        (Arm(Sensor().step, 1), "outcomes"),
        (Arm(partial(ageing, chance=np.float32(0.3)), 1), "outcomes"),
        (Arm.from_matrices(TRANSITION, COST), "outcomes"),
        *((arm, "outcomes") for arm in random_arms(1, 4)),
    ],
)
def test_any_arm_is_saved_by_its_name_or_its_outcomes(arm, key, tmp_path):
    scenario = Scenario(arms=[arm, arm, Arm(ageing, 2), arm], horizon=7, max_connections=1)
    for name in ("first.toml", "second.toml"):
        scenario.save(tmp_path / name)
        assert key in (tmp_path / name).read_text() and "copies = 2" in (tmp_path / name).read_text()
        loaded = Scenario.load(tmp_path / name)
        assert loaded == scenario == pickle.loads(pickle.dumps(loaded))
        scenario = loaded


def test_saved_outcomes_serve_no_longer_horizon(tmp_path):
    arms = [Arm(lambda age, action: ageing(age, action), 1)]
    Scenario(arms=arms, horizon=7).save(tmp_path / "a.toml")
    assert Scenario.load(tmp_path / "a.toml", horizon=4) == Scenario(arms=arms, horizon=4)
    with pytest.raises(ValueError, match="in the state 8.0 .* saved with the outcomes of a shorter horizon"):
        Scenario.load(tmp_path / "a.toml", horizon=8)


def test_a_file_that_could_not_be_read_again_is_not_written(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="states beyond 2⁵³"):
        Scenario(arms=[Arm(lambda state, action: [(1, state + 1, 0)], 2**60)]).save(tmp_path / "a.toml")
    monkeypatch.setattr("voi_gym.scenario.toml._MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="give your functions as 'file.py:name'"):
        Scenario(arms=[Arm(Sensor().step, 1)]).save(tmp_path / "a.toml")
    assert not list(tmp_path.iterdir())


def test_a_file_names_its_function_by_a_relative_path_or_has_matrices(tmp_path):
    (tmp_path / "arms.py").write_text((EXAMPLE.parent / "arms.py").read_text())
    matrices = "[[arms]]\ntransition = [[[1]], [[1]]]\ncost = [[2], [1]]\n"
    (tmp_path / "a.toml").write_text(EXAMPLE.read_text() + matrices)
    scenario = Scenario.load(tmp_path / "a.toml", horizon=5)
    scenario.save(tmp_path / "b.toml")
    assert 'step = "arms.py:step"' in (tmp_path / "b.toml").read_text()
    assert scenario.num_targets == 7 and Scenario.load(tmp_path / "b.toml") == scenario


@pytest.mark.parametrize(
    "given", [{"id": "VoISchedHarq-v0"}, {"id": "VoISched-v0", "scenario": Scenario.load(EXAMPLE)}]
)
def test_a_gymnasium_spec_gives_the_same_arms_back(given):
    env = gym.make(**given)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


def test_a_step_that_draws_its_outcome_gets_a_notice():
    with pytest.warns(UserWarning, match=r"arms\[1\]: step seems to draw random numbers"):
        Scenario(arms=[GOOD, Arm(lambda state, action: [(1, int(np.random.random() < 0.5), state)], 0)])


def test_a_number_is_no_state_of_an_arm_that_begins_with_a_tuple_of_one():
    with pytest.raises(ValueError, match="must be a tuple of length 1"):
        Scenario(arms=[Arm(lambda state, action: [(1, 2, 0)], (1,))])


def test_an_action_that_is_not_allowed_counts_towards_the_limit(low_limit):
    calls = []

    def step(age, action):
        calls.append(action)
        return [] if action else [(1, age + 1, 0)]

    with pytest.raises(ValueError, match="more than 300 outcomes"):
        Scenario(arms=[Arm(step, 1, actions=50)])
    assert len(calls) == 301


def test_one_function_gives_other_arms_with_other_actions():
    def step(state, action):
        return [(1, 0, action)]

    assert [len(each.chance) for each in Scenario(arms=[Arm(step, 0, 2), Arm(step, 0, 3)]).arms.tables] == [2, 3]


def test_a_function_of_the_main_script_is_saved_by_its_outcomes(tmp_path, monkeypatch):
    monkeypatch.setattr(ageing, "__module__", "__main__")
    monkeypatch.setattr("__main__.ageing", ageing, raising=False)
    Scenario(arms=[GOOD], horizon=2).save(tmp_path / "a.toml")
    assert "outcomes" in (tmp_path / "a.toml").read_text()
