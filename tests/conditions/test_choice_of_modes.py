"""Which mode the agents that do not look ahead send in, against the costs worked out by hand."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import THREE
from support import visited
from voi_gym import Conditions, Source


def priced(seed, plants):
    generator = np.random.default_rng(seed)
    conditions = [
        Conditions(
            [[0.6, 0.4], [0.3, 0.7]],
            chance=np.sort(generator.uniform(0.1, 1, (2, 3))),
            energy=[1, 2, 4],
            price=generator.choice([0, 0.1, 0.5, 2]),
            battery=6,
            harvest=0.8,
            **({"weight": [1, 3], "lag": [0, 1]} if isinstance(plant, Source) else {}),
        )
        for plant in plants
    ]
    return gym.make("VoISched-v0", plants=plants, conditions=conditions, max_connections=2)


def sent(name, env, observation):
    return voi_gym.make_agent(name, env).predict(observation)[0].reshape(-1, 3)


@pytest.mark.parametrize("seed", range(4))
def test_myopic_has_the_least_cost_of_all_choices_of_modes(seed):
    env = priced(seed, [Source(), Source(2), Source()])
    conditions = env.unwrapped.scenario.conditions

    def cost(seen, modes):
        total = 0.0
        for own, factor, age, condition, mode in zip(
            conditions, (1, 2, 1), seen.age, seen.condition, modes, strict=True
        ):
            chance = 0 if mode is None else own.chance[condition][mode]
            mean_age = chance * min(own.lag[condition], age + 1) + (1 - chance) * (age + 1)
            total += factor * own.weight[condition] * mean_age + (0 if mode is None else own.price * own.energy[mode])
        return total

    for observation in visited(env, seed, 30):
        seen = env.unwrapped.unpack(observation)
        options = [[None, *np.flatnonzero(own)] for own in seen.reachable.reshape(3, 3)]
        least = min(cost(seen, modes) for modes in itertools.product(*options) if None in modes)
        chosen = [own.argmax() if own.any() else None for own in sent("myopic", env, observation)]
        assert cost(seen, chosen) == pytest.approx(least)


@pytest.mark.parametrize("objective", ["control", "violation"])
def test_so_it_has_for_plants(objective):
    env = priced(1, list(THREE.plants))
    env = gym.make("VoISched-v0", scenario=env.unwrapped.scenario, objective=objective)
    actions = np.array(list(itertools.product(np.eye(4, 3), repeat=3))).reshape(-1, 9)
    for observation in visited(env, 0, 30):
        own = voi_gym.expected_cost(env, observation, sent("myopic", env, observation).ravel())
        assert own == pytest.approx(voi_gym.expected_cost(env, observation, actions).min())


def one_source(chance, weight):
    conditions = Conditions(chance=chance, energy=[1, 4, 9], price=1)
    return gym.make("VoISched-v0", plants=[Source(weight)], conditions=conditions)


@pytest.mark.parametrize(
    ("name", "mode"), [("myopic", 0), ("optimum", 0), ("greedy", 0), ("voi", 2), ("max-age", 2), ("min-power", 2)]
)
def test_optimum_and_greedy_send_in_the_mode_of_myopic_and_the_rules_in_the_most_reliable(name, mode):
    env = one_source([0.6, 0.7, 0.95], weight=10)
    assert sent(name, env, env.reset(seed=0)[0]).tolist() == [np.eye(3)[mode].tolist()]


def test_a_tie_goes_to_the_most_reliable_mode():
    env = one_source([0.6, 0.9, 0.91], weight=10)  # the first two modes both gain 5
    assert sent("myopic", env, env.reset(seed=0)[0]).tolist() == [[0, 1, 0]]
