"""Posing frequencies, their step, and their views."""

import gymnasium as gym
import numpy as np
import pytest
from matchings import random_scenario
from scipy.stats import chisquare

import voi_gym
from support import one_row
from voi_gym import Arm, Conditions, Plant, Scenario, Source

ID = "VoISchedFrequency-v0"
FADING = Conditions([[0.9, 0.1], [0.3, 0.7]], chance=[0.9, 0.2])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"conditions": None}, "frequencies goes with plants and conditions"),
        ({"plants": None}, "conditions needs plants"),
        ({"frequencies": 0}, "frequencies must be"),
        ({"max_connections": 2}, "each of the 3 frequencies is one slot"),
        ({"priorities": 2}, "a twin that polls"),
        ({"conditions": Conditions(chance=[0.5, 0.6])}, r"2 modes, but there are 3 .* \(Z, M\) = \(1, 3\)"),
        ({"conditions": [FADING, Conditions(FADING.transition, harvest=[0, 1])]}, r"conditions\[1\]: harvest belongs"),
        ({"conditions": Conditions(FADING.transition, weight=[0, 1])}, "weight belongs to the sensor"),
        ({"conditions": Conditions(FADING.transition, lag=[0, 1])}, "lag belongs to the sensor"),
        ({"plants": None, "conditions": None, "arms": [Arm(lambda s, a: [(1, 0, 0)], 0)]}, "frequencies"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**{"plants": [Source()] * 2, "conditions": FADING, "frequencies": 3} | changes)


def test_a_scenario_survives_a_file_and_a_spec_and_takes_another_number_of_frequencies(tmp_path):
    env = gym.make(ID)
    scenario = env.unwrapped.scenario
    scenario.save(tmp_path / "a.toml")
    assert Scenario.load(tmp_path / "a.toml") == scenario
    spec = gym.envs.registration.EnvSpec.from_json(gym.make("VoISched-v0", scenario=scenario).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == scenario
    assert (scenario.max_connections, scenario.replace(frequencies=2).max_connections) == (5, 2)


def granted(action, reachable):
    """In the order of the links, a request is dropped if its sensor or its frequency is taken."""
    sent = np.zeros(action.shape, bool)
    for sensor, frequency in np.argwhere(action & reachable):
        sent[sensor, frequency] = not (sent[sensor].any() or sent[:, frequency].any())
    return sent


@pytest.mark.parametrize("seed", range(8))
def test_a_step_follows_the_rules_link_by_link(seed):
    scenario = random_scenario(seed, sensors=4, frequencies=3, horizon=60, levels=3)
    env, generator = gym.make("VoISched-v0", scenario=scenario), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    for _ in range(60):
        seen = env.unwrapped.unpack(observation)
        pairs = zip(scenario.conditions, seen.condition, strict=True)
        chances = np.array([[own.chance[level][at] for at, level in enumerate(levels)] for own, levels in pairs])
        assert seen.delivery == pytest.approx(chances.ravel())
        action = generator.random((4, 3)) < 0.4
        sent = granted(action, seen.reachable.reshape(4, 3))
        weights = np.array([each.cost for each in scenario.plants])
        price = sum(
            own.price * (np.array(own.energy) @ row) for own, row in zip(scenario.conditions, sent, strict=True)
        )
        expected = weights @ (1 + (1 - (chances * sent).sum(axis=1)) * (seen.age + 1)) + price
        assert voi_gym.expected_cost(env, observation, action.ravel()) == pytest.approx(expected, rel=1e-5)
        observation, reward, _, _, info = env.step(action.ravel())
        assert (info["scheduled"] == sent.ravel()).all() and info["dropped"] == action.sum() - sent.sum()
        assert (info["condition"] == seen.condition).all()
        assert reward == pytest.approx(-(weights @ (info["age"] + 1) + price))


def test_each_link_has_its_own_copy_of_the_chain_and_delivers_with_its_own_chance():
    envs = gym.make_vec("VoISched-v0", 20_000, plants=[Source()] * 2, conditions=FADING, frequencies=2)
    envs.reset(seed=0)
    first, second = (envs.step(np.tile([0, 1, 1, 0], (20_000, 1)))[4] for _ in range(2))
    levels = np.concatenate([first["condition"][:, 0], second["condition"][:, 0], first["condition"][:, 1, :1]], axis=1)
    stationary, moves = np.array([0.75, 0.25]), np.array(FADING.transition)
    expected = np.einsum("a,b,ac,bd,e->abcde", stationary, stationary, moves, moves, stationary)
    assert chisquare(np.bincount(levels @ [16, 8, 4, 2, 1], minlength=32), 20_000 * expected.ravel()).pvalue > 0.001
    for level, chance in enumerate(FADING.chance):
        assert first["delivered"][first["condition"][:, 0, 1] == level, 1].mean() == pytest.approx(chance, abs=0.02)


def test_an_imagined_episode_goes_on_from_each_links_level():
    env = gym.make("VoISched-v0", plants=[Source()] * 3, conditions=FADING, frequencies=4)
    observation, _ = env.reset(seed=1)
    levels = env.unwrapped.unpack(observation).condition
    envs = voi_gym.imagine(env, observation, 4000, seed=0)
    coming = envs.unpack(envs.step(np.zeros((4000, 12), int))[0]).condition
    assert coming.mean(axis=0) == pytest.approx(np.array([0.1, 0.7])[levels], abs=0.03)


def test_a_frequency_that_is_asked_for_twice_can_be_an_error():
    env = gym.make("VoISched-v0", plants=[Source()] * 3, conditions=FADING, frequencies=2, overflow="error")
    env.reset(seed=0)
    env.step([1, 0, 0, 0, 0, 1])
    with pytest.raises(ValueError, match="asks for frequency 1 for 2 sensors"):
        env.step([0, 1, 0, 0, 0, 1])


@pytest.mark.filterwarnings("error")
def test_a_plant_is_hopeless_only_if_it_is_so_on_its_best_link():
    poor = {"plants": [Plant(1.3, process_noise=1)], "conditions": Conditions([[0.7, 0.3]] * 2, chance=[0, 1])}
    gym.make("VoISched-v0", frequencies=2, **poor)  # both fail with the chance 0.49, and 1 / 1.69 is 0.59
    with pytest.warns(UserWarning, match="0.7 for plants"):
        gym.make("VoISched-v0", frequencies=1, **poor)


@pytest.mark.parametrize("view", ["Ranked", "Discrete", "Box", "Set", "Turn"])
@pytest.mark.parametrize(("seed", "sensors", "frequencies"), [(7, 4, 3), (2, 2, 4), (1, 14, 6)])
def test_no_view_asks_for_a_frequency_twice(view, seed, sensors, frequencies):
    scenario = random_scenario(seed, sensors, frequencies, horizon=30).replace(overflow="error")
    envs = gym.make_vec(f"VoISched-{view}-v0", 8, scenario=scenario)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    packets = 0
    for _ in range(25):
        observations, *_, info = envs.step(envs.action_space.sample())
        assert observations in envs.observation_space and not np.any(info.get("dropped", 0))
        packets += np.sum(info.get("scheduled", 0))
    assert packets


@pytest.mark.parametrize(("view", "most"), [("Ranked", 1), ("Set", 1), ("Turn", 1), ("Discrete", 1.04), ("Box", 1.04)])
def test_each_view_can_play_as_myopic_does_or_nearly(view, most):
    envs = gym.make_vec(f"VoISchedFrequency-{view}-v0", 16, expert="myopic")
    _, info = envs.reset(seed=list(range(16)))
    total = 0
    for _ in range(500 if view == "Turn" else 100):
        *_, info = envs.step(info["expert_action"])
        total -= info["plain_reward"].mean() / 100
    assert 0.999999 <= total / one_row("myopic", ID, episodes=16)["cost"] <= most + 1e-6


def test_in_the_order_of_their_scores_the_sensors_take_their_best_free_frequency():
    env, plain = gym.make("VoISchedFrequency-Box-v0"), gym.make(ID)
    assert env.action_space.shape == (10,)
    env.reset(seed=0)
    env.action_space.seed(0)
    observation, _ = plain.reset(seed=0)
    for _ in range(30):
        scores, chances = env.action_space.sample(), plain.unwrapped.unpack(observation).delivery.reshape(10, 5)
        sent = np.zeros((10, 5), bool)
        for sensor in np.argsort(-scores)[:5]:
            sent[sensor, np.argmax(chances[sensor] * ~sent.any(axis=0))] = True
        assert (env.step(scores)[4]["scheduled"] == sent.ravel()).all()
        observation, *_ = plain.step(sent.ravel())


def test_short_lists_hold_the_sensors_that_would_save_most_in_the_order_of_their_indices():
    sources = [Source(weight) for weight in (1, 9, 2, 5, 7)]
    env = gym.make("VoISched-Box-v0", plants=sources, conditions=Conditions(chance=[1, 0.5]), frequencies=2, top=3)
    env.reset(seed=0)
    assert np.argwhere(env.step([-0.5, -1, 0.5])[4]["scheduled"].reshape(5, 2)).tolist() == [[1, 1], [4, 0]]


def test_with_too_many_sets_a_discrete_action_counts_the_sensors_that_would_save_most():
    env = gym.make(
        "VoISched-Discrete-v0", plants=list(map(Source, range(1, 15))), conditions=Conditions(), frequencies=6
    )
    env.reset(seed=0)
    assert env.action_space.n == 7
    assert np.flatnonzero(env.step(3)[4]["scheduled"].reshape(14, 6).any(axis=1)).tolist() == [11, 12, 13]


def test_the_turn_views_masks_say_what_is_still_free():
    env = gym.make("VoISchedFrequency-Turn-v0")
    env.reset(seed=0)
    free = np.ones((10, 5), bool)
    for sensor, frequency in ((3, 1), (0, 4), (9, 0)):
        env.step(1 + 5 * sensor + frequency)
        free[sensor] = free[:, frequency] = False
        assert env.get_wrapper_attr("action_masks")().tolist() == [True, *free.ravel()]


def test_the_set_view_shows_each_links_own_level_and_outlook():
    env = gym.make("VoISched-Set-v0", plants=[Source()] * 4, conditions=FADING, frequencies=3)
    rows, info = env.reset(seed=0)
    shown = dict(zip(env.get_wrapper_attr("columns"), rows.T, strict=True))
    levels = info["condition"].ravel()
    assert len(set(levels)) == 2 and (shown["condition"] == levels).all()
    assert shown["chance"] == pytest.approx(np.array(FADING.chance)[levels])
    assert shown["usual_chance"][levels == 0].min() > shown["usual_chance"][levels == 1].max()


def test_a_plant_is_not_saved_by_a_frequency_that_its_battery_never_pays_for():
    conditions = Conditions(chance=[0.1, 1.0], energy=[1, 5], battery=2, harvest=1)
    with pytest.warns(UserWarning, match="0.9 for plants|never sent") as notices:
        gym.make("VoISched-v0", plants=[Plant(1.3, process_noise=1)], conditions=conditions, frequencies=2)
    assert any("0.9 for plants" in str(each.message) for each in notices)


def test_of_equally_reliable_frequencies_the_cheapest_is_the_best():
    conditions = Conditions(chance=0.9, energy=[3, 1, 2])
    env = gym.make("VoISched-Box-v0", plants=[Source()], conditions=conditions, frequencies=3)
    env.reset(seed=0)
    assert env.step([0.0])[4]["scheduled"].tolist() == [False, True, False]


def test_a_frequency_that_several_ask_for_goes_to_the_sensor_that_would_save_most():
    sources = [Source(1), Source(5), Source(3)]
    env = gym.make("VoISched-Set-v0", plants=sources, conditions=Conditions(chance=[0.5, 0.9]), frequencies=2)
    env.reset(seed=0)
    assert env.step([1] * 6)[4]["scheduled"].tolist() == [0, 0, 0, 1, 1, 0]
