"""Each check on both sides of its borders."""

import io
import math
import os

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import voi_gym
import voi_train
from voi_gym.tools import checks as c

CASES = {
    "closed": (c.number(0, 1), {0: 0.0, 1: 1.0}, [-1e-9, 1.001, True, "1", math.nan]),
    "open": (c.number(0, 1, strict=True), {0.5: 0.5}, [0, 1]),
    "finite": (c.FINITE, {-1e300: -1e300}, [math.inf, None]),
    "whole": (c.whole(1, 3), {1: 1, 3.0: 3}, [0, 4, 1.5, True]),
    "choice": (c.choice("a", "b"), {"b": "b"}, ["c", None]),
    "point": (c.POINT, {(1, 2): (1.0, 2.0)}, [(), (1,), (1, 2, 3), (1, math.nan), 5]),
    "matrix": (c.MATRIX, {((1, 2),): ((1.0, 2.0),)}, [(), ((1,), (1, 2)), (1, 2)]),
    "definite": (c.covariance(definite=True), {(1, 2): ((1, 0), (0, 2))}, [(1, 0), ((1, 2), (2, 1)), ((1, 0),)]),
    "semi": (
        c.covariance(definite=False),
        {((1, 1), (1, 1)): ((1, 1), (1, 1))},
        [((1, 0.5), (0, 1)), ((1, 2), (2, 1))],
    ),
    "range": (c.VARIANCE_RANGE, {2: (2, 2), (1, 2): (1, 2)}, [0, (2, 1), (1, 2, 3)]),
    "paths": (c.PATHS, {"/a/../b": os.path.abspath("/b"), ("/a",): (os.path.abspath("/a"),)}, ["", (), 3]),
    "columns": (c.COLUMNS, {(("y", 2), ("x", "a")): (("x", "a"), ("y", 2))}, ["", {1: 1}, {"x": 0}]),
    "ids": (c.IDS, {7: ("7",), ("a", 1): ("a", "1")}, [(), (1, "1"), (1.5,)]),
    "flag": (c.FLAG, {np.True_: True}, [1, "true"]),
    "switch": (c.SWITCH, {np.True_: True, 0: False, None: False}, ["no", "", 2, 0.5, ()]),
    "chain": (c.CHAIN, {(0, 1): (0, 1)}, [(0, 0), (0.5, 1.5), (0.5,)]),
    "function": (
        c.function("own"),
        {"own": "own", len: len, "m:f": "m:f", "/f.py:f": os.path.abspath("/f.py:f")},
        ["other", 3],
    ),
    "rician": (c.RICIAN_FACTOR, {-math.inf: -300, 60: 60}, [61, math.inf]),
}


@pytest.mark.parametrize("name", CASES)
def test_what_is_allowed_is_converted_and_the_rest_is_refused_by_name(name):
    check, allowed, refused = CASES[name]
    assert [check("it", value) for value in allowed] == list(allowed.values())
    for value in refused:
        with pytest.raises(ValueError, match="it must be "):
            check("it", value)


def test_a_range_is_described_as_it_is_checked():
    described = [each.allowed for each in (c.number(0, 1), c.POSITIVE, c.NOT_NEGATIVE, c.FINITE, c.whole(2))]
    finite = "a finite number"
    assert described[:4] == ["a number from 0 to 1", f"{finite} above 0", f"{finite} of at least 0", finite]
    assert described[4] == "a whole number of at least 2"


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda path, value: voi_gym.Scenario().save(path, overwrite=value), "overwrite"),
        (lambda path, value: voi_gym.leaderboard("voi", episodes=1, yardsticks=value), "yardsticks"),
        (lambda path, value: voi_gym.sweep("horizon", [2], "voi", episodes=1, progress=value), "progress"),
        (lambda path, value: gym.make("VoISched-Ranked-v0", log_reward=value), "log_reward"),
        (lambda path, value: voi_train.make_vec_env(num_envs=1, ranked=value), "ranked"),
        *(
            (lambda path, value, name=name: voi_train.train(path, steps=1, **{name: value}), name)
            for name in ("overwrite", "resume", "progress", "normalize")
        ),
    ],
)
def test_text_is_not_taken_for_a_switch_that_is_on(call, name, write):
    path = write("old")
    with pytest.raises(ValueError, match=f"{name} must be True or False, not 'False'"):
        call(path, "False")
    assert path.read_text() == "old"


def through_matlab(values):
    savemat(file := io.BytesIO(), values)
    loaded = loadmat(file)
    return {name: loaded[name] for name in values}


@pytest.mark.parametrize(
    "parameters",
    [
        {"num_sensors": 3, "power_weight": 0.1, "channel": 0.8, "rician_factor_db": 3, "position_variance": 0.1},
        {"num_sensors": 3, "channel": [0.5, 0.6, 0.7], "access_point": [1, 2], "velocity_variance": [0.1, 0.2]},
        {"required_variance": [1, 2, 3, 4], "process_noise": [1, 1, 2, 2], "initial_covariance": np.eye(4)},
    ],
)
def test_a_scenario_takes_what_loadmat_gives(parameters):
    assert voi_gym.Scenario(**through_matlab(parameters)) == voi_gym.Scenario(**parameters)


def test_a_plant_and_a_source_take_what_loadmat_gives():
    matrices = {"transition": [[1, 0.1], [0, 1]], "input": [0, 1], "output": [1, 0], "process_noise": 0.5}
    matrices |= {"sensor_noise": 2, "state_cost": [3, 4], "control_cost": 1}
    plant = voi_gym.Plant(**through_matlab(matrices))
    assert plant == voi_gym.Plant(**matrices)
    assert plant.process_noise == ((0.5, 0), (0, 0.5))
    assert plant.state_cost == ((3, 0), (0, 4))
    assert voi_gym.Source(**through_matlab({"cost": 4})) == voi_gym.Source(4)
