"""A user's channel and estimator, wherever a scenario goes, and when they fail."""

import copy
import pickle
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import voi_gym
import voi_train
from support import ROOT, costs, one_row, plain_loop
from voi_gym import Channel, Estimator, Scenario, Twin
from voi_gym.tracking.scoring import SHIPPED

STORED = ROOT / "tests/stored/1/own_parts"
BOTH = Scenario.load(STORED / "scenario.toml")


def assert_go_on_alike(first, second, steps=8):
    for action in np.random.default_rng(0).random((steps, *first.action_space.shape)) < 0.5:
        assert data_equivalence(first.step(action), second.step(action), exact=True)


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=3)])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env, 5))])
def test_a_copy_goes_on_alike(make, clone):
    env = make("VoISched-v0", scenario=BOTH)
    unplayed = clone(env)
    for each in (env, unplayed):
        each.reset(seed=0)
    assert_go_on_alike(env, unplayed, 2)
    assert_go_on_alike(env, clone(env))


def test_files_and_specs_carry_them(tmp_path):
    BOTH.save(tmp_path / "again.toml")
    spec = EnvSpec.from_json(gym.make("VoISched-v0", scenario=BOTH).spec.to_json())
    assert Scenario.load(tmp_path / "again.toml") == BOTH == gym.make(spec).unwrapped.scenario
    Scenario(estimator=Estimator).save(tmp_path / "class.toml")
    assert gym.make("VoISched-v0", scenario=tmp_path / "class.toml").unwrapped.simulator.estimator


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_every_shipped_agent_scores_in_a_batch_as_in_a_loop_of_ones_own():
    results = voi_gym.leaderboard(scenario=BOTH, episodes=3, workers=1)
    assert set(costs(results)) == set(SHIPPED) and "one observation at a time" not in str(results)
    env = gym.make("VoISched-v0", scenario=BOTH)
    for name in ("myopic", "ppo"):
        agent = voi_gym.make_agent(name, env)
        assert costs(results)[name] == pytest.approx(
            plain_loop(env, lambda seen, it=agent: it.predict(seen)[0], range(3))
        )


def test_workers_play_them_from_a_file_or_as_objects():
    class Local(Estimator):
        def update(self, belief, readings):
            return super().update(belief, readings.where(readings.sensor > 1))

    values = [BOTH.estimator, Local()]
    here, away = (voi_gym.sweep("estimator", values, ["voi"], scenario=BOTH, episodes=3, workers=n) for n in (1, 2))
    assert here.rows == away.rows and here.rows[0]["cost"] != here.rows[1]["cost"]


@pytest.mark.parametrize("policy", ["links", "mlp"])
def test_a_policy_is_trained_on_them_and_ranked(policy, tmp_path):
    small = {"steps": 100, "num_envs": 8, "eval_episodes": 2, "workers": 1}
    voi_train.train(out=tmp_path / "run", scenario=BOTH, policy=policy, **small)
    assert Scenario.load(tmp_path / "run/scenario.toml") == BOTH
    assert one_row(tmp_path / "run", scenario=BOTH)["cost"] > 0
    if policy == "mlp":
        assert "a channel or bursts is False" in one_row(tmp_path / "run", scenario=BOTH, channel=None)["error"]


def test_the_twin_reproduces_the_environment_across_saving(tmp_path):
    env = gym.make("VoISched-v0", scenario=BOTH)
    agent, twin, (observation, _) = voi_gym.make_agent("myopic", env), Twin(env, "myopic", seed=4), env.reset(seed=4)
    for _ in range(BOTH.horizon):
        plan = twin.plan(env.unwrapped.unpack(observation).reachable)
        twin.save(tmp_path / "twin.json", overwrite=True)
        twin = Twin.load(tmp_path / "twin.json")
        observation, *_, info = env.step(agent.predict(observation)[0])
        assert list(plan) == np.flatnonzero(info["scheduled"]).tolist()
        np.testing.assert_allclose(twin.update(env.unwrapped.measurements()).mean, info["estimate"], atol=1e-9)


def test_check_tries_them_out(command, write):
    shutil.copytree(STORED, "own")
    assert command("check", "own/scenario.toml")[0] == 0
    write("def broken(links):\n    return 1.3", "broken.py")
    status, _, errors = command("check", "--set", "channel=broken.py:broken")
    assert status and "the channel broken must lie from 0 to 1, but one is 1.3" in errors


FAULT = {}  # the method that is to fail, and what it then does to its result


def spoilt(method, result):
    return FAULT.get(method, lambda same: same)(result)


class Flaky(Channel):
    def begin(self, links, random):
        return spoilt("channel's begin", {"level": random.uniform(links.shape), "count": 0})

    def advance(self, state, links, random):
        return spoilt("advance", state | {"level": (state["level"] + random.uniform(links.shape)) / 2})

    def chance(self, state, links):
        return spoilt("chance", state["level"])

    def delivery(self, state, links):
        return spoilt("delivery", 1 / (2 + state["count"]))

    def learn(self, state, links, sent, arrived):
        state["count"] += sent
        return spoilt("learn", state)


class Shaky(Estimator):
    def begin(self, belief, scenario, random):
        return spoilt("estimator's begin", np.zeros(len(belief.mean)))

    def predict(self, belief, dynamics):
        return spoilt("predict", super().predict(belief, dynamics))

    def update(self, belief, readings):
        belief.memory[:] += 1
        belief.mean[:] += 0.01 * belief.memory[:, None]
        return spoilt("update", super().update(belief, readings))


def replaced(name, change):
    return lambda belief: belief._replace(**{name: change(getattr(belief, name))})


FAULTS = [
    ("chance", lambda chance: 1.3 + 0 * chance, "chances of the channel Flaky must lie from 0 to 1, but one is 1.3"),
    ("delivery", lambda chance: -chance, "chances of the channel Flaky must lie from 0 to 1"),
    ("chance", lambda chance: chance * np.nan, "chances of the channel Flaky must be finite, but holds nan"),
    ("chance", lambda chance: chance[:, :3], r"channel Flaky must broadcast to the shape \(\d, 6\), not \(\d, 3\)"),
    ("delivery", lambda chance: None, "channel Flaky must be a NumPy array of real numbers, not None"),
    ("advance", lambda state: state["level"], "state of the channel Flaky must keep the form that begin gave it"),
    ("advance", lambda state: {1: 0}, "state of the channel Flaky must have names as its keys"),
    ("learn", lambda state: state | {"count": 0.5}, "Flaky learns holds float64 values, where begin gave int64"),
    ("learn", lambda state: 1 / 0, "division by zero"),
    ("update", lambda belief: None, "update of the estimator Shaky must return a belief, not None"),
    ("update", replaced("mean", lambda mean: mean[0]), r"mean from update of the estimator Shaky must have the shape"),
    ("predict", replaced("mean", lambda mean: mean * np.nan), "mean from predict of the estimator Shaky must be fin"),
    ("predict", replaced("covariance", np.negative), "Shaky must be positive semi-definite"),
    ("update", replaced("covariance", lambda each: each + np.eye(4, k=1)), "Shaky must be symmetric"),
    ("update", replaced("memory", lambda memory: None), "memory from update of the estimator Shaky must keep the form"),
    ("channel's begin", lambda state: state | {"level": np.inf}, "'level' in the first state of the channel Flaky"),
    ("estimator's begin", lambda memory: np.zeros((7, 2)), "first memory of the estimator Shaky must have the shape"),
]
FLAKY = {"num_sensors": 6, "sensing_range": 99, "battery_energy": 2, "outlier_gate": 0.9, "horizon": 3}


@pytest.mark.parametrize(("method", "fault", "message"), FAULTS)
@pytest.mark.parametrize("mode", [None, "SameStep", "NextStep"])
def test_a_part_that_fails_is_named_and_the_episode_stays_as_it_was(method, fault, message, mode, monkeypatch):
    options = FLAKY | {"channel": Flaky} | ({"estimator": Shaky} if "Flaky" not in message else {})
    env = gym.make_vec("VoISched-v0", 2, autoreset_mode=mode, **options) if mode else gym.make("VoISched-v0", **options)
    env.reset(seed=0)
    action, beginning = np.ones(env.action_space.shape), "begin" in method
    for _ in range(3 if beginning and mode == "NextStep" else 2):  # the next step of a batch then begins episodes
        env.step(action)
    before = copy.deepcopy(env)
    with monkeypatch.context() as patch, pytest.raises((ValueError, ZeroDivisionError), match=message):
        patch.setitem(FAULT, method, fault)
        env.reset() if beginning and not mode else env.step(action)
    now, then = (each.unwrapped.simulator for each in (env, before))
    np.testing.assert_equal((now.observations, now.measurements(0)), (then.observations, then.measurements(0)))
    assert_go_on_alike(env, before)
    assert np.array_equal(env.reset()[0], before.reset()[0])


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_after_a_new_scenario_fails_to_begin_nothing_is_played(make):
    env = make("VoISchedBursty-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="must lie from 0 to 1"):
        env.reset(options={"blockage": None, "channel": lambda links: 2})
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.ones(env.action_space.shape))


def test_a_twin_stays_as_it_was_when_its_estimator_fails(monkeypatch):
    twin, other = (Twin(Scenario(estimator=Shaky), seed=0) for _ in range(2))
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="predict of the estimator Shaky"):
        patch.setitem(FAULT, "predict", lambda belief: None)
        twin.update({0: [1, 2]})
    np.testing.assert_equal(twin.update({2: [1, 2]}), other.update({2: [1, 2]}))


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_after_own_dynamics_fail_no_half_played_step_is_continued(make, monkeypatch):
    env, fresh = (make("VoISched-v0", dynamics=partial(spoilt, "dynamics")) for _ in range(2))
    env.reset(seed=0)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="dynamics must return finite"):
        patch.setitem(FAULT, "dynamics", lambda state: state * np.nan)
        env.step(np.ones(env.action_space.shape))
    with pytest.raises(gym.error.ResetNeeded, match="half played"):
        env.step(np.ones(env.action_space.shape))
    env.reset(seed=1), fresh.reset(seed=1)
    assert_go_on_alike(env, fresh)


def test_a_reset_of_no_environment_changes_nothing():
    envs = gym.make_vec("VoISched-v0", 2, scenario=BOTH)
    first, _ = envs.reset(seed=0)
    assert np.array_equal(envs.reset(options={"reset_mask": np.zeros(2, bool)})[0], first)
