"""Policies that draw their actions, and the global generators that they draw from."""

import random
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.special import softmax
from stable_baselines3 import DQN, PPO

import habits as h
import voi_gym
import voi_train
from support import costs, one_row, plain_loop
from voi_gym.envs.task import task_for
from voi_gym.evaluation.protocol import Protocol
from voi_train.sequential.turns import Decisions


def seed_all(seed):
    random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)


def next_draws():
    return random.random(), np.random.random(), torch.rand(1).item()


def reseeding(env):
    seed_all(3)
    return h.Cheapest(env)


@pytest.mark.parametrize(
    "use",
    [
        lambda path: one_row(path, horizon=3),
        lambda path: one_row(path, horizon=3, deterministic=False),
        lambda path: one_row(reseeding, horizon=3),
        lambda path: voi_gym.make_agent(path, gym.make("VoISched-v0")),
    ],
)
def test_the_callers_generators_stay_as_they_were(use, tmp_path):
    PPO("MlpPolicy", gym.make("VoISched-v0"), seed=1000).save(path := tmp_path / "model.zip")
    seed_all(5)
    expected = next_draws()
    seed_all(5)
    use(path)
    assert next_draws() == expected


@pytest.mark.slow
def test_a_torch_that_a_ranking_imported_is_not_left_seeded():
    code = (
        "from voi_gym.tools.global_random import generators_borrowed\n"
        "with generators_borrowed(): import torch; torch.manual_seed(3)\n"
        "assert torch.initial_seed() != 3"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("learner", [PPO, DQN])
def test_a_stochastic_score_is_that_of_a_loop_that_seeds_each_episode(learner):
    env = gym.make("VoISched-Discrete-v0", horizon=6, log_reward=False)
    model, expected = learner("MlpPolicy", env, seed=1000), []
    model.exploration_rate = 0.5
    before = model.action_space.np_random.bit_generator.state
    row = one_row(model, horizon=6, episodes=40, batch_size=7, deterministic=False)
    assert model.action_space.np_random.bit_generator.state == before and "notices" not in row["runs"][0]
    for seed in range(40):
        own = int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])
        seed_all(own), model.action_space.seed(own)
        expected += plain_loop(env, lambda view: model.predict(view, deterministic=False)[0], [seed])
    assert (
        row["episode_costs"] == pytest.approx(expected)
        and row["cost"] != one_row(model, horizon=6, episodes=40)["cost"]
    )


@pytest.mark.slow
def test_a_rare_draw_does_not_slip_through_in_a_batch():
    class Rarely(h.Cheapest):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return self.ask(observation, 3 + (np.random.random() < 0.01)), state

    first, second = (
        one_row(Rarely, horizon=1, episodes=300, batch_size=size, deterministic=False) for size in (1, 300)
    )
    assert first["episode_costs"] == second["episode_costs"]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["sequential", "ranked", "mlp"])
def test_a_checkpoint_draws_only_in_a_stochastic_ranking(policy, tmp_path):
    options = {"horizon": 4, "num_sensors": 8, "sensing_range": 60}
    run = voi_train.train(tmp_path, policy=policy, steps=1, num_envs=4, eval_episodes=2, **options)
    drawn, again, likeliest = (one_row(run, deterministic=each, **options) for each in (False, False, True))
    assert drawn["cost"] == again["cost"] != likeliest["cost"] and "episode" not in str(drawn["runs"][0].get("notices"))
    env = gym.make("VoISched-v0", **options)
    agent = voi_gym.make_agent(run, env)
    assert plain_loop(env, lambda seen: agent.predict(seen)[0], range(6)) == pytest.approx(likeliest["episode_costs"])


def test_a_turn_is_drawn_with_the_softmaxs_chances():
    class OneTurn(Decisions):
        def turns(self):
            yield None, np.tile([True, False, True], (20_000, 1))

        def take(self, choices):
            self.chosen = choices

    np.random.seed(0)
    chosen = OneTurn().drawn(lambda _: np.tile([1.0, -1.0], 20_000)[:, None])
    assert np.bincount(chosen) / 20_000 == pytest.approx(softmax([0, 1, -np.inf, -1]), abs=0.01)


def test_stochastic_results_say_so_and_do_not_mix_with_others(command):
    words = ["--agents", "voi", "--episodes", 3, "--set", "horizon=3", "--workers", 1, "--stochastic"]
    _, printed, _ = command("leaderboard", *words, "--json", "drawn.json", "--csv", "drawn.csv")
    drawn, usual = voi_gym.Results.load("drawn.json"), voi_gym.leaderboard("voi", episodes=3, horizon=3, workers=1)
    assert all("stochastic" in text for text in (printed.splitlines()[0], str(drawn), Path("drawn.csv").read_text()))
    assert drawn.to_dict()["deterministic"] is False and costs(drawn) == costs(usual)
    with pytest.raises(ValueError, match="deterministic is False against True"):
        drawn.merge(usual)
    assert not Protocol.of(task_for("VoISched-v0"), 0, 1000, deterministic=False).official
    assert "stochastic" in str(voi_gym.sweep("horizon", [2], "voi", episodes=2, workers=1, deterministic=False))
