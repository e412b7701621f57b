"""Policies that draw their actions, and the global generators that they draw from."""

import csv
import random
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from scipy.special import softmax
from stable_baselines3 import DQN, PPO, SAC

import habits as h
import voi_gym
import voi_train
from support import costs, one_row, plain_loop
from voi_gym.agents import episodes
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


def agent_seed(seed):
    return int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])


@pytest.fixture
def batch_sizes(monkeypatch):
    """The sizes of the batches that were played to their end."""
    sizes = []

    def play_batch(agent, task, seeds, convention):
        played = episodes.play_batch(agent, task, seeds, convention)
        sizes.extend([len(seeds)] * (not isinstance(agent, str)))
        return played

    monkeypatch.setattr("voi_gym.evaluation.runner.play_batch", play_batch)
    return sizes


@pytest.mark.parametrize(
    ("learner", "view"),
    [
        *((PPO, view) for view in ("Discrete", "Set", "Box")),
        (DQN, "Discrete"),
        pytest.param(SAC, "Box", marks=pytest.mark.slow),
        pytest.param(RecurrentPPO, "Discrete", marks=pytest.mark.slow),
    ],
)
def test_a_drawn_score_is_that_of_a_loop_that_seeds_each_episode_though_it_is_batched(learner, view, batch_sizes):
    env = gym.make(f"VoISched-{view}-v0", horizon=4, log_reward=False)
    model = learner("MlpLstmPolicy" if learner is RecurrentPPO else "MlpPolicy", env, seed=1000)
    if learner is DQN:
        model.exploration_rate = 0.5
    before = model.action_space.np_random.bit_generator.state
    row = one_row(model, horizon=4, episodes=40, batch_size=15, deterministic=False)
    assert model.action_space.np_random.bit_generator.state == before
    assert "notices" not in row["runs"][0]
    assert batch_sizes == [15, 15, 10]
    expected = []
    for seed in range(40):
        seed_all(agent_seed(seed))
        model.action_space.seed(agent_seed(seed))
        memory = [None]

        def act(view, memory=memory):
            action, memory[0] = model.predict(view, memory[0], deterministic=False)
            return action

        expected += plain_loop(env, act, [seed])
    assert row["episode_costs"] == pytest.approx(expected)
    assert row["episode_costs"][:2] != one_row(model, horizon=4, episodes=2)["episode_costs"]


def test_sensors_that_contend_draw_in_turn_from_their_episodes_generator(batch_sizes):
    sensors = voi_gym.parallel_env("VoISched-v0", plants=[voi_gym.Source()] * 3, priorities=2, horizon=4)
    one_sensor = gym.Env()
    one_sensor.observation_space = sensors.observation_space("sensor_0")
    one_sensor.action_space = sensors.action_space("sensor_0")
    model = PPO("MlpPolicy", one_sensor, seed=1000)
    row = one_row(model, scenario=sensors.scenario, episodes=5, deterministic=False)
    assert batch_sizes == [5]
    for seed, cost in enumerate(row["episode_costs"]):
        rows, _ = sensors.reset(seed=seed)
        seed_all(agent_seed(seed) + 2)  # the last sensor's seed
        rewards = []
        while sensors.agents:
            rows, shared, *_ = sensors.step({name: model.predict(rows[name])[0] for name in sensors.agents})
            rewards.append(shared["sensor_0"])
        assert cost == pytest.approx(-np.mean(rewards))


@pytest.mark.parametrize(
    "draw", [random.random, np.random.random, lambda: torch.rand(1)], ids=["python", "numpy", "torch"]
)
def test_any_draw_from_a_global_generator_keeps_an_agent_out_of_batches(draw, batch_sizes):
    class Draws(h.Cheapest):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            draw()  # it changes no decision, so no sample could show it
            return self.ask(observation, 3), state

    row = one_row(Draws, horizon=2, episodes=3, deterministic=False)
    assert batch_sizes == []
    assert "notices" not in row["runs"][0]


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
        chosen = None

        def __init__(self):
            pass

        def turns(self):
            yield None, np.tile([True, False, True], (20_000, 1))

        def take(self, choices):
            self.chosen = choices

    np.random.seed(0)
    chosen = OneTurn().drawn(lambda _: np.tile([1.0, -1.0], 20_000)[:, None])
    assert np.bincount(chosen) / 20_000 == pytest.approx(softmax([0, 1, -np.inf, -1]), abs=0.01)


def test_a_drawn_row_is_marked_in_every_format_and_joins_the_others(command):
    options = {"episodes": 3, "horizon": 3, "workers": 1, "yardsticks": False}
    drawn = voi_gym.leaderboard({"mine": h.Cheapest, "voi": "voi"}, deterministic=False, **options)
    usual = voi_gym.leaderboard(["voi", "bcs"], **options)
    usual.merge(drawn).save("both.json")
    _, printed, _ = command("leaderboard", "--load", "both.json", "--csv", "both.csv", "--latex", "both.tex")
    both = voi_gym.Results.load("both.json")
    assert {row["name"]: row["drawn"] for row in both.to_dict()["agents"]} == {"mine": True, "voi": False, "bcs": False}
    assert costs(both) == costs(usual) | costs(drawn)
    assert [each.to_dict()["deterministic"] for each in (usual, drawn, both)] == [True, False, False]
    rows = csv.DictReader(Path("both.csv").read_text().splitlines())
    assert [row["name"] for row in rows if row["drawn"] == "True"] == ["mine"]
    swept = voi_gym.sweep("horizon", [2], {"mine": h.Cheapest}, episodes=2, workers=1, deterministic=False)
    for text in (printed, Path("both.tex").read_text(), str(swept)):
        assert "mine (drawn)" in text
        assert "voi (drawn)" not in text
        assert "is stochastic" in text
    assert "drawn" not in str(usual)


@pytest.mark.slow
def test_a_drawn_row_joins_the_official_results(command):
    PPO("MlpPolicy", gym.make("VoISchedLoops-Discrete-v0"), seed=1000).save("model.zip")
    words = ["--load", "official", "--env", "VoISchedLoops-v0", "--agents", "model.zip", "--stochastic", "--workers", 1]
    status, printed, _ = command("leaderboard", *words)
    assert status == 0
    assert "(official protocol)" in printed
    assert printed.count("(drawn)") == 2  # its row in each table


def test_a_drawn_score_on_the_official_seeds_is_official():
    assert Protocol.of(task_for("VoISched-v0"), 0, 1000, deterministic=False).official
