"""The step, against a plain version of its rules and against polling."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import voi_gym
from plants import random_plants, solved
from voi_gym import Scenario, Source

PUSH, LOOPS = "VoISchedPush-v0", "VoISchedLoops-v0"
MIXED = Scenario(plants=[*random_plants(0), Source(3)], max_connections=2, priorities=3, channel=0.7)


def coming_and_going(links):
    return np.where((links.step + links.sensor) % 3, 1.0, 0.3)


LINKS = {
    "fixed chances": {},
    "fading": {"channel": None, "outage_probability": 0.2},
    "bursts": {"channel": None, "blockage": (0.2, 0.4)},
    "a function": {"channel": coming_and_going},
    "batteries": {"battery_energy": 20},
}


def play(scenario, seed, steps=60):
    """Random bids, each with what the sensors saw before it, and what came of it."""
    env = gym.make("VoISched-v0", scenario=scenario)
    generator, (rows, _) = np.random.default_rng(seed), env.reset(seed=seed)
    for _ in range(steps):
        bids = generator.integers(env.action_space.nvec) * (generator.random(len(rows)) < 0.7)
        seen, (rows, reward, _, _, info) = env.unwrapped.unpack(rows), env.step(bids)
        assert rows in env.observation_space
        yield seen, bids, reward, info, env.unwrapped.unpack(rows)


@pytest.mark.parametrize("links", LINKS)
def test_the_highest_bids_in_a_slot_send_and_pay_and_only_a_lone_one_can_arrive(links):
    scenario, fates = MIXED.replace(**LINKS[links]), set()
    for seen, bids, _, info, after in play(scenario, 1):
        heard = {sensor: divmod(bid - 1, 3) for sensor, bid in enumerate(bids) if bid and seen.reachable[sensor]}
        jammed = set()
        for sensor in range(5):
            rivals = [
                bid[1]
                for other, bid in heard.items()
                if sensor in heard and bid[0] == heard[sensor][0] and other != sensor
            ]
            sends = sensor in heard and all(each <= heard[sensor][1] for each in rivals)
            collides = sends and heard[sensor][1] in rivals
            jammed |= {heard[sensor][0]} if collides else set()
            assert (info["scheduled"][sensor], info["collided"][sensor]) == (sends, collides)
            assert info["gave_way"][sensor] == after.gave_way[sensor] == (sensor in heard and not sends)
            assert info["delivered"][sensor] <= (sends and not collides)
            assert after.failed[sensor] == (sends and not info["delivered"][sensor])
            fates.add((sends, collides, info["delivered"][sensor]))
        assert info["collisions"] == len(jammed) and info["dropped"] == np.count_nonzero(bids) - len(heard)
        assert np.array_equal(info["bid"], bids * seen.reachable) and np.array_equal(after.age, info["age"])
        assert info["power"] == pytest.approx(seen.power @ info["scheduled"], rel=1e-5)
        if links == "batteries":
            spent = seen.power * info["scheduled"] * scenario.interval / 2
            assert after.energy == pytest.approx(seen.energy - spent, abs=1e-4)
    assert len(fates) == 4 and (links != "batteries" or not seen.reachable.all())


@pytest.mark.parametrize("objective", ["control", "trace"])
def test_a_plant_costs_what_it_would_on_a_perfect_network_and_its_gap(objective):
    scenario = MIXED.replace(objective=objective, required_variance=[2, 0.5], power_weight=0.01)
    loops = [solved(plant) for plant in scenario.plants[:4]]
    for seen, _, reward, info, after in play(scenario, 2, 30):
        expected = []
        for at, loop in enumerate(loops):
            gamma = loop.L.T @ (loop.B.T @ loop.S @ loop.B + loop.R) @ loop.L
            weight = gamma if objective == "control" else np.diag([0.5, 2][: loop.size])
            perfect = np.trace(weight @ loop.fresh) + (objective == "control") * np.trace(loop.S @ loop.W)
            gap, news = seen.gap[at, : loop.size], loop.A @ loop.fresh @ loop.A.T + loop.W - loop.fresh
            stake, usual = 0.99 * gap @ weight @ gap, 0.99 * np.trace(weight @ news)
            later = 0.99 * (loop.A @ gap) @ weight @ (loop.A @ gap) + usual
            assert (seen.stake[at], seen.next_stake[at]) == pytest.approx((stake, later), rel=1e-4, abs=1e-6)
            assert seen.usual_stake[at] == pytest.approx(usual)
            assert seen.growth[at] == pytest.approx(np.abs(np.linalg.eigvals(loop.A)).max() ** 2)
            expected.append(0.99 * perfect + stake * (not info["delivered"][at]))
        expected.append(0.99 * 3 * (info["age"][4] + 1))
        assert after.stake[4] == pytest.approx(0.99 * 3 * (info["age"][4] + 1))
        assert info["own_cost"] == pytest.approx(expected + 0.01 * seen.power * info["scheduled"], rel=1e-4)
        assert -reward == pytest.approx(info["own_cost"].sum())


def test_the_gap_is_what_a_packet_changes_in_the_twins_estimate():
    env = gym.make(PUSH, channel=1)
    env.reset(seed=3)
    for _ in range(5):
        rows, *_ = env.step([0] * 12)
    silent = copy.deepcopy(env).step([0] * 12)[4]["estimate"]
    heard = env.step([1, 8] + [0] * 10)[4]["estimate"]
    assert (heard - silent)[:2] == pytest.approx(env.unwrapped.unpack(rows).gap[:2], rel=1e-5)


@pytest.mark.parametrize("links", LINKS)
def test_fixed_turns_give_exactly_pollings_real_cost_on_the_same_seed(links):
    pushed, polled = (gym.make_vec(name, 3, **LINKS[links]) for name in (PUSH, LOOPS))
    (rows, _), tdma = pushed.reset(seed=5), voi_gym.make_agent("tdma", pushed)
    polled.reset(seed=5)
    for step in range(100):
        rows, _, _, _, ours = pushed.step(tdma.predict(rows)[0])
        theirs = polled.step(np.tile(np.arange(12) // 2 == step % 6, (3, 1)))[4]
        for key in ("control_cost", "state", "estimate", "delivered", "age", "power"):
            assert np.array_equal(ours[key], theirs[key])


def test_a_row_holds_nothing_of_the_other_sensors_and_does_not_tell_a_collision_from_a_loss():
    def row_of_the_first(chance, others, **links):
        env = gym.make(PUSH, **links or {"channel": [chance] + [1] * 11})
        env.reset(seed=0)
        return [env.step([3, *others])[0][0].tolist() for _ in range(9)]

    quiet, busy, colliding = [0] * 11, [2, 14, 14, *[9] * 8], [3] + [0] * 10
    assert row_of_the_first(0.8, quiet) == row_of_the_first(0.8, busy) != row_of_the_first(0.8, colliding)
    with pytest.warns(UserWarning, match="losses are too frequent"):
        assert row_of_the_first(0, quiet) == row_of_the_first(0, colliding)


def test_the_coins_are_uniform_and_independent():
    from scipy import stats

    envs = gym.make_vec(PUSH, 500)
    first = envs.unpack(envs.reset(seed=0)[0]).coin
    second = envs.unpack(envs.step(np.zeros((500, 12), int))[0]).coin
    assert stats.kstest(first.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(np.hstack([first, second]).T) - np.eye(24)).max() < 0.18


def test_unpack_takes_a_row_or_any_stack():
    envs = gym.make_vec(PUSH, 3)
    envs.reset(seed=0)
    rows = envs.step(np.ones((3, 12), int))[0]
    whole, one = envs.unpack(rows), envs.unpack(rows[2, 7])
    assert (one.index, one.step, one.age, one.failed, one.delivery) == (7, 2, 1, True, pytest.approx(0.98))
    assert all(np.array_equal(getattr(whole, name)[2, 7], value) for name, value in vars(one).items())
    assert np.array_equal(envs.unpack(rows[:, ::-1]).gap, whole.gap[:, ::-1])
    for wrong, message in ((rows - 0.5, "never shows"), (rows.reshape(3, -1), "has 16 values"), (rows * np.nan, "NaN")):
        with pytest.raises(ValueError, match=message):
            envs.unpack(wrong)


@pytest.mark.parametrize("links", ["fixed chances", "bursts", "a function"])
def test_a_batch_a_single_environment_and_a_pickled_one_play_alike_into_the_next_episode(links):
    options = {"horizon": 6, **LINKS[links]}
    native, separate = (gym.make_vec(PUSH, 3, mode, **options) for mode in ("vector_entry_point", "sync"))
    assert gym.utils.env_checker.data_equivalence(native.reset(seed=4), separate.reset(seed=4), exact=True)
    native.action_space.seed(0)
    for _ in range(15):
        native, bids = pickle.loads(pickle.dumps(native)), native.action_space.sample()
        assert gym.utils.env_checker.data_equivalence(native.step(bids), separate.step(bids), exact=True)


def test_it_passes_gymnasiums_checker():
    env = gym.make(PUSH)
    check_env(env.unwrapped, skip_render_check=True)
    assert env.action_space == gym.spaces.MultiDiscrete([15] * 12) and env.observation_space.shape == (12, 16)


def test_a_plant_diverges_by_its_real_gap_and_is_held_until_a_packet_arrives():
    env = gym.make("VoISched-v0", plants=[voi_gym.Plant(30, process_noise=1)], priorities=1, channel=1)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="diverged"):
        steps = [env.step([0]) for _ in range(40)]
    assert steps[-1][1] == steps[-2][1] and steps[-1][0] in env.observation_space and steps[-1][4]["diverged"]
    env.step([1])
    assert not env.step([0])[4]["diverged"]


@pytest.mark.parametrize("bid", [15, -1, 0.5, np.nan, np.inf])
def test_a_wrong_bid_is_refused_and_changes_nothing(bid):
    env, untouched = gym.make(PUSH, disable_env_checker=True), gym.make(PUSH)
    env.reset(seed=0), untouched.reset(seed=0)
    with pytest.raises(ValueError, match="from 0 to 14.*sensor 3 is"):
        env.step([7, 7, 7, bid, *[0] * 8])
    assert np.array_equal(env.step([1] * 12)[0], untouched.step([1] * 12)[0])


def test_what_needs_polling_is_refused_with_the_reason():
    env = gym.make(PUSH)
    rows, _ = env.reset(seed=0)
    for attempt, reason in [
        (lambda: gym.make("VoISched-v0", priorities=3), "sensors of a tracked target"),
        (lambda: gym.make(PUSH, objective="violation"), "no longer follows from the schedule"),
        (lambda: gym.make(PUSH, priorities=0), "priorities must be"),
        (lambda: gym.make(PUSH, max_connections=10**9), "the limit"),
        (lambda: gym.make("VoISchedLoops-Discrete-v0", priorities=7), "no ranked view"),
        (lambda: voi_gym.make_agent("whittle", env), "needs a twin that polls"),
        (lambda: voi_gym.make_agent("ladder", gym.make(LOOPS)), "here the twin polls"),
        (lambda: voi_gym.imagine(env, rows), "needs a twin that polls"),
        (lambda: voi_gym.expected_cost(env, rows, [0] * 12), "needs a twin that polls"),
        (lambda: voi_gym.lower_bound(PUSH), "no bound is known"),
        (lambda: env.reset(options={"priorities": 3}), "other spaces"),
        (lambda: env.reset(options={"priorities": None}), "other spaces"),
    ]:
        with pytest.raises(ValueError, match=reason):
            attempt()
    with pytest.warns(UserWarning, match="overflow has no effect"):
        gym.make(PUSH, overflow="error")


def test_a_frame_has_a_bar_of_its_own_colour_for_each_fate():
    from matplotlib.colors import to_rgb

    def colours_after(bids):
        env = gym.make(PUSH, render_mode="rgb_array", channel=1, horizon=5)
        env.reset(seed=0)
        env.step(bids + [0] * (12 - len(bids)))
        plot = env.render()[40:450, 60:]
        return [
            (plot == np.rint(255 * np.array(to_rgb(each)))).all(axis=2).sum()
            for each in ("#009e73", "#e41a1c", "#a8a8a8")
        ]

    (tall, _, _), (short, no_collision, gave_way), (nothing, collided, _) = map(colours_after, ([7], [3, 1], [7, 7]))
    assert no_collision == nothing == 0 and collided == pytest.approx(2 * tall, rel=0.2)
    assert 0 < gave_way < short < 0.6 * tall


def test_a_sources_stakes_are_what_one_and_two_qis_of_silence_add():
    env = gym.make("VoISched-v0", plants=[voi_gym.Source(lambda age: age**2)], priorities=1, power_weight=0)
    rows, _ = env.reset(seed=0)
    for age_of_information in range(1, 5):
        seen = env.unwrapped.unpack(rows[0])
        expected = (age_of_information + 1) ** 2 - 1, (age_of_information + 2) ** 2 - 1
        assert (seen.stake, seen.next_stake) == pytest.approx(expected, rel=1e-5)
        rows, *_ = env.step([0])
