"""The ranked view of plants, against costs from plain iteration."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import cost_at, random_plants, scalar, solved

CHANCES = (0.9, 0.5, 0.7, 0.3)


def served(info):
    return set(np.flatnonzero(info["scheduled"]))


@pytest.mark.parametrize("seed", range(4))
def test_a_place_shows_what_its_plants_packet_would_save(seed):
    options = {"plants": random_plants(seed), "channel": CHANCES, "max_connections": 2, "power_weight": 0.01}
    env = gym.make("VoISched-Ranked-v0", top=3, **options)
    scenario, generator = env.unwrapped.scenario, np.random.default_rng(seed)
    loops = [solved(each) for each in scenario.plants]

    def silence(ages):
        return np.array(
            [cost_at(scenario, *each) - cost_at(scenario, each[0], 0) for each in zip(loops, ages, strict=True)]
        )

    unit = silence([2] * 4).mean()
    view, info = env.reset(seed=seed)
    for _ in range(12):
        age, power = info["age"], env.unwrapped.unpack(env.unwrapped.simulator.observations[0]).power
        saving = CHANCES * silence(age + 1)
        order = np.argsort(-saving)[:3]
        growth = silence(age + 2) / silence(age + 1)
        logarithms = np.log([saving / unit, growth, (age + 1) / 2, 1 + 0.01 * power / saving]).clip(-5, 5)
        expected = np.array([np.ones(4), *logarithms[:3], CHANCES, logarithms[3]]).T[order]
        np.testing.assert_allclose(view.reshape(3, 6), expected, rtol=1e-4, atol=1e-4)
        asked = generator.random(3) < 0.6
        view, _, _, _, info = env.step(asked)
        assert served(info) == set(order[asked][:2])


def test_the_discrete_actions_are_all_sets_that_fit_and_the_first_is_myopic():
    env, found = gym.make("VoISchedLoops-Discrete-v0", top=4), []
    for action in range(env.action_space.n):
        env.reset(seed=0)
        found.append(frozenset(served(env.step(action)[4])))
    listed = frozenset().union(*found)
    assert len(listed) == 4 and len(found) == 11
    assert set(found) == {frozenset(each) for count in range(3) for each in itertools.combinations(listed, count)}

    plain = gym.make("VoISchedLoops-v0")
    myopic, (observation, _), _ = voi_gym.make_agent("myopic", plain), plain.reset(seed=1), env.reset(seed=1)
    for _ in range(30):
        observation, _, _, _, info = plain.step(myopic.predict(observation)[0])
        assert served(env.step(0)[4]) == served(info)


def test_with_too_many_sets_an_action_is_a_count():
    env = gym.make("VoISchedLoops-Discrete-v0", top=12, max_connections=6)
    env.reset(seed=0)
    assert [len(served(env.step(count)[4])) for count in range(env.action_space.n)] == list(range(7))


@pytest.mark.parametrize(
    ("values", "places"), [([0.1, 0.2, 0.9, 0.5], [2, 3]), ([-1, 0.3, 0, -0.2], [1]), ([0.2, -1, 0.1, 1], [0, 3])]
)
def test_a_continuous_action_serves_the_highest_values_above_zero(values, places):
    box, ranked = (gym.make(f"VoISchedLoops-{view}-v0", top=4) for view in ("Box", "Ranked"))
    box.reset(seed=0), ranked.reset(seed=0)
    assert served(box.step(np.array(values))[4]) == served(ranked.step(np.isin(range(4), places))[4])


def test_places_beyond_the_plants_and_those_of_drained_ones_are_empty():
    env = gym.make("VoISched-Box-v0", plants=[scalar(1.1), scalar(1.2)], max_connections=1, battery_energy=1e4)
    places = env.reset(seed=0)[0].reshape(8, 7)
    assert places[:2, 0].all() and (places[:2, 6] == 1).all() and not places[2:].any()
    assert len(served(env.step(np.linspace(0.1, 1, 8))[4])) == 1  # an empty place takes no slot
    env = gym.make("VoISched-Ranked-v0", plants=[scalar(1.1), scalar(1.2)], battery_energy=1e-12)
    assert not env.reset(seed=0)[0].any()


def test_plants_that_cost_the_same_are_listed_by_age():
    options = {"objective": "violation", "required_variance": [1e6], "channel": 1, "max_connections": 1}
    env = gym.make("VoISched-Discrete-v0", plants=[scalar(0.5)] * 3, **options)
    env.reset(seed=0)
    assert [served(env.step(0)[4]) for _ in range(4)] == [{0}, {1}, {2}, {0}]


def test_a_list_that_is_too_short_for_the_slots_is_pointed_out():
    with pytest.warns(UserWarning, match="cannot fill 10 slots; pass top=20"):
        gym.make("VoISchedLoops-Discrete-v0", max_connections=10, top=8)
