"""The plants, their filters and their controllers, against published costs, plain iteration and Monte Carlo."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import PUBLISHED, THREE, cost_at, covariance_at, random_plants, scalar, solved
from voi_gym import Scenario

MIXED = Scenario(plants=random_plants(0), max_connections=2, channel=[0.9, 0.6, 1, 0.8], horizon=20)
SOLVED = list(map(solved, MIXED.plants))


def played(scenario, count, share=0.5):
    """Each step of random actions: the observations before it, the rewards and the info."""
    envs, generator = gym.make_vec("VoISched-v0", count, scenario=scenario), np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    for _ in range(scenario.horizon):
        after, rewards, _, _, info = envs.step(generator.random(envs.action_space.shape) < share)
        yield envs.unpack(observations), rewards, info
        observations = after


@pytest.mark.parametrize(("schedule", "published"), PUBLISHED.items())
def test_periodic_schedules_cost_what_was_published(schedule, published):
    env = gym.make("VoISched-v0", scenario=THREE)
    env.reset(seed=0)
    rewards = [env.step(np.arange(1, 4) == plant)[1] for plant in schedule * 2]
    assert env.action_space == gym.spaces.MultiBinary(3)
    assert -np.mean(rewards[len(schedule) :]) == pytest.approx(published, abs=6e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"required_variance": [0.3, 7], "watts_per_violation": None},
        {"objective": "trace", "power_weight": 0.1},
        {"objective": "violation", "required_variance": [3, 0.5], "battery_energy": 5},
    ],
)
def test_the_cost_the_covariance_and_the_information_follow_from_the_age(changes):
    scenario, ages = MIXED.replace(**changes), np.zeros((3, 4), int)
    for view, rewards, info in played(scenario, 3):
        assert np.array_equal(view.age, ages) and view.reachable.shape == view.delivery.shape == (3, 4)
        for (episode, plant), age in np.ndenumerate(ages):
            loop, own = SOLVED[plant], np.ix_(*[range(SOLVED[plant].size)] * 2)
            prior = covariance_at(loop, age + 1)
            np.testing.assert_allclose(view.covariance[episode, plant][own], prior, rtol=1e-5)
            information = np.linalg.inv(loop.fresh) - np.linalg.inv(prior)
            np.testing.assert_allclose(view.information[episode, plant][own], information, rtol=1e-3, atol=1e-4)
        ages = np.where(info["delivered"], 0, ages + 1)
        costs = [sum(cost_at(scenario, *pair) for pair in zip(SOLVED, each, strict=True)) for each in ages]
        watts = (view.power * info["scheduled"]).sum(axis=1)
        assert np.array_equal(info["age"], ages) and (info["scheduled"].sum(axis=1) <= 2).all()
        np.testing.assert_allclose(-rewards, costs + scenario.power_weight * watts, rtol=1e-6)
    assert ages.max() > 3


def test_the_controller_acts_on_the_twins_estimate_and_the_real_cost_is_the_expected_one():
    """Over an episode, the two differ by what the state's cost to go, sᵀSs, has grown."""
    _, rewards, infos = zip(*played(MIXED.replace(power_weight=0, max_connections=3), 6000, 0.7), strict=True)
    states, estimates, real = (np.array([info[key] for info in infos]) for key in ("state", "estimate", "control_cost"))
    rebuilt, surplus = 0, (real + rewards)[:-1].sum(axis=0)
    for plant, loop in enumerate(SOLVED):
        state, estimate = states[:, :, plant, : loop.size], estimates[:, :, plant, : loop.size]
        inputs = -estimate @ loop.L.T
        noise = (state[1:] - state[:-1] @ loop.A.T - inputs[:-1] @ loop.B.T).reshape(-1, loop.size)
        np.testing.assert_allclose(noise.T @ noise / len(noise), loop.W, atol=0.02 * loop.W.max())
        variances = np.array([info["variance"][:, plant, : loop.size] for info in infos])
        np.testing.assert_allclose((np.square(state - estimate) / variances).mean(axis=(1,)), 1, atol=0.1)
        rebuilt += (state @ loop.Q * state).sum(axis=2) + (inputs @ loop.R * inputs).sum(axis=2)
        surplus += np.diff((state @ loop.S * state).sum(axis=2)[[0, -1]], axis=0)[0]
    np.testing.assert_allclose(real, rebuilt, rtol=1e-7)
    assert abs(surplus.mean()) < 3 * surplus.std() / np.sqrt(6000) < 0.04 * real.sum(axis=0).mean()
    assert not states[:, :, 1, 1].any()  # the smaller plant is filled up with zeros


def test_on_a_perfect_network_the_real_cost_is_the_expected_one_from_the_first_qi():
    for _, rewards, info in played(THREE.replace(max_connections=3, horizon=3), 20_000, share=1):
        assert info["control_cost"].mean() == pytest.approx(-rewards[0], rel=0.025)


def test_a_packet_holds_the_estimate_and_no_action_shifts_the_noise():
    errors = []
    for silence in (0, 7):
        env = gym.make("VoISched-v0", scenario=THREE)
        env.reset(seed=3)
        *_, info = [env.step([step >= silence, 0, 0])[4] for step in range(8)]
        np.testing.assert_equal(env.unwrapped.measurements(), {(0, 0): info["estimate"][0]})
        errors.append(info["state"][0] - info["estimate"][0])
    np.testing.assert_allclose(*errors, rtol=1e-9)


def test_each_plant_drains_its_own_battery_and_meets_its_own_channel():
    scenario = MIXED.replace(max_connections=4, battery_energy=15, layout_seed=0)
    views, _, infos = zip(*played(scenario, 400, share=1), strict=True)
    sent, arrived = (np.sum([info[key] for info in infos], axis=0) for key in ("scheduled", "delivered"))
    packets = np.minimum(np.floor(15 / (views[0].power[0] * 0.2 / 4)), 20)
    assert (sent == packets).all() and len(set(packets)) > 2
    assert np.array_equal(views[-1].reachable[0], packets == 20)
    np.testing.assert_allclose(arrived.sum(axis=0) / sent.sum(axis=0), scenario.channel, atol=0.05)


@pytest.mark.parametrize("objective", ["control", "error"])
def test_planners_are_told_what_happens(objective):
    scenario = MIXED.replace(objective=objective)
    env = gym.make("VoISched-v0", scenario=scenario)
    env.reset(seed=1)
    *_, observation = (env.step([0, 0, step == 3, 0])[0] for step in range(5))
    view, action = env.unwrapped.unpack(observation), np.array([1, 1, 1, 0])
    expected = scenario.power_weight * view.power[:2].sum()
    for loop, age, chance in zip(SOLVED, view.age, [0.9, 0.6, 0, 0], strict=True):
        expected += chance * cost_at(scenario, loop, 0) + (1 - chance) * cost_at(scenario, loop, age + 1)
    assert voi_gym.expected_cost(env, observation, action) == pytest.approx(expected, rel=1e-5)
    _, rewards, _, _, info = voi_gym.imagine(env, observation, 8000, seed=0).step(np.tile(action, (8000, 1)))
    assert -rewards.mean() == pytest.approx(expected, rel=0.03)
    assert np.array_equal(info["age"], np.where(info["delivered"], 0, view.age + 1))
    squares = np.square(info["state"] - info["estimate"])[..., 0] / info["variance"][..., 0]
    np.testing.assert_allclose(squares.mean(axis=0), 1, atol=0.06)


def test_a_plant_that_diverges_is_held_and_reported_until_a_packet_arrives():
    env = gym.make("VoISched-v0", plants=[scalar(10), scalar(0.5)], objective="trace", channel=1, power_weight=0)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="a plant has diverged"):
        steps = [env.step([0, 0]) for _ in range(1000)]
    assert all(env.observation_space.contains(step[0]) and np.isfinite(step[4]["control_cost"]) for step in steps)
    flags, loop = np.array([step[4]["diverged"] for step in steps]), solved(scalar(10))
    assert flags[:, 0].argmax() == 6 and flags[6:, 0].all() and not flags[:, 1].any()
    variances = [step[4]["variance"][0, 0] for step in steps]
    assert variances == pytest.approx([covariance_at(loop, min(age, 6))[0, 0] for age in range(1, 1001)])
    assert env.unwrapped.unpack(steps[-1][0]).age.tolist() == [1000, 1000]
    *_, info = (env.step([1, 0])[4] for _ in range(20))
    assert not info["diverged"].any() and abs(info["state"][0, 0]) < 100


def every_other_qi(links):
    return np.where(links.step % 2, 0.9375, 0.0)


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ({"channel": [1, 0.75]}, 0.25),
        ({"outage_probability": 0.25}, 0.25),
        ({"channel": every_other_qi}, 0.25),
        ({"blockage": (0.01, 0.75), "outage_probability": 1e-9}, 0.25),
        ({"blockage": (0.5, 0.5), "outage_probability": 0.2}, 0.6),  # such bursts have no memory
        ({"max_power": 1e-6}, 1),
    ],
)
def test_losses_that_no_scheduler_can_outrun_are_named(options, loss):
    def notices(growth, make=gym.make):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            make("VoISched-v0", plants=[scalar(0.5), scalar((growth / loss) ** 0.5)], power_weight=0, **options)
        return [str(each.message) for each in caught]

    (notice,) = notices(1.01)
    assert "too frequent for any scheduler" in notice and f"{loss} for plants[1]" in notice and "[0]" not in notice
    assert notices(1.01, gym.make_vec) == [notice] and not notices(0.99)


def test_fixed_chances_in_the_step_lose_the_packets_that_a_users_function_would():
    scenarios = (
        MIXED.replace(channel=each, outage_probability=0.3) for each in (MIXED.channel, lambda _: MIXED.channel)
    )
    for (_, *compiled), (_, *by_part) in zip(*(played(each, 50) for each in scenarios), strict=True):
        np.testing.assert_equal(compiled, by_part)


def test_a_channel_that_fails_leaves_the_loops_as_they_were():
    failing = []

    def channel(links):
        if failing:
            raise RuntimeError(failing.pop())
        return 0.7

    disturbed, steady = (gym.make("VoISched-v0", scenario=MIXED, channel=each) for each in (channel, 0.7))
    for env in (disturbed, steady):
        env.reset(seed=0)
    for action in np.random.default_rng(0).random((6, 4)) < 0.4:
        failing.append("no signal")
        with pytest.raises(RuntimeError, match="no signal"):
            disturbed.step(action)
        np.testing.assert_equal(disturbed.step(action), steady.step(action))


def test_a_copy_goes_on_as_the_loops_do():
    env = gym.make("VoISched-v0", scenario=MIXED)
    env.reset(seed=0)
    for _ in range(3):
        env.step([1, 0, 0, 0])
    copy = pickle.loads(pickle.dumps(env))
    for action in ([0, 1, 1, 0], [0, 0, 0, 1]):
        np.testing.assert_equal(copy.step(action), env.step(action))
