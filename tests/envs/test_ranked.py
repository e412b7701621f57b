import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env

from support import DRONE
from voi_gym import MultiDiscreteActions, RankedAgent, RankedView, VectorRankedView


def test_places_hold_each_kinds_best_sensors_per_watt():
    for seed in range(20):
        raw = gym.make("VoISched-v0")
        env, view = RankedView(gym.make("VoISched-v0"), top=3), raw.unwrapped.unpack(raw.reset(seed=seed)[0])
        env.reset(seed=seed)
        _, reward, _, _, info = env.step([1, 0, 1, 0, 1, 0])
        per_watt = view.reachable * view.information.sum(axis=(1, 2)) / view.power
        position, velocity = (np.argsort(-per_watt * (view.kind == kind)) for kind in range(2))
        assert set(np.flatnonzero(info["scheduled"])) == {position[0], position[2], velocity[1]}
        assert reward == pytest.approx(-np.log1p(-raw.step(info["scheduled"])[1]))


@pytest.mark.parametrize("options", [{"battery_energy": 1, "num_sensors": 9}, {"scenario": DRONE}])
def test_vector_view_equals_single_views(options):
    ours = VectorRankedView(gym.make_vec("VoISched-v0", 2, autoreset_mode="SameStep", horizon=3, **options))
    singles = [lambda: RankedView(gym.make("VoISched-v0", horizon=3, **options))] * 2
    theirs = gym.vector.SyncVectorEnv(singles, autoreset_mode="SameStep")
    assert np.array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for _ in range(6):
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
        actions = ours.action_space.sample()
        first, second = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(first[:4], second[:4])
        assert first[0] in ours.observation_space
    np.testing.assert_equal(list(first[4]["final_obs"]), list(second[4]["final_obs"]))


def test_a_ranked_agent_plays_the_raw_environment_as_it_would_the_view():
    class WhileMissing:
        def predict(self, view, **_):
            return view.reshape(len(view), -1, 4)[:, :, 3] > 0, None

    raw, ranked = gym.make("VoISched-v0"), RankedView(gym.make("VoISched-v0"), log_reward=False)
    agent, observation, view = RankedAgent(WhileMissing(), raw), raw.reset(seed=0)[0], ranked.reset(seed=0)[0]
    for _ in range(20):
        observation, reward, _, _, info = raw.step(agent.predict(observation)[0])
        view, same_reward, *_ = ranked.step(WhileMissing().predict(view[None])[0][0])
        assert reward == same_reward and not info["violated"]


def test_the_wrappers_pass_the_checker():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(RankedView(gym.make("VoISched-v0")))
        check_env(env := MultiDiscreteActions(gym.make("VoISched-v0")))
    assert env.action_space == gym.spaces.MultiDiscrete([2] * 60)
