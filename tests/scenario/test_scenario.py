import dataclasses
import shutil

import gymnasium as gym
import numpy as np
import pytest

from support import DRONE, ROOT, SITE
from voi_gym import Scenario, SensorKind
from voi_gym.scenario.record import differences, record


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
