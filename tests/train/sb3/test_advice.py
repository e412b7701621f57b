"""What a model is told if it loses on the plain observation, or was trained on other spaces."""

import re

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import voi_gym
import voi_train
from support import ROOT, one_row

PUSH = "VoISchedPush-v0"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def advice(agent, env_id="VoISched-v0", **options):
    results = voi_gym.leaderboard({"it": agent}, env_id, episodes=3, horizon=20, workers=1, yardsticks=False, **options)
    lost = results.to_dict()["agents"][0]["ratio_to_voi"] > 1
    return lost, [line for line in str(results).splitlines() if "stock network" in line]


@pytest.mark.parametrize(("name", "discount"), [("VoISched", 0.5), ("VoISchedLoops", 0.9)])
def test_it_gets_one_line_that_names_the_view_and_the_discount(name, discount):
    models = [PPO("MlpPolicy", gym.make(f"{name}-v0"), seed=seed) for seed in (1000, 1001)]
    lost, (line,) = advice(models, f"{name}-v0")
    assert lost and f"{name}-Discrete-v0, with gamma={discount}" in line


def test_so_does_a_run_of_the_policy_mlp(tmp_path):
    assert advice(voi_train.train(tmp_path, policy="mlp", steps=1, num_envs=4, eval_episodes=2, horizon=3))[1]


def test_a_winner_and_other_losers_get_none():
    env = gym.make("VoISched-v0")
    silent = PPO("MlpPolicy", env, seed=1000)
    silent.policy.action_net.bias.data -= 100
    assert advice(silent, power_weight=1) == (False, [])
    picking = PPO(voi_train.PickingPolicy, env, policy_kwargs={"scenario": env.unwrapped.scenario}, seed=1000)
    picking.policy.scorer[-1].bias.data -= 100
    on_view = PPO("MlpPolicy", gym.make("VoISched-Ranked-v0"), seed=1000)
    on_view.policy.action_net.bias.data -= 100
    assert [advice(each) for each in (picking, on_view, "random")] == [(True, [])] * 3


def ranked(model, env_id="VoISched-v0", **options):
    """The row's error and notices."""
    row = one_row(model, env_id, episodes=2, horizon=5, **options)
    return row["error"], " ".join(notice for run in row["runs"] for notice in run.get("notices", ()))


def model_for(env):
    return PPO("MlpPolicy", env, seed=1000, policy_kwargs={"net_arch": [4]})


class OneSensor(gym.Env):
    """With the spaces that a library for several agents shows to its learner."""

    def __init__(self, frames=1, **parameters):
        sensors = voi_gym.parallel_env(**parameters)
        row, self.action_space = sensors.observation_space("sensor_0"), sensors.action_space("sensor_0")
        stacked = gym.spaces.Box(np.tile(row.low, frames), np.tile(row.high, frames))
        self.observation_space = row if frames == 1 else stacked


@pytest.mark.parametrize(
    ("make", "played", "said"),
    [
        (
            lambda: gym.make("VoISchedBattery-v0"),
            {"env_id": "VoISchedBursty-v0"},
            "trained with batteries, no chances of delivery, but plays with no batteries, chances of delivery",
        ),
        (
            lambda: voi_gym.MultiDiscreteActions(gym.make("VoISchedBursty-v0")),
            {"env_id": "VoISchedBattery-v0"},
            "trained with no batteries, chances of delivery, but",
        ),
        (
            lambda: gym.make("VoISched-v0", num_sensors=16),
            {"env_id": "VoISchedRange-v0"},
            "trained with sensor_kinds=['position', 'velocity'], but plays with sensor_kinds=['range']",
        ),
        (
            lambda: gym.make("VoISchedRange-Ranked-v0", num_targets=2),
            {},
            "trained with sensor_kinds=['range'], but",
        ),
        (
            lambda: OneSensor(max_connections=7, priorities=2),
            {"env_id": PUSH},
            "trained with max_connections=7, priorities=2, but plays with max_connections=2, priorities=7",
        ),
    ],
    ids=["battery", "bursty", "kinds", "view", "bids"],
)
def test_equal_shapes_with_another_meaning_get_a_notice(make, played, said, tmp_path):
    model_for(make()).save(tmp_path / "model.zip")
    error, notices = ranked(tmp_path / "model.zip", **played)
    assert error is None
    assert said in notices


@pytest.mark.parametrize(
    ("trained", "played"),
    [("VoISchedBattery-v0",) * 2, ("VoISched-v0", "VoISchedLossy-v0"), ("VoISched-Box-v0", "VoISchedBursty-v0")],
)
def test_the_same_meaning_gets_none(trained, played):
    error, notices = ranked(model_for(gym.make(trained)), played)
    assert error is None
    assert "trained with" not in notices


def test_an_older_zip_is_told_what_it_cannot_say():
    zips = ROOT / "tests/stored/2/zips-0.4"
    _, notices = ranked(zips / "battery.zip", "VoISchedBursty-v0", num_sensors=6)
    assert "does not say whether it was trained with batteries or with chances of delivery" in notices
    assert not ranked(zips / "battery-box.zip", "VoISchedBattery-v0")[1]


def test_a_refusal_names_what_differs_and_nothing_else():
    error, _ = ranked(model_for(gym.make("VoISched-v0")), "VoISchedBursty-v0")
    assert "It was trained with no chances of delivery. It has the spaces of VoISched-v0," in error
    assert not re.search("num_sensors|wrappers", error)


@pytest.mark.parametrize(
    ("make", "env_id"), [(OneSensor, PUSH), (lambda: gym.make("VoISchedLoops-Discrete-v0"), "VoISchedLoops-v0")]
)
def test_a_model_on_the_wrong_id_is_told_the_right_one(make, env_id):
    model = model_for(make())
    assert f"It has the spaces of {env_id};" in ranked(model)[0]
    assert ranked(model, env_id)[0] is None


def test_a_sensors_model_is_not_sent_to_the_ranked_view():
    error, _ = ranked(model_for(OneSensor(frames=3)), PUSH)
    assert "a factory that repeats them for each sensor" in error
    assert "RankedAgent" not in error


@pytest.mark.parametrize("deterministic", [True, False])
def test_drawn_actions_are_advised_only_to_those_who_do_not_draw(deterministic):
    _, notices = ranked(model_for(OneSensor()), PUSH, deterministic=deterministic)
    assert "shared reward" in notices
    assert ("deterministic=False" in notices) == deterministic
