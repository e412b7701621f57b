"""Scoring an agent for each sensor."""

import threading
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO

import voi_gym
from support import one_row
from voi_gym.contention.loop import plain_loop

PUSH, NAMES = "VoISchedPush-v0", [f"sensor_{index}" for index in range(12)]
SHORT = {"horizon": 12, "episodes": 4}
pytestmark = pytest.mark.filterwarnings("ignore:.*one observation at a time")


class Threshold:
    """It takes a row or a batch."""

    def __init__(self, env, level=1.0):
        self.unpack, self.level = env.unpack, level

    def predict(self, row, state=None, episode_start=None, deterministic=True):
        seen = self.unpack(row)
        return (seen.stake > self.level) * (1 + (seen.coin * 14).astype(int)), state


class Patient(Threshold):
    """It keeps its memory and its generator in itself, and takes single rows only."""

    def begin_episodes(self, seeds):
        self.generator, self.waited = np.random.default_rng(seeds[0]), 0

    def predict(self, row, state=None, episode_start=None, deterministic=True):
        self.waited = 0 if self.waited > self.generator.integers(9) else self.waited + 1
        return 0 if self.waited else int(self.unpack(row).index) + 1, state


class Peeks(Threshold):
    """Handed all rows, it would be the genie."""

    def predict(self, row, state=None, episode_start=None, deterministic=True):
        seen = self.unpack(row)
        if np.ndim(row) > 1:
            place = np.argsort(np.argsort(-seen.stake, axis=-1), axis=-1)
            return np.where(place < 2, 1 + 7 * place, 0), state
        return super().predict(row)


class Overhears(Threshold):
    """It remembers every stake that it is shown, and sends if its own was the largest one QI ago."""

    def __init__(self, env):
        super().__init__(env)
        self.stakes = {}

    def predict(self, row, state=None, episode_start=None, deterministic=True):
        seen = self.unpack(row)
        step, index = int(seen.step), int(seen.index)
        self.stakes.pop(step + 1, None)
        self.stakes.setdefault(step, {})[index] = seen.stake
        before = self.stakes.get(step - 1, {})
        return int(bool(before) and max(before, key=before.get) == index), state


class Conspires(Overhears):
    shared: ClassVar = {}

    def __init__(self, env):
        super().__init__(env)
        self.stakes = self.shared
        self.shared.clear()


def in_the_plain_loop(factory_of, **options):
    env = voi_gym.parallel_env(horizon=12)
    return plain_loop(env, {name: factory_of(name)(env) for name in NAMES}, range(4), **options)


@pytest.mark.parametrize("kind", [Threshold, Patient, Peeks, Overhears])
@pytest.mark.parametrize("as_object", [False, True])
def test_the_score_is_that_of_the_plain_loop_with_an_agent_for_each_sensor(kind, as_object):
    agent = kind(gym.make(PUSH, horizon=12).unwrapped) if as_object else kind
    row = one_row(agent, PUSH, **SHORT)
    assert row["episode_costs"] == pytest.approx(in_the_plain_loop(lambda _: kind), rel=1e-9)
    assert bool(row["runs"][0].get("notices")) == (kind is not Threshold)


@pytest.mark.parametrize("name", ["aloha", "threshold-aloha", "tdma", "ladder", "ppo"])
def test_a_shipped_agent_scores_as_in_the_plain_loop(name):
    expected = in_the_plain_loop(lambda _: lambda env: voi_gym.make_agent(name, env))
    for deterministic in (True, False):
        row = one_row(name, PUSH, deterministic=deterministic, **SHORT)
        assert row["episode_costs"] == pytest.approx(expected, rel=1e-9) and "notices" not in row["runs"][0]


def test_agents_that_share_what_they_see_are_refused():
    stuck = Overhears(gym.make(PUSH, horizon=12).unwrapped)
    stuck.lock = threading.Lock()  # so it cannot be copied
    for agent in (Conspires, stuck):
        assert "they share something" in one_row(agent, PUSH, **SHORT)["error"]


def test_one_policy_for_each_sensor():
    team = dict.fromkeys(NAMES, Threshold) | {"sensor_0": "ladder", "sensor_3": lambda env: Threshold(env, 0.1)}
    expected = in_the_plain_loop(lambda name: lambda env: voi_gym.make_agent(team[name], env))
    assert one_row(team, PUSH, **SHORT)["episode_costs"] == pytest.approx(expected, rel=1e-9)
    (alone,) = voi_gym.leaderboard(team, PUSH, workers=1, yardsticks=False, **SHORT).to_dict()["agents"]
    assert alone["name"] == "team" and alone["episode_costs"] == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ValueError, match="'sensor_11' is missing"):
        one_row(dict.fromkeys(NAMES[:-1], "ladder"), PUSH)
    with pytest.raises(ValueError, match="an agent must be"):
        one_row(team, "VoISchedLoops-v0")


class OneSensor(gym.Env):
    def __init__(self):
        env = voi_gym.parallel_env()
        self.observation_space, self.action_space = env.observation_space("sensor_0"), env.action_space("sensor_0")


@pytest.mark.slow
def test_a_stock_model_for_one_row_is_ranked_with_advice_and_one_for_all_rows_is_refused():
    from sb3_contrib import MaskablePPO

    for model in (PPO("MlpPolicy", OneSensor(), seed=1000), MaskablePPO("MlpPolicy", OneSensor(), seed=1000)):
        with pytest.warns(UserWarning, match="collide once do so for ever"):
            row = one_row(model, PUSH, **SHORT)
        assert row["episode_costs"] == pytest.approx(in_the_plain_loop(lambda _: lambda _: model))  # noqa: B023
    assert "all sensors at once" in one_row(PPO("MlpPolicy", gym.make(PUSH)), PUSH, **SHORT)["error"]


def test_the_table_has_collisions_the_genie_and_polling_on_the_same_seeds(tmp_path):
    results = voi_gym.leaderboard(["ladder", "tdma"], PUSH, workers=1, **SHORT)
    results.save(tmp_path / "push.json")
    text, data = str(voi_gym.Results.load(tmp_path / "push.json")), results.to_dict()
    assert text == str(results) and all(each in text for each in ("collisions", "(genie)", "(whittle)", "× ladder"))
    assert "no proven bound" in text and "× voi" not in text
    polled = one_row("whittle", "VoISchedLoops-v0", **SHORT)["episode_costs"]
    assert data["references"]["whittle"]["episode_costs"] == polled
    envs, collisions, genie = gym.make_vec(PUSH, 4, horizon=12), 0, 0
    for agent in (voi_gym.make_agent("ladder", envs), Peeks(envs)):
        rows, _ = envs.reset(seed=0)
        for _ in range(12):
            rows, rewards, _, _, info = envs.step(agent.predict(rows)[0])
            collisions, genie = (
                collisions + info["collisions"].mean() / 12,
                genie - isinstance(agent, Peeks) * rewards / 12,
            )
    assert data["references"]["genie"]["episode_costs"] == pytest.approx(genie)
    assert {row["name"]: row["collisions"] for row in data["agents"]} == {
        "ladder": pytest.approx(collisions),
        "tdma": 0,
    }


def test_a_wrapper_that_keeps_the_rows_is_played_and_one_that_does_not_is_refused():
    def doubled(**options):
        return gym.wrappers.TransformReward(gym.make(PUSH, **options), lambda reward: 2 * reward)

    gym.register("DoubledPush-v0", doubled)
    gym.register("FlatPush-v0", lambda **options: gym.wrappers.FlattenObservation(gym.make(PUSH, **options)))
    plain, wrapped = (one_row(Threshold, name, **SHORT) for name in (PUSH, "DoubledPush-v0"))
    assert wrapped["cost"] == pytest.approx(2 * plain["cost"]) and wrapped["ratio_to_ladder"] == pytest.approx(
        plain["ratio_to_ladder"]
    )
    with pytest.warns(UserWarning):
        assert "keep the sensors on the first axis" in one_row(Threshold, "FlatPush-v0", **SHORT)["error"]


def test_the_commands_take_it(command, unrendered):
    few = ("--episodes", 2, "--workers", 1, "--set", "horizon=5")
    assert "Nobody polls" in command("check", "--env", PUSH)[1]
    assert "ladder: mean cost" in command("play", "--env", PUSH, "--steps", 2)[1]
    assert "threshold-aloha" in command("leaderboard", "--env", PUSH, "--html", "push.html", *few)[1]
    status, out, _ = command("leaderboard", "--env", PUSH, "--set", "priorities=3", *few)
    assert status == 0 and "ppo" not in out
    swept = voi_gym.sweep("priorities", [3, 7], env="VoISchedLoops-v0", episodes=2, workers=1, horizon=5)
    assert [(row["agent"], row["collisions"] > 0) for row in swept.rows[:2]] == [("tdma", False), ("ladder", True)]
    assert swept.rows[1]["ratio_to_ladder"] == 1


@pytest.mark.slow
def test_the_official_results_meet_the_targets():
    data = voi_gym.Results.official(PUSH).to_dict()
    rows = {row["name"]: row for row in data["agents"]}
    assert rows["ladder"]["above_floor"] <= 7.5 and rows["ppo"]["above_floor"] < 6
    assert stats.ttest_rel(rows["ladder"]["episode_costs"], rows["ppo"]["episode_costs"]).confidence_interval().low > 1
    replayed = voi_gym.leaderboard(None, PUSH, episodes=5, workers=1).to_dict()
    for row in replayed["agents"]:
        assert row["episode_costs"] == pytest.approx(rows[row["name"]]["episode_costs"][:5], rel=1e-6)


def test_the_genie_sends_only_what_is_worth_its_power():
    options = {"channel": 1, "max_connections": 12, "power_weight": 0.05, "horizon": 1}
    genie = voi_gym.leaderboard("tdma", PUSH, episodes=4, workers=1, **options).to_dict()["references"]["genie"]
    envs = gym.make_vec(PUSH, 4, **options)

    def own_costs(bids):
        envs.reset(seed=0)
        return envs.step(np.tile(bids, (4, 1)))[4]["own_cost"]

    silent, sending = own_costs(np.zeros(12, int)), own_costs(1 + 7 * np.arange(12))
    assert 0.1 < np.mean(sending < silent) < 0.9
    assert genie["episode_costs"] == pytest.approx(np.minimum(silent, sending).sum(axis=1))
