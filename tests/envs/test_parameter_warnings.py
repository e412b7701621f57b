"""Nothing that a user gives is ignored in silence."""

import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from plants import THREE, scalar
from support import DRONE, SITE
from voi_gym import Plant, Scenario, Source
from voi_gym.envs.registry import IDS
from voi_gym.scenario.scenario import parameters
from voi_gym.tools.package_data import examples


def notices_of(call):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        result = call()
    return result, [str(each.message) for each in found]


def test_an_ids_parameters_that_replace_a_scenarios_are_named_wherever_it_is_used(tmp_path):
    mine = Scenario(plants=[scalar(1.1)] * 3, max_connections=1, power_weight=0)
    mine.save(tmp_path / "mine.toml")
    for call in (
        lambda: gym.make("VoISchedLoops-v0", scenario=mine),
        lambda: gym.make_vec("VoISchedLoops-Discrete-v0", 2, scenario=tmp_path / "mine.toml"),
        lambda: voi_gym.leaderboard("voi", "VoISchedLoops-v0", scenario=mine, episodes=1, horizon=1, workers=1),
    ):
        (notice,) = notices_of(call)[1]
        assert "plants is a list of 12, not a list of 3; max_connections is 2, not 1." in notice


def test_an_ids_idle_parameter_is_not_blamed_on_the_user():
    own = {"plants": [scalar(1.1)] * 3, "channel": 0.9, "max_connections": 1, "power_weight": 0.01}
    assert not notices_of(lambda: gym.make("VoISchedLoops-v0", **own))[1]
    assert "Plant.sampled" in notices_of(lambda: gym.make("VoISchedLoops-v0", interval=0.05))[1][0]


def test_a_users_own_keyword_and_an_equal_value_replace_in_silence():
    assert not notices_of(lambda: gym.make("VoISched-v0", scenario=THREE, max_connections=2))[1]
    assert not notices_of(lambda: gym.make("VoISchedLoops-v0", scenario=Scenario(max_connections=2)))[1]
    assert not notices_of(
        lambda: gym.make("VoISchedLoops-v0", scenario=Scenario(max_connections=1), max_connections=3)
    )[1]


def after_fading(links):
    return 1 - links.outage


@pytest.mark.parametrize(
    ("channel", "told"),
    [
        (0.9, True),
        (lambda links: 0.9, True),
        (lambda links: np.power(0.9, 2) + 0 * links.outage, True),
        (lambda links: 0.9 * (1 - links.outage), False),
        (lambda links: 0.9 * after_fading(links), False),
        (partial(after_fading), False),
        (lambda links: links.power / (1 + links.power), False),
    ],
)
def test_an_outage_that_the_channel_does_not_use_is_named(channel, told):
    found, _ = notices_of(
        lambda: voi_gym.sweep("outage_probability", [0.1], "voi", channel=channel, episodes=1, horizon=1, workers=1)
    )
    assert ("outage_probability sets only the power" in str(found)) == told


def test_trying_a_channel_leaves_its_own_state_and_the_global_generator_alone():
    calls = []

    def channel(links):
        calls.append(np.random.random())
        return 0.9

    np.random.seed(0)
    _, notices = notices_of(lambda: gym.make("VoISched-v0", channel=channel, outage_probability=0.1))
    assert "sets only the power" in notices[0]
    assert calls == []
    assert np.random.random() == np.random.RandomState(0).random()


@pytest.mark.parametrize(
    "options", [*IDS.values(), *({"scenario": path} for path in examples().values() if path.suffix == ".toml")]
)
def test_our_own_scenarios_have_no_idle_parameter(options):
    _, notices = notices_of(lambda: gym.make("VoISched-v0", **options))
    assert not [each for each in notices if each.split()[0] in parameters()]


# For each parameter that takes a number or a choice, a value that would show wherever it is used.
OTHER = {
    **{"num_sensors": 7, "num_targets": 2, "max_connections": 3, "objective": "trace", "power_weight": 0.3},
    **{"watts_per_violation": 7, "horizon": 3, "interval": 0.13, "region_radius": 9, "region_centre": (3, 1)},
    **{"access_point": (7, 7), "sensing_range": 4, "layout_seed": 5, "position_variance": 0.5},
    **{"velocity_variance": 0.5, "sensor_height": 3, "target_height": 2.5, "outlier_gate": 0.3, "battery_energy": 1e-4},
    **{"carrier_frequency": 1e9, "bandwidth": 3e6, "rate": 1e5, "noise_power_dbm": -20, "rician_factor_db": 12},
    **{"outage_probability": 0.3, "path_loss_exponent": 2.5, "power_model": "closed_form", "max_power": 1e-9},
    **{"min_power": 900, "circuit_power": 2, "blockage": (0.5, 0.5), "channel": 0.4, "batched_dynamics": True},
    **{"initial_spread": 3, "mass": 50, "driving_force": (900, 0), "driving_frequency": (0.3, 0.2), "drag": 200},
    **{"centring_force": 5000, "trajectory_offset": (1, 2), "max_gap": 1e-3, "measurements_lag": 0.4},
    **{"calibration_share": 0.5, "position_dimensions": 1, "priorities": 3, "conditions": {"chance": 0.4}},
}
OF_EACH_FEATURE = {"required_variance": 0.002, "process_noise": 0.3, "initial_mean": 4, "initial_covariance": 3}
BASES = {
    "the paper's": {},
    "free power": {"power_weight": 0},
    "constant velocity": {"dynamics": "constant-velocity", "sensor_kinds": ["range"]},
    "own dynamics": {"scenario": DRONE},
    "a track": {"scenario": SITE},
    "pendulums": IDS["VoISchedLoops-v0"],
    "contention": IDS["VoISchedPush-v0"],
    "estimation": {"plants": [Plant(1.1, process_noise=1)] * 4, "max_connections": 1},
    "sources": {"plants": [Source()] * 4, "max_connections": 1, "power_weight": 0, "channel": 0.8},
    "arms": IDS["VoISchedIncorrect-v0"],
    "conditions": {"plants": [Source()] * 4, "max_connections": 1, "conditions": {"chance": 0.8}},
}


def costs_of(scenario):
    envs = gym.make_vec("VoISched-v0", 8, scenario=scenario)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).random((6, *envs.action_space.shape)) < 0.5
    if scenario.priorities:  # so that not all collide
        actions = np.random.default_rng(0).integers(envs.single_action_space[0].n, size=actions.shape)
    return np.array([envs.step(action)[1] for action in actions])


def test_each_parameter_is_tried():
    untried = {"overflow", "sensor_kinds", "estimator", "dynamics", "jacobian", "trajectory_ids"}
    untried |= {"plants", "arms", "frequencies"}  # they pose other problems
    assert {name for name in parameters() if not name.endswith(("_file", "_columns"))} == {
        *OTHER,
        *OF_EACH_FEATURE,
        *untried,
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", BASES)
def test_a_parameter_changes_the_costs_or_is_refused_or_is_named(name):
    base, _ = notices_of(lambda: gym.make("VoISched-v0", **BASES[name]).unwrapped.scenario)
    usual, _ = notices_of(lambda: costs_of(base))
    silent, false_alarms = [], []
    sized = {key: [value] * len(base.required_variance) for key, value in OF_EACH_FEATURE.items()}
    for key, value in (OTHER | sized).items():
        try:
            changed, notices = notices_of(lambda: costs_of(base.replace(**{key: value})))  # noqa: B023
        except ValueError:
            continue
        is_named, is_same = any(each.startswith(f"{key} ") for each in notices), np.array_equal(changed, usual)
        if is_same and not is_named and getattr(base, key) != value:
            silent.append(key)
        if is_named and not is_same and key != "outage_probability":  # that one shuffles the luck
            false_alarms.append(key)
    assert not {*silent} - {"region_centre", "power_model"}  # one moves all alike, and one barely changes the outage
    assert not false_alarms
