import dataclasses
import shutil

import gymnasium as gym
import numpy as np
import pytest

from support import DRONE, ROOT, SITE
from voi_gym import Scenario, SensorKind
from voi_gym.scenario.provenance import differences, record


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"num_sensor": 3}, "did you mean 'num_sensors'"),
        ({"num_sensors": 0}, "num_sensors must be a whole number from 1 to 100,000"),
        ({"num_sensors": 2.5}, "num_sensors"),
        ({"horizon": True}, "horizon"),
        ({"power_weight": 1.1}, "power_weight must be a number from 0 to 1"),
        ({"sensing_range": np.nan}, "sensing_range"),
        ({"outage_probability": 0}, "outage_probability"),
        ({"overflow": "eror"}, "'drop' or 'error'"),
        ({"required_variance": (0.1, 0.1, 0.1)}, "required_variance has 3 values"),
        ({"required_variance": 0.1}, "a list of K values"),
        ({"process_noise": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"power_model": "closed_form", "rician_factor_db": 5}, "use power_model='exact'"),
        ({"sensors_file": "absent.csv"}, "there is no sensor list"),
        ({"sensor_kinds": [SensorKind("a", [[1, 0]])]}, "sensor kind 'a' is for K = 2"),
        ({"scenario": 3}, "a Scenario or the path"),
    ],
)
def test_an_impossible_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        gym.make("VoISched-v0", **parameters)


def test_a_scenario_is_frozen_and_replace_derives_again():
    scenario = Scenario(num_sensors=np.int64(5))
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.horizon = 3
    assert scenario.replace(region_radius=10) == Scenario(num_sensors=5, region_radius=10, initial_spread=5)
    assert len({scenario, Scenario(num_sensors=5)}) == 1


@pytest.mark.parametrize(
    "scenario", [Scenario(), Scenario(max_power=3, layout_seed=2**62), Scenario.load(SITE), Scenario.load(DRONE)]
)
def test_toml_round_trip(scenario, tmp_path):
    scenario.save(tmp_path / "deep/own.toml")
    assert Scenario.load(tmp_path / "deep/own.toml") == scenario
    with pytest.raises(ValueError, match="exists already"):
        scenario.save(tmp_path / "deep/own.toml")


def test_a_moved_site_is_the_same_scenario_and_an_edited_one_is_not(tmp_path):
    moved = shutil.copytree(ROOT / "examples/site", tmp_path / "moved")
    assert not differences(record(Scenario.load(SITE)), record(Scenario.load(moved / "site.toml")))
    (moved / "sensors.csv").write_text((moved / "sensors.csv").read_text().replace("0.25", "0.26"))
    (change,) = differences(record(Scenario.load(SITE)), record(Scenario.load(moved / "site.toml")))
    assert change.startswith("sensors_file")


@pytest.mark.parametrize(
    ("text", "message"),
    [("format = 2", "upgrade voi-gym"), ("horizon 3", "line 1"), ("horizn = 3", "site.toml: unknown parameter")],
)
def test_a_bad_file_is_named(write, text, message):
    with pytest.raises(ValueError, match=message):
        Scenario.load(write(text, "site.toml"))


def test_keywords_override_a_file_saved_by_notepad(write):
    path = write("horizon = 3\r\nnum_sensors = 4\r\n", "site.toml", "utf-16")
    assert gym.make("VoISched-v0", scenario=path, horizon=9).unwrapped.scenario == Scenario(horizon=9, num_sensors=4)


def drifting(state):
    return state


OWN = {"dynamics": drifting, "required_variance": (1, 1, 1), "process_noise": (1, 1, 1)}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"measurements_lag": 1}, "goes with measurements_file"),
        ({"num_sensors": 100_000, "num_targets": 101}, "num_sensors × num_targets is above"),
        ({"sensor_height": 2}, "would change nothing"),
        ({"target_height": 2}, "would change nothing"),
        ({"required_variance": (1,) * 33}, "the limit is K = 32"),
        ({"drag": 1000}, "unstable"),
        ({"dynamics": "constant-velocity", "required_variance": (1, 1, 1)}, "needs 2, 4 or 6"),
        ({"jacobian": drifting}, "goes with dynamics of your own"),
        ({"position_dimensions": 1}, "must be 2 for these dynamics"),
        (OWN | {"required_variance": (1, 1), "position_dimensions": 3}, "at most K = 2"),
        (OWN | {"position_dimensions": 3, "target_height": 1}, "has its height in its state"),
        (OWN, "give sensor_kinds"),
        (OWN | {"sensor_kinds": ["range"], "process_noise": None}, "give process_noise"),
        ({"sensor_kinds": [{"name": " ", "measure": "range"}]}, "name must be text"),
        ({"sensor_kinds": [{"name": "a"}]}, "a matrix or a measure"),
        ({"sensor_kinds": [{"name": "a", "matrix": [[0] * 4]}]}, "all zeros"),
        ({"sensor_kinds": [{"name": "a", "matrix": [[1] * 4], "covariance": [1, 1]}]}, "must have 1 rows"),
        ({"sensor_kinds": [{"name": "a", "matrx": [[1] * 4]}]}, "did you mean 'matrix'"),
        ({"sensor_kinds": ["sonar"]}, "must be a SensorKind"),
        ({"sensor_kinds": ["range", "range"]}, "different names"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused_with_the_cause(parameters, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**parameters)


def test_a_scenario_file_may_begin_with_the_mark_that_notepad_writes(write):
    assert Scenario.load(write("horizon = 3\n", "site.toml", "utf-8-sig")).horizon == 3
