import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from support import DRONE, SITE
from voi_gym.tracking.badges import beside

LINE = {"dynamics": "constant-velocity", "required_variance": (0.1, 0.1), "process_noise": (0.1, 0.1)}


@pytest.mark.parametrize(
    "options",
    [{"battery_energy": 0.3}, {"scenario": SITE}, {"scenario": DRONE}, pytest.param(LINE, marks=pytest.mark.slow)],
)
def test_frames_change_and_survive_pickling(options):
    env = gym.make("VoISched-v0", render_mode="rgb_array", **options)
    env.reset(seed=0)
    first = env.render()
    env.step(np.ones(env.action_space.shape))
    assert (first.dtype, first.shape[2]) == (np.uint8, 3) and not np.array_equal(first, env.render())
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), env.render())


def test_a_vector_slot_draws_like_a_single_environment():
    envs, env = (
        gym.make_vec("VoISched-v0", 2, render_mode="rgb_array"),
        gym.make("VoISched-v0", render_mode="rgb_array"),
    )
    envs.reset(seed=0), env.reset(seed=1)
    envs.step(np.ones((2, 60))), env.step(np.ones(60))
    assert np.array_equal(envs.render()[1], env.render())


def test_record_video_writes_every_frame(tmp_path):
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordVideo(gym.make("VoISched-v0", render_mode="rgb_array"), tmp_path / "videos")
    env.reset(seed=0)
    for _ in range(4):
        env.step(env.action_space.sample())
    env.close()
    with VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert clip.n_frames == 5


@pytest.mark.parametrize("spread", [0, 0.3, 3])
def test_the_numbers_of_a_crowded_fleet_cover_neither_each_other_nor_a_target(spread):
    targets = np.random.default_rng(0).normal(0, spread, (8, 2))
    places = beside(targets, 1.0)
    assert pdist(places).min() > 0.9 and cdist(places, targets).min() > 0.9
    assert np.linalg.norm(places - targets, axis=1).max() < 3
