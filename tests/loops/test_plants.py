"""Plants in scenarios and their files, and what is refused."""

import dataclasses
import json
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
import scipy.linalg
from gymnasium.envs.registration import EnvSpec
from scipy import signal

import voi_gym
from plants import LOOPS, THREE, scalar, solved
from support import UWB, one_row
from voi_gym import Plant, Scenario

PAIR = {"transition": [[1.2, 0], [0, 0.5]], "input": [1, 1], "output": [1, 1], "process_noise": [1, 1]}
PAIR |= {"sensor_noise": 1, "state_cost": [1, 1], "control_cost": 1}
STILL = {"transition": [[0.3, 0.7], [-0.2, 0.5]], "process_noise": [0, 0]}


def test_numbers_flat_lists_and_arrays_stand_for_matrices():
    whole = Plant(np.diag([1.2, 0.5]), [[1], [1]], [[1, 1]], np.eye(2), [[1]], np.eye(2), np.ones((1, 1)))
    assert Plant(**PAIR) == whole and scalar(np.float32(2)).transition == ((2.0,),)


def test_a_scenario_follows_its_plants_through_files_specs_and_pickles(tmp_path):
    scenario = Scenario.load(LOOPS)
    assert (scenario.num_targets, scenario.num_sensors, scenario.objective) == (3, 3, "control")
    assert scenario.required_variance == (1, 1) and scenario.plants[1].process_noise == ((0.001, 0), (0, 4))
    scenario.save(tmp_path / "again.toml")
    spec = EnvSpec.from_json(gym.make("VoISched-v0", scenario=scenario).spec.to_json())
    assert scenario == Scenario.load(tmp_path / "again.toml") == gym.make(spec).unwrapped.scenario
    assert scenario == pickle.loads(pickle.dumps(scenario))
    assert scenario == Scenario(**json.loads(json.dumps(dataclasses.asdict(scenario))))
    assert scenario.replace(plants=scenario.plants[:1], channel=1).required_variance == (1,)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"input": [0, 1]}, r"\[1\] cannot be stabilised: .* size 1.2, whose mode no input moves"),
        ({"output": [0, 1]}, r"\[1\] cannot be observed: .* size 1.2, whose mode no output shows"),
        ({"transition": np.eye(2), "output": np.eye(2)}, r"\[1\] cannot be stabilised: .* size 1,"),
        ({"transition": [[0, -1.1], [1.1, 0]], "output": [0, 0]}, r"\[1\] cannot be observed: .* size 1.1,"),
        ({"transition": [[1, 0], [0, 0.5]], "state_cost": [0, 1]}, r"\[1\] cannot be stabilised by LQR.* state_cost"),
        ({"transition": [[1, 0], [0, 0.5]], "process_noise": [0, 1]}, r"\[1\] cannot be observed by .* process_noise"),
        ({"transition": [[1, 0]]}, r"\[1\]: a plant's transition must have the shape"),
        ({"input": [1, 1, 1]}, r"\[1\]: a plant's input must have the shape \(K, U\) = \(2, 1\), not \(3, 1\)"),
        ({"control_cost": [1, 1]}, r"\[1\]: a plant's control_cost must have the shape"),
        ({"sensor_noise": -1}, r"\[1\]: a plant's sensor_noise must be .* semi-definite"),
        ({"state_cost": [[1, 2], [2, 1]]}, r"\[1\]: a plant's state_cost must be .* semi-definite"),
        ({"output": [1, np.nan]}, r"\[1\]: a plant's output must be .* finite"),
        ({"process_noise": [1e-24] * 2, "sensor_noise": 1e-24}, r"\[1\] has a variance of .*e-24 times required"),
        ({"outputs": 1}, r"\[1\]: unknown key of a plant 'outputs'; did you mean 'output'"),
    ],
)
def test_a_wrong_plant_is_refused_by_its_index(changes, cause):
    with pytest.raises(ValueError, match=f"^plants{cause}"):
        Scenario(plants=[PAIR, PAIR | changes])


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_the_state_changes_neither_the_cost_nor_the_schedule(unit):
    def in_unit(plant):
        factors = {"input": unit, "output": 1 / unit, "process_noise": unit**2, "state_cost": unit**-2}
        return {name: np.array(matrix) * factors.get(name, 1) for name, matrix in vars(plant).items()}

    for agent in ("whittle", "myopic"):
        rows = [
            one_row(agent, scenario=THREE, plants=each, horizon=20, episodes=1)
            for each in (THREE.plants, list(map(in_unit, THREE.plants)))
        ]
        for key in ("cost", "control_cost", "age"):
            assert rows[0][key] == pytest.approx(rows[1][key], rel=1e-6)
    env = gym.make("VoISched-v0", scenario=THREE, plants=list(map(in_unit, THREE.plants)))
    observation, info = env.reset(seed=0)
    expected = [
        (loop.A - loop.B @ loop.L) @ mean
        for loop, mean in zip(map(solved, THREE.plants), info["estimate"], strict=True)
    ]
    np.testing.assert_allclose(env.unwrapped.unpack(observation).mean, expected, rtol=1e-5)


def test_a_packets_information_holds_for_features_of_any_size():
    plants = [PAIR | {"output": np.eye(2), "process_noise": [1e-18, 1], "sensor_noise": [1e-18, 1]}]
    plants.append(scalar(1.2, process_noise=1e-18, sensor_noise=1e-18))
    env = gym.make("VoISched-v0", plants=plants)
    information = env.unwrapped.unpack(env.reset(seed=0)[0]).information  # at age 0, it is one reading's
    np.testing.assert_allclose(information.diagonal(0, 1, 2), [[1e18, 1], [1e18, 0]], rtol=1e-4)


def test_a_mode_that_decays_need_be_neither_moved_nor_seen():
    plants = [PAIR | {"input": [1, 0], "output": [1, 0]}, scalar(0.5, input=0, output=0), PAIR | STILL]
    env = gym.make("VoISched-v0", plants=plants, channel=1, power_weight=0)
    observation, _ = env.reset(seed=0)
    assert voi_gym.make_agent("whittle", env).predict(observation)[0].tolist() == [1, 0, 0]
    assert not env.step([1, 0, 0])[4]["diverged"].any()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"plants": []}, "plants must be a list of 1 to"),
        ({"plants": [{"transition": 1}]}, r"plants\[0\]: it lacks process_noise"),
        ({"plants": [3]}, r"plants\[0\]: it must be a Plant"),
        ({"plants": [Plant(np.eye(33) / 2, *[np.eye(33)] * 6)]}, "a plant has 33 features; the limit"),
        ({"plants": None, "objective": "control"}, "needs something to control"),
        ({"num_targets": 2}, "num_targets is 2, but each of the 3 plants"),
        ({"num_sensors": 60}, "num_sensors is 60, but each of the 3 plants"),
        ({"required_variance": [1, 1, 1]}, "the largest plant has K = 2"),
        ({"dynamics": "constant-velocity"}, "dynamics makes no sense for plants, as each moves by its own"),
        ({"initial_spread": 0}, "initial_spread makes no sense"),
        ({"sensing_range": 5}, "sensing_range makes no sense"),
        ({"sensor_kinds": ["range"]}, "sensor_kinds makes no sense"),
        ({"estimator": voi_gym.Estimator}, "estimator makes no sense for plants, as their sensors run the filters"),
        ({"outlier_gate": 0.99}, "outlier_gate makes no sense"),
        ({"trajectory_file": UWB.parent / "track.csv"}, "no recording can stand in"),
    ],
)
def test_what_contradicts_the_plants_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        THREE.replace(**changes)


def test_a_sensor_list_places_the_radios_and_no_more(write):
    listed = THREE.replace(
        sensors_file=write("id,x,y,power (W)\na,0,0,1\nb,3,0,2\nc,0,4,4\n"), sensors_columns={"power (W)": 4}
    )
    env = gym.make("VoISched-v0", scenario=listed)
    np.testing.assert_allclose(env.unwrapped.unpack(env.reset(seed=0)[0]).position, [[0, 0], [3, 0], [0, 4]], atol=1e-6)
    assert env.step([0, 0, 1])[4]["power"] == 4
    with pytest.raises(ValueError, match="lists 2 sensors, but there are 3 plants"):
        THREE.replace(sensors_file=write("id,x,y\na,0,0\nb,3,0\n", "two.csv"))
    with pytest.raises(ValueError, match="has a std column, but plants describe their own sensors"):
        THREE.replace(sensors_file=write("id,x,y,std\na,0,0,1\nb,3,0,2\nc,0,4,4\n", "noisy.csv"))


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (voi_gym.Twin, "gives no control inputs"),
        (lambda env: voi_gym.make_agent("look-ahead", env), "only its own; try whittle"),
        (lambda env: voi_gym.make_agent("whittle", gym.make("VoISched-v0")), "whittle needs plants"),
        (lambda env: voi_gym.leaderboard(["voi"], scenario=THREE, rank_by="error"), "no position to rank by"),
        (lambda env: voi_gym.lower_bound(scenario=THREE, linearised_by="voi"), "nothing to linearise"),
        (lambda env: voi_gym.lower_bound(scenario=THREE, objective="error"), "says nothing of an estimator's real"),
    ],
)
def test_what_makes_no_sense_for_plants_is_refused_with_the_reason(use, cause):
    with pytest.raises(ValueError, match=cause):
        use(gym.make("VoISched-v0", scenario=THREE))


def test_plants_without_noise_never_diverge():
    """Their variances are 0, which rounding leaves on either side."""
    matrices = np.random.default_rng(0).uniform(-0.45, 0.45, (30, 2, 2))
    env = gym.make("VoISched-v0", plants=[PAIR | STILL | {"transition": each} for each in matrices])
    env.reset(seed=0)
    assert not any(env.step(np.zeros(30))[4]["diverged"].any() for _ in range(5))


def test_a_refusal_needs_no_decomposition_of_an_empty_matrix(monkeypatch):
    """SciPy 1.11 has none."""
    orth = scipy.linalg.orth

    def older_orth(matrix, *arguments):
        if not matrix.size:
            raise ValueError("Internal work array size computation failed: -10")
        return orth(matrix, *arguments)

    monkeypatch.setattr(scipy.linalg, "orth", older_orth)
    with pytest.raises(ValueError, match="cannot be observed: .* size 1.3,"):
        Scenario(plants=[Plant([[0, -1.3], [1.3, 0]], output=[0, 0], process_noise=1)])


@pytest.mark.parametrize(
    "arguments",
    [
        (1.1, 1, 1, 0),
        (1.1, 1, 1, 0.3),
        (1.1, 1, 1, 0, 0.1),
        (np.eye(2), np.ones((2, 1)), np.ones((1, 2)), np.zeros((1, 1))),
        (np.eye(2), np.eye(2), np.eye(2), np.eye(2)),
        (np.eye(2), np.ones((2, 1)), np.eye(2), np.zeros((2, 1))),
    ],
)
def test_the_four_matrices_of_a_state_space_system_get_a_notice(arguments):
    with pytest.warns(UserWarning, match="fourth argument is process_noise, and not the D"):
        Plant(*arguments)


@pytest.mark.filterwarnings("error")
def test_a_noise_that_is_named_or_cannot_be_d_gets_none():
    Plant(1.1, 1, 1, process_noise=0.3)
    Plant(1.1, 1, 1, 0.3, 0.1)
    Plant(np.eye(2), [0, 1], [1, 0], np.eye(2))
    Plant.sampled(signal.StateSpace(1, 1, 1, 0), 0.1, 0.3)


@pytest.mark.parametrize(
    ("system", "advice"),
    [
        (signal.StateSpace(1.1, 1, 1, 0, dt=0.1), "write Plant(system.A, system.B, system.C, process_noise=W)"),
        (signal.StateSpace(1.1, 1, 1, 0), "write Plant.sampled(system, interval, process_noise=W)"),
        (signal.TransferFunction([1], [1, 2]), "system.to_ss() or control.ss(system), and then write Plant.sampled("),
    ],
)
def test_a_system_in_place_of_matrices_is_told_what_to_pass(system, advice):
    for wrong in (lambda: Plant(system), lambda: Plant(system, process_noise=1), lambda: Scenario(plants=[system])):
        with pytest.raises(ValueError, match=re.escape(advice)):
            wrong()
