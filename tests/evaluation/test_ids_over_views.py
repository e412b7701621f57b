"""A user's id that has a view in it is ranked by the real cost, and not by the view's compressed reward."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import ClipReward, NormalizeReward, TransformReward

import voi_gym
from support import ROOT, one_row

HORIZON = 8


class Second:
    def predict(self, observation):
        return 1, None


class PaysThePlainReward(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, info["plain_reward"] - 3, terminated, truncated, info


class ShowsTheReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.full_like(observation, np.tanh(reward)), reward, *rest


def view(**parameters):
    return gym.make("VoISchedLoops-Discrete-v0", **parameters)


def fined_beneath(**parameters):
    fined = TransformReward(gym.make("VoISchedLoops-v0", **parameters), lambda reward: reward - 3)
    return voi_gym.DiscreteActions(voi_gym.RankedView(fined))


@pytest.fixture
def register(monkeypatch):
    def register(factory):
        monkeypatch.setitem(gym.registry, "Viewed-v0", EnvSpec("Viewed-v0", factory, kwargs={"horizon": HORIZON}))
        return "Viewed-v0"

    return register


def real_cost():
    """Of the first two seeds, from the plain id's own rewards for the packets that the view sends."""
    viewed, plain = view(), gym.make("VoISchedLoops-v0")
    rewards = []
    for seed in range(2):
        viewed.reset(seed=seed), plain.reset(seed=seed)
        rewards += [plain.step(viewed.step(1)[4]["scheduled"])[1] for _ in range(HORIZON)]
    return -np.mean(rewards)


@pytest.mark.parametrize(
    ("factory", "added"),
    [
        (view, 0),
        (lambda **each: gym.wrappers.RecordEpisodeStatistics(view(**each)), 0),
        (lambda **each: TransformReward(view(**each), lambda reward: reward - 3), 3),
        (lambda **each: TransformReward(view(**each), lambda reward: -np.expm1(-reward)), 0),
        (lambda **each: TransformReward(view(log_reward=False, **each), lambda reward: reward - 3), 3),
        (lambda **each: PaysThePlainReward(view(**each)), 3),
        (fined_beneath, 3),
    ],
)
def test_the_cost_is_the_plain_one_and_what_the_wrappers_add(factory, added, register):
    assert one_row(Second(), register(factory), episodes=2)["cost"] == pytest.approx(real_cost() + added)


@pytest.mark.parametrize(
    "wrap",
    [
        NormalizeReward,
        ShowsTheReward,
        lambda env: TransformReward(env, lambda reward: 2 * reward),
        lambda env: ClipReward(env, -5, 0),
    ],
)
def test_a_wrapper_that_does_more_than_add_is_refused(wrap, register):
    with pytest.raises(ValueError, match="real cost of Viewed-v0 cannot be told.*log_reward=False"):
        one_row(Second(), register(lambda **each: wrap(view(**each))))


def test_a_film_shows_the_real_cost_too(register, command, write):
    write("class Second:\n    def __init__(self, env): pass\n    def predict(self, _): return 1, None", "second.py")
    expected = one_row(Second(), register(view), episodes=1)["cost"]
    assert f"{expected:.3g}" in command("play", "--env", "Viewed-v0", "--agents", "second.py:Second", "--seed", 0)[1]


def test_older_results_say_that_they_hold_the_logarithm_and_do_not_merge_with_new_ones(register, tmp_path):
    voi_gym.Results.load(ROOT / "tests/stored/3/2ba6e5f/viewed.json").save(tmp_path / "again.json")
    old = voi_gym.Results.load(tmp_path / "again.json")
    new = voi_gym.leaderboard({"new": Second()}, register(view), horizon=4, episodes=2, workers=1)
    assert "log(1 + cost)" in " ".join(repr(old).split()) and "log(1" not in repr(new)
    with pytest.raises(ValueError, match="must be played again"):
        new.merge(old)
