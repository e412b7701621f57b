"""A step keeps the two terms of its cost, before their weights."""

import gymnasium as gym
import numpy as np
import pytest

from voi_gym import Source


def played(env_id, **parameters):
    env = gym.make(env_id, **parameters).unwrapped
    env.reset(seed=3)
    env.action_space.seed(3)
    for _ in range(10):
        _, reward, _, _, info = env.step(env.action_space.sample())
        yield reward, env.outcome.uncertainty.item(), info


@pytest.mark.parametrize("env_id", ["VoISchedFleet-v0", "VoISchedLoops-v0", "VoISchedPush-v0"])
def test_the_cost_is_the_weighted_sum_of_its_terms(env_id):
    for reward, uncertainty, info in played(env_id, power_weight=0.3):
        assert -reward == pytest.approx(0.7 * uncertainty + 0.3 * info["power"], rel=1e-12)


def test_trackings_uncertainty_is_the_excess_over_the_requirements_even_if_it_has_no_weight():
    required = np.array([0.001, 0.002, 0.003, 0.004])
    for _, uncertainty, info in played("VoISched-v0", required_variance=required, power_weight=1):
        assert uncertainty == pytest.approx((info["variance"] / required - 1).clip(0).sum())
        assert uncertainty > 0


def test_the_uncertainty_of_sources_is_their_weighted_age_of_information():
    for _, uncertainty, info in played("VoISched-v0", plants=[Source(2), Source(5)], max_connections=1):
        assert uncertainty == (info["age"] + 1) @ [2, 5]
