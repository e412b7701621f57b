"""The picking policy under Stable-Baselines3's own PPO."""

from collections import Counter
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import voi_gym
from support import ROOT, one_row, plain_loop, visited
from voi_gym import Scenario
from voi_gym.engine.decoder import decoder_for
from voi_gym.views.turns import PASS
from voi_train import PickingPolicy, make_vec_env
from voi_train.checkpoint import Checkpoint
from voi_train.learner import GroupBaselineBuffer
from voi_train.sequential.policies import SensorDecisions, decisions_of

FEW = Scenario(num_sensors=4, max_connections=2, sensing_range=90)


def policy_for(scenario, seed=0, **options):
    torch.manual_seed(seed)
    decoder = decoder_for(scenario)
    return PickingPolicy(decoder.observation_space(), decoder.action_space(), lambda _: 0.0, scenario, **options)


def seen_in(scenario, steps):
    return torch.tensor(np.array(list(visited(gym.make("VoISched-v0", scenario=scenario), 0, steps))))


def every_way(policy, scenario, observation, choices=()):
    """By brute force: each way through the turns, as its action, its probability and its turns' summed entropy."""
    decisions = decisions_of("sequential", scenario, observation.reshape(1, -1))
    for turn, (features, offered) in enumerate(decisions.turns()):
        if turn == len(choices):
            scores = policy.scorer(torch.tensor(features))[:, 0].double()
            turn = torch.distributions.Categorical(logits=torch.cat([torch.zeros(1), scores]))
            return [
                (action, chance * later, turn.entropy() + entropy)
                for choice, chance in zip([PASS, *np.flatnonzero(offered) + 1], turn.probs, strict=True)
                for action, later, entropy in every_way(policy, scenario, observation, (*choices, choice))
            ]
        decisions.take(np.array([choices[turn]]))
    return [(tuple(decisions.chosen[0].astype(int)), 1.0, 0.0)]


def test_actions_are_drawn_with_the_probabilities_of_brute_force():
    policy, observation = policy_for(FEW), seen_in(FEW, 1)
    with torch.no_grad():
        policy.scorer[-1].weight *= 20
        expected = Counter()
        for action, chance, _ in every_way(policy, FEW, observation.numpy()):
            expected[action] += float(chance)
        drawn = Counter(map(tuple, policy(observation.repeat(20_000, 1))[0].tolist()))
    assert len(expected) == 11 and sum(expected.values()) == pytest.approx(1) and max(expected.values()) > 0.2
    assert {action: drawn[action] / 20_000 for action in expected} == pytest.approx(expected, abs=0.01)


def test_likelihood_entropy_and_gradient_are_those_of_a_way_to_the_action():
    policy, observations = policy_for(FEW), seen_in(FEW, 6)
    with torch.no_grad():
        actions, _, at_first = policy(observations)
    order = [4, 0, 5, 2, 1, 3]
    _, log_probabilities, entropies = policy.evaluate_actions(observations[order], actions[order].float())
    assert log_probabilities.tolist() == pytest.approx(at_first[order].tolist(), abs=1e-5)
    for at, ours, entropy in zip(order, log_probabilities, entropies, strict=True):
        ways = [
            way for way in every_way(policy, FEW, observations[at].numpy()) if way[0] == tuple(actions[at].tolist())
        ]
        _, chance, expected = min(ways, key=lambda way: abs(way[1].log() - ours))
        for found, right in ((ours, chance.log()), (entropy, expected)):
            gradients = [
                torch.autograd.grad(each, policy.scorer[0].weight, retain_graph=True) for each in (found, right)
            ]
            torch.testing.assert_close(found, right.float())
            torch.testing.assert_close(*gradients, atol=1e-5, rtol=1e-3)


def test_an_update_starts_from_a_ratio_of_one_and_computes_no_features(monkeypatch):
    """The copies share their episodes, so many reach one action by different turns."""
    envs = DummyVecEnv([lambda: gym.make("VoISched-v0", scenario=FEW)] * 32)
    model = PPO(PickingPolicy, envs, learning_rate=0.0, n_steps=2, seed=0, policy_kwargs={"scenario": FEW})
    monkeypatch.setattr(envs, "_seeds", [7] * 32)
    model.learn(64)
    monkeypatch.setattr(SensorDecisions, "__init__", None)
    (batch,) = model.rollout_buffer.get()
    values, log_probabilities, _ = model.policy.evaluate_actions(batch.observations, batch.actions)
    torch.testing.assert_close((values[:, 0], log_probabilities), (batch.old_values, batch.old_log_prob))
    assert model.logger.name_to_value["train/approx_kl"] < 1e-9


def test_only_the_latest_rollout_is_kept():
    policy, observations = policy_for(FEW), seen_in(FEW, 2)
    actions = policy(observations[:1])[0]
    policy.set_training_mode(True)
    policy.set_training_mode(False)
    policy.evaluate_actions(observations[:1], actions)
    policy(observations[1:])
    with pytest.raises(ValueError, match="latest rollout"):
        policy.evaluate_actions(observations[:1], actions)


def test_with_nobody_in_reach_nothing_is_picked_for_certain():
    alone = Scenario(num_sensors=2, sensing_range=0.01)
    policy, observations = policy_for(alone), seen_in(alone, 3)
    actions, values, log_probabilities = policy(observations)
    assert (
        not actions.any() and not log_probabilities.any() and torch.equal(values, policy.predict_values(observations))
    )
    assert not policy.evaluate_actions(observations, actions)[2].any()


@pytest.mark.parametrize("env_id", ["VoISched-v0", "VoISchedBattery-v0", "VoISchedFleet-v0", "VoISchedBursty-v0"])
def test_with_the_shipped_weights_it_decides_as_the_shipped_agent(env_id):
    saved, scenario = Checkpoint.load(ROOT / f"train/weights/{env_id}.npz"), gym.make(env_id).unwrapped.scenario
    policy = policy_for(scenario, features=saved.settings.policy, width=saved.settings.width)
    policy.load_state_dict({name: torch.tensor(each) for name, each in saved.weights.items()})
    seen = seen_in(scenario, 30)
    expected = voi_gym.make_agent("ppo", scenario).predict(seen.numpy())[0]
    assert expected.any() and np.array_equal(policy.predict(seen.numpy(), deterministic=True)[0], expected)
    assert np.array_equal(policy(seen, deterministic=True)[0], expected)


def test_the_critic_sees_the_mean_candidate_of_each_kind():
    fleet = FEW.replace(num_targets=2)
    decisions = decisions_of("links", fleet, seen_in(fleet, 1).numpy())
    summary, lists = decisions.summary().reshape(2, -1), []
    for features, _ in decisions.turns():
        lists.append(features[:, :3].sum(axis=0))  # these do not depend on the other lists
        decisions.take(np.array([PASS]))
    assert len(lists) == 4 and not np.allclose(*summary)
    np.testing.assert_allclose(summary[:, :3].sum(axis=0), np.sum(lists, axis=0) / 24, atol=1e-6)


def test_it_follows_each_copys_own_scenario():
    other = FEW.replace(power_weight=0.5, required_variance=(0.2, 0.2, 0.1, 0.1))
    envs, policy = DummyVecEnv([lambda: gym.make("VoISched-v0", scenario=FEW)] * 3), policy_for(FEW)
    policy.follow(envs)
    envs.env_method("set_wrapper_attr", "scenario", other, indices=[1])
    observations = torch.tensor(envs.reset())
    values = torch.cat(
        [policy_for(each).predict_values(observations[[at]]) for at, each in enumerate([FEW, other, FEW])]
    )
    torch.testing.assert_close((policy(observations)[1], policy.predict_values(observations)), (values, values))
    assert not torch.allclose(policy_for(FEW).predict_values(observations), values)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_users_model_is_saved_and_ranked_as_it_plays(algorithm, tmp_path):
    envs = make_vec_env(num_envs=8, horizon=6)
    options = {"scenario": envs.get_attr("scenario")[0], "network": partial(torch.nn.Linear, out_features=1)}
    model = algorithm(PickingPolicy, envs, n_steps=8, seed=5000, policy_kwargs=options)
    untrained = model.policy.scorer.weight.clone()
    model.learn(128).save(tmp_path / "own")
    model.policy.save(tmp_path / "bare")
    assert not torch.equal(model.policy.scorer.weight, untrained)
    bare, env = PickingPolicy.load(tmp_path / "bare"), gym.make("VoISched-v0", horizon=6)
    expected = plain_loop(env, lambda observation: bare.predict(observation, deterministic=True)[0], range(6))
    for agent in (model, tmp_path / "own.zip"):
        assert one_row(agent, horizon=6)["episode_costs"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wrapper", "options", "message"),
    [
        (gym.Wrapper, {}, "needs policy_kwargs"),
        (gym.Wrapper, {"scenario": FEW}, "give the environment's scenario"),
        (voi_gym.RankedView, {"scenario": Scenario()}, "leave out wrappers"),
        (gym.wrappers.NormalizeObservation, {"scenario": Scenario()}, "leave out wrappers"),
        (gym.Wrapper, {"scenario": Scenario(), "features": "mlp"}, "features must be"),
    ],
)
def test_a_mistake_is_named(wrapper, options, message):
    with pytest.raises(ValueError, match=message):
        PPO(PickingPolicy, wrapper(gym.make("VoISched-v0")), policy_kwargs=options)


@pytest.mark.parametrize(("size", "expected"), [(1, [1, 3, 10, 30]), (2, [-1, 1, -10, 10])])
def test_an_advantage_is_measured_against_its_group_and_the_return_is_not(size, expected):
    space = gym.spaces.Box(0, 1)
    buffer = GroupBaselineBuffer(1, space, space, "cpu", n_envs=4, group_size=size)
    buffer.rewards[0] = 1, 3, 10, 30
    buffer.compute_returns_and_advantage(torch.zeros(4), np.ones(4))
    assert (buffer.advantages[0].tolist(), buffer.returns[0].tolist()) == (expected, [1, 3, 10, 30])
