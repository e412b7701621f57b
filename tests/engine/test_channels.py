"""Users' own channels: what arrives, what agents are told, and what is refused."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, stats

import voi_gym
from support import SHADOWING, needs_solver, one_row, visited
from voi_gym import Channel, Scenario, Twin
from voi_gym.model.draws import Random
from voi_gym.model.random import CHANNEL
from voi_train.recipes import settings_for

ALL_IN_RANGE = {"num_sensors": 10, "sensing_range": 1e4}


def arrivals(count, steps, actions=None, **options):
    """What arrived and what agents were told, each (steps, episodes, sensors)."""
    envs = gym.make_vec("VoISched-v0", count, **ALL_IN_RANGE | options)
    (observations, _), arrived, told = envs.reset(seed=0), [], []
    for step in range(steps):
        told.append(envs.unwrapped.unpack(observations).delivery)
        observations, *_, info = envs.step(np.ones((count, 10)) if actions is None else actions[step])
        arrived.append(info["delivered"])
    return np.array(arrived), np.array(told)


@pytest.mark.parametrize("chances", [0, 0.3, 1, np.linspace(0, 1, 10)])
def test_fixed_chances_are_numbers_that_a_file_keeps(chances, tmp_path):
    Scenario(**ALL_IN_RANGE, channel=chances).save(tmp_path / "fixed.toml")
    arrived, told = arrivals(100, 40, scenario=tmp_path / "fixed.toml")
    np.testing.assert_allclose(told, np.broadcast_to(chances, told.shape), rtol=1e-6)
    np.testing.assert_allclose(arrived.mean(axis=(0, 1)), chances, atol=0.03)
    Twin(Scenario(**ALL_IN_RANGE, channel=0.5)).change_scenario(tmp_path / "fixed.toml")


@pytest.mark.parametrize(
    ("chances", "cause"),
    [([0.5] * 3, "lists 3 chances, but there are 10"), (70, "a chance from 0 to 1"), ([2] * 10, "a chance from 0")],
)
def test_wrong_fixed_chances_are_refused(chances, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**ALL_IN_RANGE, channel=chances)


def test_a_function_sees_the_links_as_the_observation_has_them():
    seen = []
    options = {"access_point": (3, -4), "circuit_power": 0.5, "outage_probability": 0.2}
    env = gym.make("VoISched-v0", channel=lambda links: seen.append(links) or 0.5, **options)
    *_, observation = visited(env, 1, 3)
    view, links = env.unwrapped.unpack(observation), seen[2]
    assert (links.shape, links.step.tolist(), links.outage) == ((1, 60), [[3]], 0.2)
    assert links.sensor.tolist() == [list(range(60))]
    np.testing.assert_allclose(np.stack([links.x[0], links.y[0]], axis=1), view.position, atol=1e-5)
    np.testing.assert_allclose(links.distance[0], np.hypot(*(view.position - (3, -4)).T), atol=1e-5)
    np.testing.assert_allclose(links.power[0], view.power - 0.5, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("outage", [1e-4, 0.4])
def test_packets_arrive_independently_with_the_functions_chances_whatever_the_fading(outage):
    chances = np.linspace(0, 1, 10)
    arrived, told = arrivals(1000, 8, channel=lambda links: chances, outage_probability=outage)
    np.testing.assert_allclose(told, np.broadcast_to(chances, told.shape), atol=1e-7)
    assert not arrived[..., 0].any() and arrived[..., 9].all()
    for sensor in range(1, 9):
        assert stats.binomtest(arrived[..., sensor].sum(), 8000, chances[sensor]).pvalue > 1e-4
    others = np.corrcoef([arrived[1:, :, 4].ravel(), arrived[1:, :, 5].ravel(), arrived[:-1, :, 4].ravel()])[0, 1:]
    assert np.abs(others).max() < 0.04


def test_a_sensors_packets_for_two_targets_are_lost_independently():
    envs = gym.make_vec("VoISched-v0", 4000, num_sensors=1, num_targets=2, sensing_range=1e4, channel=lambda _: 0.5)
    envs.reset(seed=0)
    assert envs.step(np.ones((4000, 2)))[4]["delivered"].all(axis=1).mean() == pytest.approx(0.25, abs=0.025)


def test_episodes_stay_paired_across_actions_and_across_channels():
    plain, _ = arrivals(50, 20, outage_probability=0.3)
    same, better, worse = (
        arrivals(50, 20, outage_probability=0.3, channel=lambda links, by=by: 1 - by * links.outage)[0]
        for by in (1, 0.5, 2)
    )
    assert np.array_equal(same, plain) and (worse <= plain).all() and (plain <= better).all()
    asked = np.random.default_rng(0).random((20, 50, 10)) < 0.4
    assert np.array_equal(
        arrivals(50, 20, asked, scenario=SHADOWING)[0], arrivals(50, 20, scenario=SHADOWING)[0] & asked
    )


def test_each_call_row_and_element_has_random_numbers_of_its_own():
    keys, steps = np.arange(3000, dtype=np.uint64), np.ones(3000, np.int64)
    random = Random(keys, CHANNEL, steps)
    first, second, flat = random.normal((3000, 2, 2)), random.normal(3000), random.uniform((3000, 1))
    assert stats.kstest(first.ravel(), "norm").pvalue > 0.001 < stats.kstest(flat.ravel(), "uniform").pvalue
    later = Random(keys, CHANNEL, steps + 1).normal(3000)
    columns = np.column_stack([first.reshape(3000, 4), second, flat, later])
    np.testing.assert_allclose(np.corrcoef(columns.T), np.eye(7), atol=0.06)
    assert np.array_equal(Random(keys[7:9], CHANNEL, steps[:2]).normal((2, 2, 2)), first[7:9])
    with pytest.raises(ValueError, match="a row for each of the batch's 3000"):
        random.normal((2, 3000))


def mean_chance_in_the_example(power_at_one_metre=0.08841):
    def chance(shadow):
        return np.exp(-0.004 / power_at_one_metre * 10 ** (shadow / 10)) * stats.norm.pdf(shadow, 0, 6)

    return integrate.quad(chance, -60, 60)[0]


def test_the_examples_shadow_has_its_depth_and_memory_and_is_what_agents_are_told():
    arrived, told = arrivals(400, 21, scenario=SHADOWING)
    shadow = 10 * np.log10(-np.log(told.clip(1e-30)) * 0.08841 / 0.004)
    assert shadow[0].std() == pytest.approx(6, rel=0.05) == shadow[20].std()
    assert np.corrcoef(shadow[0].ravel(), shadow[20].ravel())[0, 1] == pytest.approx(np.exp(-1), abs=0.05)
    assert arrived.mean() == pytest.approx(mean_chance_in_the_example(), abs=0.01)
    assert arrived[told < 0.7].mean() == pytest.approx(told[told < 0.7].mean(), abs=0.02)
    assert len(SHADOWING.with_suffix(".py").read_text(encoding="utf-8").splitlines()) < 60


def test_imagination_goes_on_from_the_shadow_that_was_shown():
    env = gym.make("VoISched-v0", scenario=SHADOWING)
    observation, _ = env.reset(seed=0)
    later = voi_gym.imagine(env, observation, 2000, seed=0).step(np.zeros((2000, 60)))[0]
    now, then = (
        np.log(-np.log(env.unwrapped.unpack(each).delivery) * 0.08841 / 0.004) for each in (observation, later)
    )
    np.testing.assert_allclose(then.mean(axis=0), np.exp(-1 / 20) * now, atol=0.05)


@dataclass
class Tiring(Channel):
    """Each packet that is sent makes the next less likely to arrive. A dataclass has no hash."""

    factor: float = 0.5

    def begin(self, links, random):
        return {"sent": 0, "arrived": np.zeros((*links.shape, 2), int)}

    def chance(self, state, links):
        return self.factor ** state["sent"]

    def learn(self, state, links, sent, arrived):
        state["sent"] += sent
        state["arrived"] += arrived[..., None]
        return state


def test_a_channel_learns_how_many_packets_each_sensor_sent_and_how_many_arrived():
    envs = gym.make_vec("VoISched-v0", 3, channel=Tiring(0.8), num_targets=2, **ALL_IN_RANGE)
    envs.reset(seed=0)
    steps = [envs.step(action) for action in np.random.default_rng(0).random((6, 3, 20)) < 0.4]
    sent, arrived = (
        sum(1 * each[4][key] for each in steps).reshape(3, 2, 10).sum(1) for key in ("scheduled", "delivered")
    )
    np.testing.assert_allclose(envs.unwrapped.unpack(steps[-1][0]).delivery, 0.8**sent, rtol=1e-6)
    assert np.array_equal(envs.unwrapped.simulator.part_arrays()["channel:arrived"][..., 1], arrived)
    assert (envs.unwrapped.unpack(envs.reset()[0]).delivery == 1).all()


def test_objects_with_other_settings_are_told_apart_in_a_sweep_and_in_results():
    found = voi_gym.sweep("channel", [None, Tiring(0.9), Tiring(0.1)], ["voi"], episodes=2, horizon=5, workers=1)
    assert found.values == [None, "Tiring(factor=0.9)", "Tiring(factor=0.1)"]
    assert found.results[2].to_dict()["scenario"]["channel"].endswith(":Tiring(factor=0.1)")
    assert found.rows[1]["cost"] < found.rows[2]["cost"]


def test_what_cannot_work_with_a_channel_says_why(tmp_path):
    env = gym.make("VoISched-v0", channel=Tiring)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="hidden state of the channel Tiring.* define infer"):
        voi_gym.imagine(env, observation)
    assert voi_gym.expected_cost(env, observation, np.ones(60)) == pytest.approx(-env.step(np.ones(60))[1], rel=1e-5)
    with pytest.raises(ValueError, match="Tiring.* learns from the packets"):
        voi_gym.lower_bound(channel=Tiring, episodes=1, workers=1)
    with pytest.raises(ValueError, match="channel cannot be saved.*file.py"):
        Scenario(channel=Tiring()).save(tmp_path / "s.toml")


class NeedsDepth(Tiring):
    def __init__(self, depth):
        pass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "0.9"}, "channel must be a chance.* a function or a subclass of voi_gym.Channel"),
        ({"channel": "math:pi"}, "float is neither"),
        ({"channel": dict}, "dict is neither"),
        ({"channel": Channel}, "must define chance"),
        ({"channel": NeedsDepth}, "cannot make NeedsDepth without arguments.*depth"),
        ({"channel": Tiring, "blockage": (0.1, 0.1)}, "a scenario has one"),
    ],
)
def test_what_is_no_channel_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("VoISched-v0", **options).reset(seed=0)


def test_the_bound_knows_the_real_chances():
    needs_solver()
    options = {"num_sensors": 4, "horizon": 8, "sensing_range": 99, "dynamics": "constant-velocity", "power_weight": 0}
    options |= {"objective": "trace", "channel": lambda links: (links.sensor + links.step) % 3 > 0}
    everything = one_row("round-robin", episodes=2, **options)["episode_costs"]
    assert voi_gym.lower_bound(episodes=2, workers=1, **options) == pytest.approx(everything, rel=1e-4)
    options |= {"channel": lambda links: 0.25, "position_variance": 0.1, "velocity_variance": 0.1}
    noisier = options | {"channel": lambda links: 1, "position_variance": 0.4, "velocity_variance": 0.4}
    bounds = [voi_gym.lower_bound(episodes=1, workers=1, **each) for each in (options, noisier)]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-4)


class Listener:
    def __init__(self, env):
        self.unpack = env.unpack

    def predict(self, observation, **_):
        Listener.told = self.unpack(observation).delivery
        return np.ones(self.told.shape), None


def test_a_twin_tells_the_average_of_a_hidden_state_that_it_cannot_see():
    with pytest.warns(UserWarning, match="cannot see the hidden state of the channel Shadowing"):
        Twin(SHADOWING, Listener, seed=0).plan()
    np.testing.assert_allclose(Listener.told, mean_chance_in_the_example(), atol=0.025)


def test_a_twin_follows_a_function_of_the_step():
    twin = Twin(Scenario(channel=lambda links: 1 / links.step), Listener, seed=0)
    for step in (1, 2, 3):
        twin.plan(), twin.update({})
        np.testing.assert_allclose(Listener.told, 1 / step)


class Wary(Tiring):
    def delivery(self, state, links):
        return 0.5 * self.chance(state, links)


def test_a_twin_keeps_what_it_learnt_of_each_sensor_through_a_file_and_a_change(tmp_path):
    scenario = Scenario(channel=Wary(), num_sensors=3, sensing_range=99)
    twin = Twin(scenario, Listener, seed=0)
    twin.plan([0, 2]), twin.update({})
    twin.save(tmp_path / "twin.json")
    twin = Twin.load(tmp_path / "twin.json", Listener, scenario)
    twin.change_scenario(scenario.replace(num_sensors=4))
    twin.plan()
    assert Listener.told.ravel().tolist() == [0.25, 0.5, 0.25, 0.5]
    twin.change_scenario(scenario.replace(channel=Wary(0.1)))
    twin.plan()
    assert Listener.told.ravel().tolist() == [0.5] * 3


def test_imagination_hands_a_function_the_same_links():
    env = gym.make("VoISched-v0", channel=lambda links: 1 / (links.step + links.distance), access_point=(5, 5))
    imagined = voi_gym.imagine(env, env.reset(seed=0)[0], seed=0).step(np.zeros((1, 60)))[0][0]
    told = [env.unwrapped.unpack(each).delivery for each in (imagined, env.step(np.zeros(60))[0])]
    np.testing.assert_allclose(*told, rtol=1e-5)


def test_the_ranked_view_and_training_allow_for_the_chances():
    halved, whole = (voi_gym.RankedView(gym.make("VoISched-v0", channel=lambda _, c=c: c)) for c in (0.5, 1))
    information = [env.reset(seed=0)[0].reshape(16, -1)[:, 2] for env in (halved, whole)]
    np.testing.assert_allclose(2 * information[0], information[1], rtol=1e-6)
    assert settings_for(halved.unwrapped.scenario).policy == "links"  # which sees them
