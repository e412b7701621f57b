"""Episodes of arms against their functions, and what planners and views are shown."""

import copy
import itertools
import pickle
from collections import Counter
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import chisquare

import voi_gym
from random_arms import ageing, allowed, mean_cost, outcomes_of, random_arms
from voi_gym import Arm, expected_cost, imagine

HARQ, INCORRECT = "VoISchedHarq-v0", "VoISchedIncorrect-v0"


def states_in(arms, values):
    rows = np.reshape(values, (len(arms), -1)).tolist()
    return [tuple(row) if isinstance(arm.start, tuple) else row[0] for arm, row in zip(arms, rows, strict=True)]


def granted(arms, states, request, slots):
    """Each arm's first request that is allowed, for as long as there are slots."""
    actions = []
    for arm, state, asked in zip(arms, states, request.reshape(len(arms), -1), strict=True):
        wanted = [1 + link for link in np.flatnonzero(asked) if 1 + link in allowed(arm, state)]
        actions.append(wanted[0] if wanted and np.count_nonzero(actions) < slots else 0)
    return actions


@pytest.mark.parametrize("seed", range(8))
def test_each_step_is_one_that_the_functions_allow(seed):
    arms, generator = random_arms(seed, 4), np.random.default_rng(seed)
    env = gym.make("VoISched-v0", arms=arms, max_connections=2, horizon=40)
    links = env.action_space.n // 4
    observation, info = env.reset(seed=seed)
    assert states_in(arms, info["state"]) == [arm.start for arm in arms]
    for step in range(1, 41):
        states, seen = states_in(arms, info["state"]), env.unwrapped.unpack(observation)
        assert observation in env.observation_space and seen.step == step
        np.testing.assert_array_equal(seen.state, info["state"], strict=True)
        pairs = [(arm, state, 1 + link) for arm, state in zip(arms, states, strict=True) for link in range(links)]
        reachable = [action in allowed(arm, state) for arm, state, action in pairs]
        savings = [mean_cost(arm, state, 0) - mean_cost(arm, state, action) for arm, state, action in pairs]
        assert seen.reachable.tolist() == reachable == env.unwrapped.action_masks()[1::2].tolist()
        np.testing.assert_allclose(seen.silence, list(map(mean_cost, arms, states, [0] * 4)))
        np.testing.assert_allclose(seen.saving, np.multiply(savings, reachable))

        request = generator.random(env.action_space.n) < 0.6
        actions = granted(arms, states, request, 2)
        assert expected_cost(env, observation, request) == pytest.approx(sum(map(mean_cost, arms, states, actions)))
        observation, reward, _, truncated, info = env.step(request)
        assert info["scheduled"].tolist() == [action == 1 + link for action in actions for link in range(links)]
        assert info["dropped"] == request.sum() - info["power"] == request.sum() - np.count_nonzero(actions)
        possible = [
            [cost for _, following, cost in outcomes_of(arm, state, action) if following == now]
            for arm, state, action, now in zip(arms, states, actions, states_in(arms, info["state"]), strict=True)
        ]
        assert np.isclose([sum(costs) for costs in itertools.product(*possible)], -reward).any()
        assert truncated == (step == 40)


@pytest.mark.parametrize("count", [2, 3, 37])
def test_outcomes_come_up_with_their_chances_and_independently_for_each_arm_and_qi(count):
    chances = np.random.default_rng(count).dirichlet(np.full(count, 5))
    arm = Arm(lambda state, action: ((chance, at, 0) for at, chance in enumerate(chances)), 0)
    envs = gym.make_vec("VoISched-v0", 30_000, arms=[arm] * 2, horizon=3)
    envs.reset(seed=0)
    first, second = (envs.step(np.zeros((30_000, 2)))[4]["state"].astype(int) for _ in range(2))
    for one, other in ((first[:, 0], first[:, 1]), (first[:, 1], second[:, 1])):
        found = np.bincount(one * count + other, minlength=count**2)
        assert chisquare(found, 30_000 * np.outer(chances, chances).ravel()).pvalue > 1e-4


def test_a_seed_fixes_each_arms_draws_whatever_the_actions():
    arms = [Arm(lambda state, action: [(0.5, 0, action), (0.5, 1, action)], 0)] * 3
    states = []
    for request in (np.zeros(3), np.ones(3), np.eye(3)[1]):
        env = gym.make("VoISched-v0", arms=arms)
        env.reset(seed=4)
        states.append([env.step(request)[4]["state"].tolist() for _ in range(30)])
    assert states[0] == states[1] == states[2] and len(set(map(tuple, states[0]))) > 4


def harq_as_specified(state, action, weight, loss):
    age, tries = state
    if action == 0:
        return {(age + 1, 0): 1.0}
    if action == 2 and tries == 0:
        return {}
    r = 0 if action == 1 else tries
    return {(r + 1, 0): 1 - loss * 0.3**r, (age + 1, 0 if r == 3 else r + 1): loss * 0.3**r}


def test_the_arms_of_harq():
    arms = gym.make(HARQ).unwrapped.arms
    for arm, (weight, loss) in zip(arms, itertools.product((1, 2, 4), (0.5, 0.7, 0.8, 0.9)), strict=True):
        assert (arm.start, arm.actions) == ((1, 0), 3)
        for state, action in itertools.product([(1, 0), (2, 1), (7, 2), (9, 3)], range(3)):
            outcomes = outcomes_of(arm, state, action)
            found = {following: chance for chance, following, _ in outcomes}
            assert found == pytest.approx(harq_as_specified(state, action, weight, loss))
            assert all(cost == weight * following[0] for _, following, cost in outcomes)


@pytest.mark.parametrize("sends", [False, True])
def test_the_arms_of_incorrect_have_the_ages_of_real_sources(sends):
    """A packet has the value of the last QI, and the source may change meanwhile."""
    generator, count = np.random.default_rng(0), 20_000
    stay, delivery = np.array(list(itertools.product((0.5, 0.8, 0.95), (0.3, 0.5, 0.7, 0.9)))).T
    value, known, age = np.zeros((3, count, 12), int)
    envs = gym.make_vec(INCORRECT, count, max_connections=12)
    envs.reset(seed=0)
    for _ in range(12):
        known = np.where(sends & (generator.random(age.shape) < delivery), value, known)
        value = (value + (generator.random(age.shape) > stay) * generator.integers(1, 4, age.shape)) % 4
        age = np.where(value == known, 0, age + 1)
        _, rewards, _, _, info = envs.step(np.full(age.shape, sends))
    assert (abs(info["state"].mean(axis=0) - age.mean(axis=0)) < 6 * age.std(axis=0) / count**0.5).all()
    np.testing.assert_array_equal(-rewards, info["state"].sum(axis=1))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_plays_as_single_environments_do(mode):
    options = {"arms": random_arms(3), "max_connections": 1, "horizon": 5}
    native = gym.make_vec("VoISched-v0", 3, autoreset_mode=mode, **options)
    singles = gym.make_vec("VoISched-v0", 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    np.testing.assert_equal(native.reset(seed=1), singles.reset(seed=1))
    native.action_space.seed(0)
    for action in (native.action_space.sample() for _ in range(14)):
        ours, theirs = native.step(action), singles.step(action)
        np.testing.assert_equal(ours[:4], theirs[:4])
        if mode == "NextStep":
            np.testing.assert_equal(ours[4], theirs[4])


def test_states_have_the_shape_that_the_user_gave_them():
    def widened(state, action):
        return [(1, state, 0)]

    def shown(*starts):
        return gym.make("VoISched-v0", arms=[Arm(widened, each) for each in starts]).reset(seed=0)[1]["state"].tolist()

    assert shown(3) == [3] and shown(3, -0.5) == [3, -0.5]
    assert shown((3,)) == [[3]] and shown(3, (1, 2)) == [[3, 0], [1, 2]]


def test_copies_go_on_as_the_original_does():
    env = gym.make(HARQ)
    env.reset(seed=0)
    env.step(np.ones(24))
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    results = [[each.step(np.ones(24)) for _ in range(9)] for each in (env, *copies)]
    np.testing.assert_equal(results[1:], results[:1] * 2)


def test_imagined_copies_go_on_from_the_observation():
    env = gym.make("VoISched-v0", arms=[Arm(ageing, 1)] * 2, horizon=5)
    env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step([0, 0])
    envs = imagine(env, observation, 4000, seed=1)
    _, _, _, truncated, info = envs.step(np.tile([1, 0], (4000, 1)))
    counts = Counter(map(tuple, info["state"]))
    assert set(counts) == {(1, 5), (5, 5)} and counts[1, 5] == pytest.approx(3200, abs=100)
    assert not truncated.any() and envs.step(np.zeros((4000, 2)))[3].all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nothing_is_played_beyond_the_horizon():
    env = gym.make("VoISched-v0", arms=[Arm(ageing, 1)], horizon=2, expert="planner")
    env.reset(seed=0)
    for _ in range(2):
        observation, *_ = env.step([0])
    assert env.unwrapped.unpack(observation).state.tolist() == [3]
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0])
    for ask in (partial(imagine, env, observation), partial(expected_cost, env, observation, [0])):
        with pytest.raises(ValueError, match="ends an episode"):
            ask()


def test_too_many_requests_are_refused_if_asked_for():
    arm = Arm(lambda state, action: [(1, 0, 0)], 0, actions=3)
    env = gym.make("VoISched-v0", arms=[arm] * 2, max_connections=1, overflow="error")
    env.reset(seed=0)
    assert env.step([1, 1, 0, 0])[4]["scheduled"].tolist() == [True, False, False, False]
    with pytest.raises(ValueError, match="asks for 2 reachable sensors"):
        env.step([0, 1, 1, 0])


@pytest.mark.parametrize("at", range(6))
def test_an_observation_that_was_changed_in_any_value_is_refused(at):
    env = gym.make("VoISched-v0", arms=[Arm(ageing, 1)], horizon=4)
    env.reset(seed=0)
    observation, *_ = env.step([0])
    observation[at] -= 0.25
    with pytest.raises(ValueError, match="never show"):
        env.unwrapped.unpack(observation)


def test_a_curriculum_may_change_the_arms():
    env = gym.make("VoISched-Set-v0", arms=[Arm(ageing, 1)] * 2, log_reward=False)
    agent = voi_gym.make_agent("planner", env.unwrapped)
    env.reset(seed=0, options={"arms": [Arm(partial(ageing, weight=weight), 1) for weight in (1, 10)]})
    assert env.step([0, 0])[1] == -22
    assert agent.predict(env.unwrapped.simulator.observations[0])[0].all()


def test_the_set_view_shows_states_silences_and_savings_in_their_usual_sizes():
    env = gym.make("VoISched-Set-v0", arms=[Arm(partial(ageing, chance=0.5), start) for start in (1, 3)], horizon=50)
    columns = env.get_wrapper_attr("columns")
    rows = dict(zip(columns, env.reset(seed=0)[0].T, strict=True))
    usual_ages = [*range(1, 6), *range(1, 8)]  # within four QIs of each start
    np.testing.assert_allclose(np.sinh(rows["state_0"]), np.array([1, 3]) / np.median(usual_ages), rtol=1e-6)
    np.testing.assert_allclose(np.sinh(rows["silence"]), np.array([2, 4]) / (np.median(usual_ages) + 1), rtol=1e-6)
    np.testing.assert_allclose(np.sinh(rows["saving"]), np.array([1, 3]) / np.median(usual_ages), rtol=1e-6)
    assert rows["arm"].tolist() == [0, 0.5] and rows["rank"][1] < rows["rank"][0]


def test_arms_that_save_alike_are_ranked_by_their_silence():
    arms = [Arm(lambda state, action: [(1, state, state + action)], start) for start in (2, 5, 3)]
    ranks = gym.make("VoISched-Set-v0", arms=arms, max_connections=1).reset(seed=0)[0][:, -1]
    np.testing.assert_allclose(np.exp(ranks), [3, 1, 2], rtol=1e-6)


def test_a_negative_saving_counts_as_none_among_the_offers_of_the_turn_view():
    arms = [Arm(lambda state, action: [(1, state, state * action)], start) for start in (-1, 5)]
    env = gym.make("VoISched-Turn-v0", arms=arms, max_connections=1)
    rows = dict(zip(env.get_wrapper_attr("columns"), env.reset(seed=0)[0].T, strict=True))
    np.testing.assert_allclose(rows["saving_over_mean"], [np.log(2), -4], rtol=1e-6)


@pytest.mark.parametrize("view", ["", "-Ranked", "-Discrete", "-Box", "-Set", "-Turn"])
@pytest.mark.parametrize("seed", [0, 1])
def test_every_view_can_play_as_planner_does(view, seed):
    options = {"arms": random_arms(seed, 4), "max_connections": 2, "horizon": 15}
    env = gym.make(f"VoISched{view}-v0", expert="planner", **options)
    _, info = env.reset(seed=0)
    total, over = 0.0, False
    while not over:
        observation, reward, _, over, info = env.step(info["expert_action"])
        assert observation in env.observation_space and np.isfinite(reward)
        total -= info.get("plain_reward", reward)
    results = voi_gym.leaderboard(["planner"], episodes=1, workers=1, **options)
    assert total / 15 == pytest.approx(results.to_dict()["agents"][0]["cost"])


def test_a_vector_reward_has_the_cost_and_the_packets_whatever_their_signs():
    env = gym.make("VoISched-v0", arms=[Arm(lambda state, action: [(1, 0, -2)], 0)] * 2, reward="vector").unwrapped
    env.reset(seed=0)
    reward = env.step([1, 0])[1]
    assert reward.tolist() == [4, -1] and reward in env.reward_space
