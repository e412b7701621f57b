"""Whittle's indices of arms, against closed forms and the package markovianbandit, and the agent that plays them."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from random_arms import ageing
from support import costs
from voi_gym import Arm


@pytest.mark.parametrize("chance", [1.0, 0.8, 0.1])
def test_the_index_of_an_age_has_its_closed_form(chance):
    indices = Arm(partial(ageing, chance=chance, weight=3), 1).whittle_indices()
    assert list(indices) == list(range(1, 102))
    assert indices == pytest.approx({age: 1.5 * age * (chance * (age - 1) + 2) for age in indices}, rel=1e-5)


def test_so_has_that_of_a_cost_that_grows_exponentially():
    def unstable(age, action):
        return [(chance, new, 1.5**new) for chance, new, _ in ageing(age, action, 0.8)]

    def index(age):
        return 0.8 * (age * 0.8 * 1.5 ** (age + 1) / (1 - 0.2 * 1.5) - sum(1.5**each for each in range(1, age + 1)))

    indices = Arm(unstable, 1).whittle_indices(depth=12)
    assert indices == pytest.approx({age: index(age) for age in indices}, rel=1e-5)


def random_matrices(seed, states):
    """Each state leads only to its neighbours, which makes some arms not indexable."""
    generator = np.random.default_rng(seed)
    transition = np.triu(np.tril(generator.exponential(size=(2, states, states)), 1), -1)
    return transition / transition.sum(axis=2, keepdims=True), generator.random((2, states))


@pytest.mark.parametrize("states", [4, 10])
def test_indices_and_indexability_are_those_of_markovianbandit(states):
    from markovianbandit import restless_bandit_from_P0P1_R0R1

    indexable = []
    for seed in range(60):
        transition, cost = random_matrices(seed, states)
        bandit = restless_bandit_from_P0P1_R0R1(*transition, *-cost)
        arm = Arm.from_matrices(transition, cost)
        indexable.append(bandit.is_indexable())
        if indexable[-1]:
            assert arm.whittle_indices() == pytest.approx(dict(enumerate(bandit.whittle_indices())), rel=1e-5, abs=1e-7)
        else:
            with pytest.raises(ValueError, match="not indexable: in the state"):
                arm.whittle_indices()
            with pytest.raises(ValueError, match=r"arms\[1\] has no Whittle index, as it is not indexable.* planner"):
                voi_gym.make_agent("whittle", gym.make("VoISched-v0", arms=[Arm(ageing, 1), arm], max_connections=1))
    assert any(indexable) and not all(indexable)


def test_a_state_in_which_sending_is_not_allowed_has_the_lowest_index():
    arm = Arm(lambda age, action: [] if action and age < 3 else ageing(age, action, 1.0), 1)
    assert arm.whittle_indices(depth=3) == pytest.approx({1: -np.inf, 2: -np.inf, 3: 6, 4: 10})


def test_more_than_two_actions_are_refused():
    with pytest.raises(ValueError, match="two actions, and this one has 3"):
        Arm(ageing, 1, actions=3).whittle_indices()
    with pytest.raises(ValueError, match="more than two actions; try planner"):
        voi_gym.make_agent("whittle", gym.make("VoISchedHarq-v0"))


@pytest.mark.parametrize("horizon", [60, 5000])
def test_whittle_serves_the_highest_indices_of_the_closed_form(horizon):
    weights, chances = np.array([1.0, 2.3, 4.1, 0.7]), np.array([0.9, 0.5, 0.35, 0.6])
    arms = [Arm(partial(ageing, chance=p, weight=w), 1) for w, p in zip(weights, chances, strict=True)]
    env = gym.make("VoISched-v0", arms=arms, max_connections=1, horizon=horizon)
    agent, (observation, _) = voi_gym.make_agent("whittle", env), env.reset(seed=0)
    for _ in range(60):
        ages = env.unwrapped.unpack(observation).state
        action, _ = agent.predict(observation)
        assert np.flatnonzero(action).tolist() == [np.argmax(weights * ages * (chances * (ages - 1) + 2))]
        observation, *_ = env.step(action)


def test_whittle_keeps_silent_where_no_index_is_above_0():
    arm = Arm(lambda age, action: [(p, new, cost + 5 * action) for p, new, cost in ageing(age, action, 1.0)], 1)
    results = voi_gym.leaderboard("whittle", arms=[arm], max_connections=1, horizon=9, episodes=1, workers=1)
    assert costs(results)["whittle"] == pytest.approx([(2 + 3 + 1 + 5) / 3])


def test_an_action_that_is_never_allowed_does_not_count():
    def play(arm):
        return costs(voi_gym.leaderboard("whittle", arms=[arm] * 3, max_connections=1, episodes=2, workers=1))

    assert play(Arm(lambda age, action: ageing(age, action) * (action < 2), 1, actions=3)) == play(Arm(ageing, 1))
