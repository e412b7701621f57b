"""The outlier gate, against the χ² distribution and against its rule for a filter that is locked out."""

import gymnasium as gym
import numpy as np
import pytest

from voi_gym import Scenario, SensorKind, Twin


def test_the_gate_rejects_its_share_of_good_readings_whatever_their_sizes():
    kinds = [SensorKind("two", np.eye(4)[:2], variance=0.05), SensorKind("one", np.eye(4)[2:3], variance=0.05)]
    envs = gym.make_vec("VoISched-v0", 200, sensor_kinds=kinds, outlier_gate=0.99)
    envs.reset(seed=0)
    infos = [envs.step(action)[4] for action in np.random.default_rng(0).random((50, 200, 60)) < 0.1]
    for kind in range(2):
        rejected, arrived = (sum(info[key][:, kind::2].sum() for info in infos) for key in ("rejected", "delivered"))
        assert 0.008 < rejected / arrived < 0.014


def rejections(offsets):
    """Whether each update's reading is rejected. The target rests at 0, and the reading is off by so much."""
    kinds, noise = [SensorKind("place", np.eye(4)[:2], variance=0.01)], (1e-6,) * 4
    options = {"dynamics": "constant-velocity", "num_sensors": 1, "layout_seed": 0, "outlier_gate": 0.999}
    twin = Twin(Scenario(sensor_kinds=kinds, process_noise=noise, **options), mean=[0] * 4, covariance=[1e-4] * 4)
    return [bool(twin.update({0: [offset, 0]}) and twin.rejected) for offset in offsets]


def test_the_fifth_outlier_in_a_row_is_believed():
    assert rejections([9] * 5) == [True] * 4 + [False]


def test_one_good_reading_begins_the_count_anew():
    assert rejections([9] * 4 + [0] + [9] * 5) == ([True] * 4 + [False]) * 2


def test_a_locked_out_prior_is_widened_until_it_expects_the_reading_as_far_off_as_it_is():
    kinds = [SensorKind("place", np.eye(4)[:2], variance=1)]
    options = {"dynamics": "constant-velocity", "num_sensors": 1, "layout_seed": 0, "outlier_gate": 0.999}
    scenario = Scenario(sensor_kinds=kinds, process_noise=(1e-3,) * 4, **options)
    twin = Twin(scenario, mean=[0] * 4, covariance=[0.01] * 4)
    belief = [twin.update({0: [6, 0]}) for _ in range(5)][-1]
    assert (belief.mean[0], belief.covariance[0, 0]) == pytest.approx((6 * 18 / 19, 18 / 19))  # a prior of 6² / 2
