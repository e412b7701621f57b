import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import voi_gym
from support import ROOT, visited
from voi_gym.model.observation import belief_size
from voi_train.sequential.dense import Dense, relu


@pytest.mark.parametrize("inputs", [3, 8, 26])
def test_dense_equals_torch(inputs):
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(inputs, 69), torch.nn.ReLU(), torch.nn.Linear(69, 2))
    ours, rows = (
        Dense({name: each.numpy() for name, each in network.state_dict().items()}, ["0", "2"], relu),
        torch.randn(7, inputs),
    )
    np.testing.assert_allclose(ours(rows.numpy()), network(rows).detach(), atol=1e-5)


@pytest.mark.parametrize(("env_id", "count"), [("VoISched-v0", 20), ("VoISched-v0", 200), ("VoISchedBattery-v0", 60)])
def test_the_order_of_the_sensors_does_not_matter(env_id, count):
    env = gym.make(env_id, num_sensors=count)
    agent, observations = voi_gym.make_agent("ppo", env), np.array(list(visited(env, 0, 40)))
    order, shuffled = np.random.default_rng(0).permutation(count), observations.copy()
    blocks = observations[:, belief_size(4) + 1 :].reshape(40, -1, count)
    shuffled[:, belief_size(4) + 1 :] = blocks[:, :, order].reshape(40, -1)
    assert np.array_equal(agent.predict(shuffled)[0], agent.predict(observations)[0][:, order])


def test_the_shipped_policy_is_small_and_needs_neither_torch_nor_a_solver():
    assert max(path.stat().st_size for path in (ROOT / "train/weights").glob("*.npz")) < 1e6
    code = (
        "import sys, gymnasium as gym, voi_gym; env = gym.make('VoISched-v0');"
        "print(voi_gym.make_agent('ppo', env).predict(env.reset(seed=0)[0])[0].sum() > 0,"
        "{'torch', 'voi_baselines'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "set()"]


def test_the_shipped_policy_beats_the_ranking_that_it_is_given():
    ppo, ranking = voi_gym.leaderboard(["ppo", "voi-per-watt"], episodes=50, seed=5000, workers=1).to_dict()["agents"]
    assert (ppo["name"], ppo["worst_rank"], ranking["rank"]) == ("ppo", 1, 2)


def test_the_shipped_policy_says_when_it_is_far_from_its_training():
    with pytest.warns(UserWarning, match="far from what it was trained on .* slots is 2, not 10"):
        voi_gym.make_agent("ppo", gym.make("VoISched-v0", max_connections=2))


@pytest.mark.filterwarnings("ignore:.*far from what it was trained on")
@pytest.mark.parametrize(("targets", "sensors"), [(3, 25), (16, 90)])
def test_the_fleets_policy_plays_other_fleets(targets, sensors):
    env = gym.make("VoISchedFleet-v0", num_targets=targets, num_sensors=sensors, overflow="error")
    agent, (observation, _), sent = voi_gym.make_agent("ppo", env), env.reset(seed=0), 0
    for _ in range(20):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        sent += info["scheduled"].sum()
        assert info["dropped"] == 0
    assert sent > 20


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"outage_probability": 0.028}, "lost packets is 0.028, not 0.0001"),
        ({"num_targets": 8, "battery_energy": 0.1}, "battery's share of an episode is 0.00[0-9]+, not unlimited"),
    ],
)
def test_the_shipped_policys_notice_gives_the_true_values(changes, said):
    with pytest.warns(UserWarning, match=said):
        voi_gym.make_agent("ppo", voi_gym.Scenario(**changes))
