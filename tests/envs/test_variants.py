"""Fleets, bursts, radios and the objective, against plain NumPy."""

import gymnasium as gym
import numpy as np
import pytest

from support import DRONE, RADIO


def test_a_fleets_first_target_plays_as_it_does_alone_and_the_others_differ():
    alone, fleet = (gym.make("VoISched-v0", num_targets=count) for count in (1, 3))
    alone.reset(seed=5), fleet.reset(seed=5)
    for action in np.random.default_rng(0).random((20, 60)) < 0.1:
        expected, info = alone.step(action)[4], fleet.step(np.pad(action, (0, 120)))[4]
        assert np.array_equal(info["estimate"][0], expected["estimate"])
    assert len(np.unique(info["state"][:, 0])) == 3


@pytest.mark.parametrize("objective", ["violation", "trace"])
def test_targets_share_slots_and_batteries_and_add_up_their_costs(objective):
    env = gym.make("VoISchedFleet-v0", battery_energy=3, objective=objective, outage_probability=0.2)
    scenario, (observation, _) = env.unwrapped.scenario, env.reset(seed=0)
    for action in np.random.default_rng(0).random((60, 480)) < 0.03:
        view = env.unwrapped.unpack(observation)
        observation, reward, _, _, info = env.step(action)
        sent, arrived = (info[key].reshape(8, 60) for key in ("scheduled", "delivered"))
        after = np.linalg.inv(np.linalg.inv(view.covariance) + np.einsum("nm,nmij->nij", arrived, view.information))
        excess = np.einsum("nkk->nk", after) / scenario.required_variance - (objective == "violation")
        assert -reward == pytest.approx(0.995 * excess.clip(0).sum() + 0.005 * (sent * view.power).sum(), rel=1e-4)
        assert sent.sum() <= 4 and not (sent & ~view.reachable).any()
        left = env.unwrapped.unpack(observation).energy
        np.testing.assert_allclose(left, view.energy - sent.sum(axis=0) * view.power * 0.2 / 4, atol=1e-5)
        assert left.min() >= 0


def bursty(asked):
    """What arrived and what was predicted, (steps, episodes, sensors), with every sensor in range."""
    envs = gym.make_vec("VoISchedBursty-v0", 400, num_sensors=10, sensing_range=100, horizon=300)
    (observations, _), arrived, chances = envs.reset(seed=0), [], []
    for step in range(300):
        chances.append(envs.unwrapped.unpack(observations).delivery)
        observations, *_, info = envs.step(np.broadcast_to(asked[step], (400, 10)))
        arrived.append(info["delivered"])
    return np.array(arrived), np.array(chances)


def test_bursts_lose_a_tenth_last_ten_qis_and_are_predicted_from_past_packets_alone():
    arrived, _ = bursty(np.ones((300, 10), bool))
    assert (~arrived).mean() == pytest.approx(0.1, abs=0.005)
    assert 1 / arrived[1:][~arrived[:-1]].mean() == pytest.approx(10, rel=0.05)
    asked = np.random.default_rng(0).random((300, 1, 10)) < 0.3
    fewer, chances = bursty(asked)
    assert np.array_equal(fewer, arrived & asked)  # no action shifts a draw
    belief = np.broadcast_to([0.9, 0.1], (400, 10, 2))  # the forward algorithm, over clear and blocked
    for step in range(300):
        np.testing.assert_allclose(chances[step], belief[..., 0] * (1 - 1e-4), atol=1e-6)
        seen = np.where(fewer[step][..., None], [1 - 1e-4, 0], [1e-4, 1])
        belief = belief * np.where(asked[step][..., None], seen, 1)
        belief = belief / belief.sum(axis=-1, keepdims=True) @ [[89 / 90, 1 / 90], [0.1, 0.9]]


def powers(**options):
    env = gym.make("VoISched-v0", scenario=RADIO, **options)
    return env.unwrapped.unpack(env.reset(seed=0)[0]).power


@pytest.mark.filterwarnings("ignore:.*negligible")
def test_a_radio_has_a_lowest_setting_and_draws_on_top():
    bare = powers(min_power=0, circuit_power=0)
    assert bare.min() < 1e-5 < bare.max()
    np.testing.assert_allclose(powers(), np.maximum(bare, 1e-5) + 0.004, rtol=1e-5)


def test_the_trade_off_can_be_stated_in_watts_and_a_negligible_term_is_pointed_out():
    env = gym.make("VoISched-v0", watts_per_violation=50)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.ones(60))
    violation = (info["variance"] / env.unwrapped.scenario.required_variance - 1).clip(0).sum()
    assert -reward == pytest.approx(violation + info["power"] / 50)
    with pytest.warns(UserWarning, match="power is negligible .* watts_per_violation"):
        gym.make("VoISched-v0", noise_power_dbm=-100)
    with pytest.warns(UserWarning, match="uncertainty is negligible"):
        gym.make("VoISched-v0", power_weight=0.9999)


def test_batched_dynamics_play_as_plain_ones():
    def sway(state, step):
        return 0.95 * state + 0.1 * np.sin(state[..., ::-1] + 0.1 * np.asarray(step)[..., None])

    both = [
        gym.make_vec("VoISched-v0", 3, scenario=DRONE, dynamics=sway, batched_dynamics=each) for each in (False, True)
    ]
    for envs in both:
        envs.reset(seed=0)
    for _ in range(5):
        plain, batched = (envs.step(np.ones(envs.action_space.shape))[4]["estimate"] for envs in both)
        np.testing.assert_allclose(plain, batched, atol=1e-9)


def test_two_packets_that_are_both_lost_tell_more_of_a_blockage_than_one():
    options = {"num_targets": 2, "num_sensors": 2, "sensing_range": 100, "outage_probability": 0.4}
    envs = gym.make_vec("VoISched-v0", 200, blockage=(0.1, 0.3), **options)
    envs.reset(seed=0)
    observations, *_, info = envs.step(np.tile([1, 1, 1, 0], (200, 1)))  # sensor 0 sends twice, and sensor 1 once
    silent = ~info["delivered"].reshape(200, 2, 2).any(axis=1)
    blocked = silent * 0.25 / (0.25 + 0.75 * np.array([0.4**2, 0.4]))
    clear_next = 0.3 * blocked + 0.9 * (1 - blocked)
    assert silent.any(axis=0).all()
    np.testing.assert_allclose(envs.unwrapped.unpack(observations).delivery, 0.6 * clear_next, rtol=1e-6)


def test_a_battery_serves_only_as_many_targets_as_it_can_pay_and_leaves_the_slot_to_another(write):
    sensors = write("id,x,y,kind,variance,power\nweak,0,0,pos,0.1,8\nstrong,1,0,vel,0.1,1")
    options = {"sensors_columns": {"power (W)": "power"}, "sensing_range": 99, "max_connections": 4}
    env = gym.make("VoISched-v0", sensors_file=sensors, num_targets=4, battery_energy=1, **options)
    env.reset(seed=0)
    info = env.step([1, 0, 1, 0, 1, 1, 1, 1])[4]  # a packet of the weak sensor takes 0.4 J
    assert info["scheduled"].tolist() == [1, 0, 1, 0, 0, 1, 0, 1] and info["dropped"] == 2
