"""An id that is built on ours is scored as ``gym.make`` gives it."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, WrapperSpec

import voi_gym
from support import Constant, one_row, plain_loop
from voi_gym.envs.single import VoISchedEnv
from voi_gym.envs.task import task_for
from voi_train.cli import main as train

OURS = gym.spec("VoISched-v0").entry_point


class EndsEarly(VoISchedEnv):
    def step(self, action):
        observation, reward, _, truncated, info = super().step(action)
        return observation, 2 * reward, bool(info["state"][0] > 3), truncated, info


def taxed(**parameters):
    return gym.wrappers.TransformReward(VoISchedEnv(**parameters), lambda reward: reward - 100)


CLIPPED = WrapperSpec("ClipReward", "gymnasium.wrappers:ClipReward", {"min_reward": -0.3, "max_reward": 0})
VARIANTS = {
    "Subclass-v0": {"entry_point": EndsEarly},
    "Factory-v0": {"entry_point": taxed},
    "Wrapped-v0": {"entry_point": OURS, "additional_wrappers": (CLIPPED,)},
    "Limited-v0": {"entry_point": OURS, "max_episode_steps": 4},
}


@pytest.fixture(autouse=True, scope="module")
def registered():
    for name, options in VARIANTS.items():
        gym.register(name, kwargs={"horizon": 12}, **options)
    gym.register("Scaled-v0", lambda: gym.wrappers.NormalizeObservation(VoISchedEnv(horizon=5)))
    yield
    for name in (*VARIANTS, "Scaled-v0"):
        del gym.registry[name]


@pytest.mark.parametrize("env_id", VARIANTS)
def test_the_score_is_that_of_a_plain_loop(env_id):
    env = gym.make(env_id)
    agent = voi_gym.make_agent("voi", env)
    data = voi_gym.leaderboard(["voi"], env_id, episodes=6, workers=1).to_dict()
    expected = plain_loop(env, lambda observation: agent.predict(observation)[0], range(6))
    assert data["agents"][0]["episode_costs"] == pytest.approx(expected) and not data["official"]
    native = env_id == "Limited-v0"
    assert set(data["references"]) == ({"voi", "optimum", "floor"} if native else {"voi"})
    assert bool(task_for(env_id).wrappers) != native


def test_results_of_other_wrappers_do_not_merge(tmp_path):
    options = {"episodes": 2, "workers": 1}
    voi_gym.leaderboard(["voi"], "Wrapped-v0", **options).save(tmp_path / "clipped.json")
    spec, gym.registry["Wrapped-v0"] = gym.spec("Wrapped-v0"), gym.spec("Factory-v0")
    other = voi_gym.leaderboard(["bcs"], "Wrapped-v0", **options)
    gym.registry["Wrapped-v0"] = spec
    with pytest.raises(ValueError, match="ClipReward"):
        voi_gym.Results.load(tmp_path / "clipped.json").merge(other)


def test_behind_changed_observations_only_own_agents_play():
    assert "NormalizeObservation" in one_row("voi", "Scaled-v0")["error"]
    assert one_row(lambda env: Constant(env, 1), "Scaled-v0")["cost"] > 0


@pytest.mark.slow
def test_training_and_playing_take_such_an_id(command):
    words = "--env Factory-v0 --steps 96 --num-envs 8 --n-steps 12 --eval-episodes 2 --out run".split()  # noqa: SIM905
    status, out, _ = command(*words, entry=train)
    assert status == 0 and "cost 10" in out
    assert command("play", "--env", "Factory-v0", "--agents", "run", "--steps", 2, "--out", "it.gif")[0] == 0


class Overrides(gym.Wrapper):
    def __init__(self, env, values):
        super().__init__(env)
        self.values = values

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options=self.values[seed % len(self.values)])


def registered_as(monkeypatch, factory):
    monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", factory, kwargs={"horizon": 4}))
    return "Own-v0"


@pytest.mark.parametrize(
    ("factory", "played"),
    [
        (lambda horizon, **_: VoISchedEnv(horizon=horizon), 0.005),
        (lambda **each: Overrides(VoISchedEnv(**each), [{"power_weight": 0.1}]), 0.1),
    ],
)
def test_a_parameter_that_the_environment_does_not_heed_is_recorded_as_played(factory, played, monkeypatch):
    env_id, options = registered_as(monkeypatch, factory), {"episodes": 2, "workers": 1}
    for asked in ({"power_weight": 0.3}, {"scenario": voi_gym.Scenario(power_weight=0.3)}):
        with pytest.warns(UserWarning, match=f"played power_weight={played}, not 0.3 as asked"):
            data = voi_gym.leaderboard(["greedy"], env_id, **asked, **options).to_dict()
        assert data["scenario"]["power_weight"] == played and not data["varied"]
        assert data["agents"][0]["cost"] == one_row("greedy", horizon=4, power_weight=played, episodes=2)["cost"]
    with pytest.raises(ValueError, match="cannot sweep over power_weight"):
        voi_gym.sweep("power_weight", [played, 0.3], ["greedy"], env_id, **options)


def test_parameters_that_change_between_episodes_are_recorded_and_followed(monkeypatch, command):
    stages = [{"power_weight": 0.1, "horizon": 3}, {"power_weight": 0.2, "horizon": 4}]
    env_id = registered_as(monkeypatch, lambda **each: Overrides(VoISchedEnv(**each), stages))
    words = ["leaderboard", "--env", env_id, "--workers", 1, "--batch-size", 1]
    status, out, _ = command(*words, "--episodes", 2, "--agents", "greedy", "--json", "a.json", "--html", "a.html")
    data = voi_gym.Results.load("a.json").to_dict()
    assert status == 0 and "varying" in out and data["varied"] == {"power_weight": [0.1, 0.2], "horizon": [3, 4]}
    expected = [one_row("greedy", seed=seed, episodes=1, **each)["cost"] for seed, each in enumerate(stages)]
    assert data["agents"][0]["episode_costs"] == pytest.approx(expected) and "varies" in Path("a.html").read_text()
    assert command(*words, "--load", "a.json", "--agents", "bcs")[0] == 0


def test_a_factory_that_patches_our_environment_is_not_played_as_a_native_batch(monkeypatch):
    def patched(**each):
        step = (env := VoISchedEnv(**each)).step
        env.step = lambda action: step(np.zeros_like(action))
        return env

    with pytest.warns(UserWarning, match="In a batch: seed 0 cost"):
        assert one_row("voi", registered_as(monkeypatch, patched))["sensors"] == 0


def test_our_agents_refuse_a_plain_wrapper_that_changes_the_observations(monkeypatch):
    class Blurs(gym.Wrapper):
        def step(self, action):
            observation, *rest = self.env.step(action)
            return observation + 0.01 * (np.arange(observation.size) < 2), *rest

    env_id = registered_as(monkeypatch, lambda **each: Blurs(VoISchedEnv(**each)))
    assert "a wrapper or the subclass changes them" in one_row("voi", env_id)["error"]


def test_no_shipped_agent_is_played_by_default_on_changed_observations(monkeypatch):
    env_id = registered_as(
        monkeypatch, lambda **each: gym.wrappers.NormalizeObservation(gym.make("VoISched-v0", **each))
    )
    with pytest.raises(ValueError, match=f"no shipped agent can play {env_id}.* name your own"):
        voi_gym.leaderboard(env=env_id, episodes=1, workers=1)


class ByIndex(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiDiscrete([60] * 60)  # voi's bits would pass for the sensors 0 and 1

    def action(self, action):
        return np.isin(range(60), action)


class Reverses(gym.ActionWrapper):
    def action(self, action):
        return action[::-1]


def behind(wrapper, monkeypatch):
    monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", lambda: wrapper(VoISchedEnv(horizon=5))))
    return "Own-v0"


def test_no_shipped_agent_plays_on_actions_that_are_not_ours(monkeypatch):
    class Translated:
        def __init__(self, env):
            self.voi = voi_gym.make_agent("voi", env)

        def predict(self, observation):
            return np.resize(np.flatnonzero(self.voi.predict(observation)[0]), 60), None

    env_id, agents = behind(ByIndex, monkeypatch), {"mine": Translated, "voi": "voi", "ppo": "ppo"}
    with pytest.warns(UserWarning, match="nothing is compared with voi, as the actions are MultiDiscrete"):
        data = voi_gym.leaderboard(agents, env_id, episodes=6, workers=1).to_dict()
    mine, *shipped = data["agents"]
    assert not data["references"] and mine["ratio_to_voi"] is None
    assert mine["cost"] == pytest.approx(one_row("voi", horizon=5)["cost"])
    assert all("a 0 or 1 for each link" in row["error"] for row in shipped)
    with pytest.raises(ValueError, match="no shipped agent can play Own-v0"):
        voi_gym.leaderboard(env=env_id)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("wrapper", "told"), [(Reverses, True), (voi_gym.MultiDiscreteActions, False)])
def test_a_wrapper_that_alters_our_actions_is_pointed_out(wrapper, told, monkeypatch):
    results = voi_gym.leaderboard({"mine": "greedy"}, behind(wrapper, monkeypatch), episodes=2, workers=1)
    assert results.to_dict()["agents"][0]["ratio_to_voi"] and ("alters the actions" in str(results)) == told


@pytest.mark.parametrize("overflow", ["drop", "error"])
def test_a_reward_that_is_a_vector_is_refused_as_such(overflow, monkeypatch):
    def make(**parameters):
        return gym.wrappers.TransformReward(gym.make("VoISched-v0", **parameters), lambda reward: np.array([reward, 0]))

    monkeypatch.setitem(gym.registry, "Two-v0", gym.envs.registration.EnvSpec("Two-v0", make))
    with pytest.raises(ValueError, match=r"the reward of Two-v0 must be one number .* the shape \(2,\)"):
        voi_gym.leaderboard("voi", "Two-v0", episodes=2, workers=1, overflow=overflow)
