import gymnasium as gym
import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from scipy.optimize import approx_fprime

import voi_gym
from support import one_row
from voi_gym import SensorKind


def strength(state, position):
    """Two values, for one state or many."""
    squared = np.square(state[..., :2] - position[..., :2]).sum(axis=-1)
    return np.stack([-10 * np.log(squared + 4), state[..., 2] * position[..., 0] / 10], axis=-1)


MEASURES = {
    "range": lambda state, point: np.array([np.linalg.norm([*(state[:2] - point), 2.5 - 0.5])]),
    "bearing": lambda state, point: np.array([np.arctan2(state[1] - point[1], state[0] - point[0])]),
    "own": strength,
    "batched": strength,
}


def kind(name):
    built_in = name in ("range", "bearing")
    variance = 3e-4 if name == "bearing" else 0.01
    return SensorKind(name, measure=name if built_in else strength, variance=variance, batched=name == "batched")


def wrapped(values):
    return np.angle(np.exp(1j * values))


@pytest.mark.parametrize("name", MEASURES)
def test_the_filter_equals_filterpys(name):
    options = {"dynamics": "constant-velocity", "sensor_height": 2.5, "target_height": 0.5, "sensing_range": 99}
    env = gym.make("VoISchedRange-v0", sensor_kinds=[kind(name)], **options)
    observation, info = env.reset(seed=1)
    points = env.unwrapped.unpack(observation).position
    theirs = ExtendedKalmanFilter(4, 1)
    theirs.x, theirs.P = info["estimate"], np.diag(info["variance"])
    theirs.F, theirs.Q = np.eye(4) + 0.2 * np.eye(4, k=2), np.array(env.unwrapped.scenario.process_noise)
    for action in np.random.default_rng(0).random((40, 16)) < 0.25:
        info, readings = env.step(action)[4], env.unwrapped.measurements()
        theirs.predict()
        if readings:

            def expect(state, readings=readings):
                return np.concatenate([MEASURES[name](state, points[sensor]) for sensor in readings])

            values = np.concatenate(list(readings.values()))
            theirs.update(
                values,
                lambda state: approx_fprime(state, expect, 1e-6).reshape(-1, 4),
                expect,
                kind(name).variance[0] * np.eye(len(values)),
                residual=lambda read, expected: wrapped(read - expected) if name == "bearing" else read - expected,
            )
        np.testing.assert_allclose(info["estimate"], theirs.x, atol=1e-3)
        np.testing.assert_allclose(info["variance"], np.diag(theirs.P), rtol=1e-3)


@pytest.mark.parametrize("name", ["range", "bearing", "batched"])
def test_the_filter_is_honest(name, write):
    """The sensors stand around the track, as a bearing is far from linear where the target passes over its sensor."""
    ring = write("x,y,kind\n" + "\n".join(f"{30 * np.cos(at)},{30 * np.sin(at)},{name}" for at in range(6)))
    options = {"sensors_file": ring, "sensor_kinds": [kind(name)], "num_sensors": 6, "sensing_range": 99}
    row = one_row("round-robin", "VoISchedRange-v0", episodes=150, horizon=40, sensor_height=3, **options)
    assert row["nees"] == pytest.approx(4, rel=0.08)


def test_a_bearing_across_the_seam_is_a_small_innovation(write):
    scenario = voi_gym.Scenario(sensors_file=write("id,x,y,kind,std\na,10,0,bearing,0.01\nb,-10,0,bearing,0.01"))
    twin = voi_gym.Twin(scenario, mean=[0, 0.02, 0, 0], covariance=[0.01] * 4)
    belief = twin.update({"a": -np.pi + 0.002})
    assert abs(twin.innovations["a"].value[0]) < 0.01 and abs(belief.mean[1]) < 0.03


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_compiled_ranges_play_as_a_users_function_of_the_same_distance(dimensions):
    def distance(states, points):
        place = np.tile([0.0, 3.0, 0.0 if dimensions == 3 else 0.5], (len(states), 1))
        place[:, :dimensions] = states[:, :dimensions]
        return np.linalg.norm(place - points, axis=1)

    options = {"dynamics": lambda state: 0.99 * state, "position_dimensions": dimensions, "num_targets": 2}
    options |= {"region_centre": (1, 3), "sensor_height": 2.5, "target_height": 0 if dimensions == 3 else 0.5}
    options |= {"num_sensors": 6, "max_connections": 7, "sensing_range": 99, "outage_probability": 0.2}
    linear, estimates = SensorKind("linear", np.eye(4)[2:]), []
    for measure in ("range", distance):
        ranges = SensorKind("range", measure=measure, variance=(0.01, 0.05), covariance=[4], batched=measure != "range")
        envs = gym.make_vec("VoISched-v0", 3, sensor_kinds=[ranges, linear], **options)
        envs.reset(seed=0)
        estimates.append([envs.step(each)[4]["estimate"] for each in np.random.default_rng(0).random((8, 3, 12)) < 0.6])
    np.testing.assert_allclose(*estimates, atol=1e-5)
