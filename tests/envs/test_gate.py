"""The outlier gate, against the χ² distribution and against its rule for a filter that is locked out."""

import gymnasium as gym
import numpy as np

from voi_gym import SensorKind


def test_the_gate_rejects_its_share_of_good_readings_whatever_their_sizes():
    kinds = [SensorKind("two", np.eye(4)[:2], variance=0.05), SensorKind("one", np.eye(4)[2:3], variance=0.05)]
    envs = gym.make_vec("VoISched-v0", 200, sensor_kinds=kinds, outlier_gate=0.99)
    envs.reset(seed=0)
    infos = [envs.step(action)[4] for action in np.random.default_rng(0).random((50, 200, 60)) < 0.1]
    for kind in range(2):
        rejected, arrived = (sum(info[key][:, kind::2].sum() for info in infos) for key in ("rejected", "delivered"))
        assert 0.008 < rejected / arrived < 0.014
