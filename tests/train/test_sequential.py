import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import voi_gym
from support import ROOT, visited
from voi_gym.engine.decoder import Decoder
from voi_gym.model.observation import belief_size
from voi_train.sequential import loss
from voi_train.sequential.dense import dense_batch, stack_layers
from voi_train.sequential.features import CANDIDATES, FEATURES
from voi_train.sequential.network import adam_step, new_network
from voi_train.sequential.picks import STOP, Picker


@pytest.mark.parametrize("inputs", [3, 8, 26])
def test_dense_equals_torch(inputs):
    torch.manual_seed(0)
    layer, rows = torch.nn.Linear(inputs, 69), torch.randn(7, inputs)
    (stacked,) = stack_layers({f"a.{name}": value.numpy() for name, value in layer.state_dict().items()}, ["a"])
    np.testing.assert_allclose(dense_batch(rows.numpy(), stacked), layer(rows).detach(), atol=1e-5)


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


def recorded_picks(copies, observations=1):
    """Sampled decisions of an untrained policy."""
    env, generator = gym.make("VoISched-v0"), np.random.default_rng(0)
    decoder = Decoder(env.unwrapped.scenario)
    weights = new_network("scorer", FEATURES["sequential"], 16, generator)
    weights |= new_network("critic", 2 * FEATURES["sequential"], 16, generator)
    picker = Picker("sequential", decoder.model, batteries=True)
    picker.use(weights)
    seen = np.repeat(list(visited(env, 0, observations)), copies, axis=0)
    turns = picker.room(len(seen))
    picker.choose(decoder.situation(seen), generator.random((len(seen), picker.length)), turns)
    return weights, turns


def in_torch(weights, name, inputs):
    for layer in (0, 2, 4):
        inputs = torch.nn.functional.linear(inputs, *(weights[f"{name}.{layer}.{key}"] for key in ("weight", "bias")))
        inputs = inputs if layer == 4 else inputs.relu()
    return inputs[..., 0]


def choices(weights, turns):
    """torch's distribution of each turn, with stopping last."""
    offered = torch.tensor(turns.offered & (np.arange(turns.offered.shape[1]) < turns.length[:, None])[..., None])
    scores = in_torch(weights, "scorer", torch.tensor(turns.features).where(offered[..., None], 0))
    return torch.distributions.Categorical(logits=torch.nn.functional.pad(scores.where(offered, -1e9), (0, 1)))


def test_picks_are_sampled_with_the_networks_probabilities():
    weights, turns = recorded_picks(6000)
    expected = choices({name: torch.tensor(each) for name, each in weights.items()}, turns).probs[0, 0].numpy()
    taken = np.where(turns.taken[:, 0] == STOP, CANDIDATES, turns.taken[:, 0])
    np.testing.assert_allclose(np.bincount(taken, minlength=len(expected)) / 6000, expected, atol=0.015)


def test_the_gradient_and_the_step_equal_torchs(monkeypatch):
    monkeypatch.setattr(loss, "SMALL_SLOPE", 1e-9)  # so that no row is left to chance
    weights, turns = recorded_picks(10, 10)
    generator = np.random.default_rng(1)
    advantages, returns = generator.normal(size=(2, 100))
    ours = {name: each + generator.normal(0, 0.1, each.shape).astype(np.float32) for name, each in weights.items()}
    theirs = {name: torch.tensor(each, requires_grad=True) for name, each in ours.items()}
    played = torch.tensor(np.arange(turns.taken.shape[1]) < turns.length[:, None])
    taken = torch.tensor(np.where(turns.taken == STOP, CANDIDATES, turns.taken)).where(played, CANDIDATES)
    distribution = choices(theirs, turns)
    ratio = (distribution.log_prob(taken).sum(1) - torch.tensor(turns.log_probability)).exp()
    scaled = torch.tensor((advantages - advantages.mean()) / advantages.std(ddof=1))
    errors = in_torch(theirs, "critic", torch.tensor(turns.summary)) - torch.tensor(returns)
    policy = -torch.min(scaled * ratio, scaled * ratio.clamp(0.8, 1.2)).mean()
    (policy - 0.01 * distribution.entropy().sum(1).mean() + 0.5 * errors.square().mean()).backward()
    gradient, logged = loss.gradient_of(ours, turns, np.arange(100), advantages, returns, loss.Terms(0.2, 0.01))
    assert 0 < logged["clip_fraction"] < 1
    for name, each in theirs.items():
        np.testing.assert_allclose(gradient[name], each.grad, atol=2e-5, rtol=1e-3, err_msg=name)
    torch.nn.utils.clip_grad_norm_(theirs.values(), 0.5)
    torch.optim.Adam(theirs.values(), 0.003, eps=1e-5).step()
    adam_step(ours, {}, gradient, 0.003)
    for name, each in theirs.items():
        np.testing.assert_allclose(ours[name], each.detach(), atol=3e-5)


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
