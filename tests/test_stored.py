"""Files in every released format must keep opening. Add to tests/stored; never rewrite what is there."""

import importlib
import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

from plants import LOOPS
from support import ROOT, UWB, Stages, one_row
from voi_gym import Results, Scenario, Source, Sweep, Twin, leaderboard
from voi_gym.agents.episodes import VALIDATION_SEEDS, play
from voi_gym.scenario.scenario import contents
from voi_train.checkpoint import Checkpoint
from voi_train.cli import main

pytestmark = pytest.mark.usefixtures("unrendered")
FIRST, SECOND = ROOT / "tests/stored/1", ROOT / "tests/stored/2"
OF_0_5 = ROOT / "tests/stored/3/2ba6e5f"
SCENARIO = Scenario(num_sensors=6, horizon=4, battery_energy=2, layout_seed=3, sensing_range=60)


def test_scenario():
    assert Scenario.load(FIRST / "scenario.toml") == SCENARIO


def test_results():
    stored, opened = json.loads((FIRST / "results.json").read_text()), Results.load(FIRST / "results.json").to_dict()
    for key in ("name", "cost", "episode_costs", "runs", "versions"):
        assert [row[key] for row in opened["agents"]] == [row[key] for row in stored["agents"]]


def test_twin():
    stored, twin = json.loads((FIRST / "twin.json").read_text())["twin"], Twin.load(FIRST / "twin.json")
    np.testing.assert_equal(twin.prior, (stored["mean"][0], stored["prior"][0]))
    assert list(twin.plan()) == stored["planned"]


@pytest.mark.parametrize("policy", ["sequential", "ranked", "mlp"])
def test_a_checkpoint_plays_as_it_did_and_resumes(policy, command, tmp_path):
    path = shutil.copy(FIRST / f"{policy}.npz", tmp_path / "last.npz")
    played = play(path, SCENARIO, range(VALIDATION_SEEDS, VALIDATION_SEEDS + 2))
    assert played.trace["cost"].mean() == pytest.approx(Checkpoint.load(path).history[-1]["cost"])
    assert command("--resume", "--out", ".", "--steps", 320, "--scenario", FIRST / "scenario.toml", entry=main)[0] == 0


def test_a_gymnasium_spec():
    env = gym.make(EnvSpec.from_json((FIRST / "spec.json").read_text()))
    assert env.spec.to_json() and env.observation_space.contains(env.reset(seed=0)[0])
    assert [type(env).__name__, type(env.env).__name__] == ["MultiDiscreteActions", "RankedView"]


@pytest.mark.parametrize("name", ["run", "fleet_run", "seeds_run", "loops_run", "push_run"])
def test_a_run_folder_plays_as_it_did_and_resumes_where_it_was(name, command, tmp_path):
    shutil.copytree((FIRST if (FIRST / name).exists() else SECOND) / name, tmp_path / name)
    stored = {path: Checkpoint.load(path) for path in (tmp_path / name).rglob("last.npz")}
    for path, before in stored.items():
        played = play(path, Scenario.load(path.parent / "scenario.toml"), range(VALIDATION_SEEDS, VALIDATION_SEEDS + 2))
        assert played.trace["cost"].mean() == pytest.approx(before.history[-1]["cost"])
    assert stored and command("--resume", "--out", name, "--steps", 128, "--workers", 1, entry=main)[0] == 0
    for path, before in stored.items():
        after = Checkpoint.load(path)
        assert after.steps == 128 and after.history[: len(before.history)] == before.history
        assert after.optimizer["0.step"] == 2 * before.optimizer["0.step"]
        for key, weights in before.weights.items():  # a few small steps on, and not a new start
            np.testing.assert_allclose(after.weights[key], weights, atol=0.02)


@pytest.mark.parametrize(("name", "costs"), json.loads((FIRST / "zips/costs.json").read_text()).items())
def test_a_stable_baselines3_zip_scores_as_it_did(name, costs):
    row = one_row(FIRST / "zips" / name, episodes=3, num_sensors=6, horizon=4, sensing_range=60)
    assert row["episode_costs"] == pytest.approx(costs)
    assumed = [each for each in row["runs"][0].get("notices", ()) if "played behind RankedView" in each]
    expected = [] if name.startswith("plain") else [str(FIRST / "zips" / name)]
    assert [each.partition(" does not say")[0] for each in assumed] == expected


def test_a_run_with_a_users_network_and_curriculum(command, tmp_path, monkeypatch):
    """Its pickled environments are from a version that never was, so they are made anew."""
    shutil.copytree(SECOND / "own_run", tmp_path, dirs_exist_ok=True)
    spec = EnvSpec("Stages-v0", lambda **parameters: Stages(gym.make("VoISched-v0", **parameters).unwrapped))
    monkeypatch.setitem(gym.registry, spec.id, spec)
    before = Checkpoint.load("last.npz")
    played = play("last.npz", Scenario.load("scenario.toml"), range(VALIDATION_SEEDS, VALIDATION_SEEDS + 2))
    assert played.trace["cost"].mean() == pytest.approx(before.history[-1]["cost"])
    status, _, notices = command("--resume", "--out", ".", "--steps", 2 * before.steps, entry=main)
    assert status == 0 and "made anew" in notices and Checkpoint.load("last.npz").steps == 2 * before.steps


def test_a_zip_of_the_picking_policy():
    row = one_row(SECOND / "picking.zip", episodes=3, num_sensors=6, horizon=4, sensing_range=60)
    assert row["episode_costs"] == pytest.approx(json.loads((SECOND / "picking.json").read_text()))


@pytest.mark.parametrize(("name", "file"), [("plants.zip", LOOPS), ("recording.zip", UWB)])
def test_a_zip_whose_pickled_scenario_has_plants_or_a_recording(name, file):
    scenario, costs = Scenario.load(file, horizon=8), json.loads((SECOND / "zips/costs.json").read_text())
    assert one_row(SECOND / "zips" / name, scenario=scenario, episodes=3)["episode_costs"] == pytest.approx(costs[name])


@pytest.mark.parametrize(("name", "costs"), json.loads((SECOND / "zips/costs.json").read_text()).items())
def test_the_scenario_in_a_zip_opens_whole_and_needs_none_of_its_files(name, costs):
    model = PPO.load(SECOND / "zips" / name)
    scenario = model.policy_kwargs["scenario"]
    assert one_row(model, scenario=scenario, episodes=3)["episode_costs"] == pytest.approx(costs)


def test_a_sweep():
    stored, opened = json.loads((FIRST / "sweep.json").read_text()), Sweep.load(FIRST / "sweep.json")
    assert (opened.parameter, opened.values, opened.rows) == ("max_connections", [1, 2], stored["rows"])


def test_a_fleets_twin_with_bursts_and_a_gate_is_saved_again_as_it_was(tmp_path):
    Twin.load(FIRST / "fleet_twin.json").save(tmp_path / "again.json")
    stored, again = (
        json.loads(path.read_text())["twin"] for path in (FIRST / "fleet_twin.json", tmp_path / "again.json")
    )
    for key in stored.keys() - {"scenario"}:  # a later release may know more parameters
        assert again[key] == stored[key], key


def test_a_twin_with_a_users_channel_and_estimator_goes_on_as_it_did():
    twin = Twin.load(FIRST / "own_parts/twin.json")
    twin.update({})
    assert twin.prior.mean == pytest.approx([1.08844275289, 2.15787185831, 0.295555777112, 0.570086843532], rel=1e-9)
    stored = json.loads((FIRST / "own_parts/twin.json").read_text())["twin"]
    assert {"channel:mood", "channel:guess", "estimator:"} <= set(stored) & set(stored["settled"])


def test_a_twin_in_the_middle_of_a_search_remembers_its_reading():
    twin = Twin.load(FIRST / "searching/twin.json")  # it has heard the range 5 from the anchor at 0, 0
    assert twin.lost == [0] and "A" not in twin.plan()
    assert twin.update({"B": np.hypot(16, 3), "D": np.hypot(4, 12)}).mean[:2] == pytest.approx([4, 3]) and not twin.lost


def test_the_files_of_a_scenario_with_plants():
    scenario, stored = (
        Scenario.load(FIRST / "loops/scenario.toml"),
        json.loads((FIRST / "loops/results.json").read_text()),
    )
    assert gym.make(EnvSpec.from_json((FIRST / "loops/spec.json").read_text())).unwrapped.scenario == scenario
    results = Results.load(FIRST / "loops/results.json")
    for key in ("cost", "above_floor", "age", "control_cost", "diverged", "runs"):
        assert [row[key] for row in results.to_dict()["agents"]] == [row[key] for row in stored["agents"]]
    assert results.merge(leaderboard(["whittle"], scenario=scenario, episodes=2, workers=1)).to_dict()["agents"]
    assert Sweep.load(FIRST / "loops/sweep.json").rows == json.loads((FIRST / "loops/sweep.json").read_text())["rows"]


def test_the_files_of_sources_that_contend():
    folder = FIRST / "contention"
    scenario = Scenario.load(folder / "scenario.toml")
    assert scenario.priorities == 2 and scenario.plants[0] == Source(cost=4)
    assert gym.make(EnvSpec.from_json((folder / "spec.json").read_text())).unwrapped.scenario == scenario
    stored, results = json.loads((folder / "results.json").read_text()), Results.load(folder / "results.json")
    for key in ("cost", "collisions", "age_of_information", "peak_age_99", "runs"):
        assert [row[key] for row in results.to_dict()["agents"]] == [row[key] for row in stored["agents"]]
    assert all(row["drawn"] for row in results.to_dict()["agents"])  # the file says so for all its rows together
    more = leaderboard("aloha", scenario=scenario, episodes=2, deterministic=False, workers=1)
    assert len(results.merge(more).to_dict()["agents"]) == len(stored["agents"]) + 1


def test_the_spec_of_a_views_id_and_a_zip_that_was_trained_on_it():
    env = gym.make(EnvSpec.from_json((FIRST / "view/spec.json").read_text()))
    assert env.action_space == gym.make("VoISchedLoops-Discrete-v0").action_space
    row = one_row(FIRST / "view/model.zip", "VoISchedLoops-v0", episodes=3, horizon=8)
    assert row["episode_costs"] == pytest.approx(json.loads((FIRST / "view/costs.json").read_text()))


@pytest.fixture
def stored_code(monkeypatch):
    """The module that the files in own_code and code_run name."""
    monkeypatch.syspath_prepend(FIRST / "own_code")
    return importlib.import_module("stored_code")


@pytest.mark.parametrize("name", ["results.json", "hashed_results.json"])
def test_results_with_users_code_merge_whether_or_not_they_have_its_hash(name, stored_code):
    stored = Results.load(FIRST / "own_code" / name)
    sources = [Source(stored_code.squared), Source(3), Source()]
    scenario = Scenario(plants=sources, max_connections=1, channel=stored_code.Steady(0.8), power_weight=0, horizon=4)
    new = leaderboard(["max-age", "whittle"], scenario=scenario, episodes=3, workers=1)
    for merged in (stored.merge(new), new.merge(stored)):
        assert {row["name"] for row in merged.to_dict()["agents"]} == {"max-age", "whittle"}


def test_a_sweep_of_sources():
    path = FIRST / "own_code/sweep.json"
    assert Sweep.load(path).rows == json.loads(path.read_text())["rows"]


def test_a_twin_that_names_a_function_in_a_module(stored_code):
    stored = json.loads((FIRST / "own_code/twin.json").read_text())["twin"]
    twin = Twin.load(FIRST / "own_code/twin.json")
    np.testing.assert_equal(twin.prior, (stored["mean"][0], stored["prior"][0]))


@pytest.mark.parametrize("version", ["2", "3"])
def test_a_run_that_names_a_function_in_a_module_resumes(version, stored_code, command, tmp_path):
    shutil.copytree(ROOT / "tests/stored" / version / "code_run", tmp_path, dirs_exist_ok=True)
    before = Checkpoint.load("last.npz")
    assert command("--resume", "--out", ".", "--steps", 128, entry=main)[0] == 0
    after = Checkpoint.load("last.npz")
    assert after.steps == 128
    assert after.history[: len(before.history)] == before.history


def test_the_spec_of_a_batch_behind_a_view():
    envs = gym.make_vec(EnvSpec.from_json((FIRST / "own_code/vector_spec.json").read_text()))
    assert envs.reset(seed=0)[0].shape == (2, 2 * 3 * 4)


@pytest.mark.parametrize(("name", "stored"), json.loads((SECOND / "zips-0.4/costs.json").read_text()).items())
def test_a_zip_of_version_0_4_scores_as_it_did(name, stored):
    path = SECOND / "zips-0.4" / name
    parameters = stored.get("parameters") or {"scenario": PPO.load(path).policy_kwargs["scenario"]}
    row = one_row(path, stored.get("env", "VoISched-v0"), episodes=3, **parameters)
    assert row["episode_costs"] == pytest.approx(stored["costs"])


def test_the_spec_of_a_set_view_with_an_expert():
    env = gym.make(EnvSpec.from_json((FIRST / "set_view/spec.json").read_text()))
    rows, info = env.reset(seed=0)
    assert len(rows) == 12
    assert env.action_space.contains(info["expert_action"])


def test_a_zip_of_the_set_policy_scores_as_it_did_whether_or_not_it_draws():
    rows = Results.load(FIRST / "set_view/results.json").to_dict()["agents"]
    assert {row["name"]: row["drawn"] for row in rows} == {"likeliest": False, "drawn": True}
    for stored in rows:
        options = {"horizon": 8, "num_sensors": 20, "sensing_range": 60, "deterministic": not stored["drawn"]}
        row = one_row(FIRST / "set_view/model.zip", episodes=3, **options)
        assert row["episode_costs"] == pytest.approx(stored["episode_costs"])


def test_the_files_of_a_scenario_with_conditions():
    folder = FIRST / "conditions"
    scenario = Scenario.load(folder / "scenario.toml")
    assert scenario.conditions[1].lag == (0, 2)
    assert gym.make(EnvSpec.from_json((folder / "spec.json").read_text())).unwrapped.scenario == scenario
    for stored in Results.load(folder / "results.json").to_dict()["agents"]:
        agent = ROOT / "tests/stored/3/conditions_run" if stored["name"] == "run" else stored["name"]
        assert one_row(agent, scenario=scenario, episodes=3)["episode_costs"] == pytest.approx(stored["episode_costs"])


def test_a_ranking_by_power_a_front_and_a_spec_with_a_reward(tmp_path):
    stored = json.loads((FIRST / "power/results.json").read_text())
    opened = Results.load(FIRST / "power/results.json").to_dict()
    assert (opened["rank_by"], opened["max_violation"]) == ("power", 0.2)
    for key in ("name", "power", "violation_probability", "within_budget", "uncertainty", "runs"):
        assert [row[key] for row in opened["agents"]] == [row[key] for row in stored["agents"]]
    Sweep.load(FIRST / "power/sweep.json").save_front(tmp_path / "front.svg")
    env = gym.make(EnvSpec.from_json((FIRST / "power/spec.json").read_text()))
    env.reset(seed=0)
    _, reward, *_, info = env.step(3)
    assert reward == -info["power"] < 0


@pytest.mark.parametrize(("name", "stored"), json.loads((OF_0_5 / "costs.json").read_text()).items())
def test_a_model_of_version_0_5_scores_as_it_did(name, stored):
    row = one_row(OF_0_5 / name, stored["env"], episodes=3, **stored["parameters"])
    assert row["episode_costs"] == pytest.approx(stored["costs"])


def test_a_set_policy_keeps_the_activation_and_the_masks_that_it_was_trained_with():
    """It was given ReLU, which version 0.5.0 did not heed, and it was trained under VecNormalize."""
    model = PPO.load(OF_0_5 / "set_policy.zip")
    rows = torch.linspace(-1, 1, np.prod(model.observation_space.shape)).reshape(1, *model.observation_space.shape)
    stored = json.loads((OF_0_5 / "costs.json").read_text())["set_policy.zip"]["chances"]
    assert model.policy.get_distribution(rows).distribution.probs[0].tolist() == pytest.approx(stored, rel=1e-4)


def test_a_list_that_was_shorter_than_the_slots_keeps_its_length_in_a_spec_and_in_a_run(command, tmp_path):
    env = gym.make(EnvSpec.from_json((OF_0_5 / "short_list_spec.json").read_text()))
    assert env.observation_space == PPO.load(OF_0_5 / "short_list.zip").observation_space
    shutil.copytree(OF_0_5 / "ranked_run", tmp_path, dirs_exist_ok=True)
    assert command("--resume", "--out", ".", "--steps", 128, entry=main)[0] == 0
    assert Checkpoint.load("last.npz").weights["action_net.bias"].shape == (8,)


def test_the_smoothed_log_in_a_zip_of_version_0_5_opens_whole_without_its_files():
    scenario = PPO.load(OF_0_5 / "log.zip").policy_kwargs["scenario"]
    row = one_row("voi", scenario=scenario, objective="error", episodes=3)
    assert row["episode_costs"] == pytest.approx([0.8563413576184125, 1.1232025747859362, 1.1569194456646514])
    assert len(contents(scenario).recording.early.values) == 296


def test_a_suite_that_is_ranked_by_power():
    stored = json.loads((OF_0_5 / "suite_by_power.json").read_text())["suite"]
    opened = Results.load(OF_0_5 / "suite_by_power.json").to_dict()["suite"]
    for before, now in zip(stored, opened, strict=True):
        for key in ("name", "power", "within_budget", "runs"):
            assert [row[key] for row in now["agents"]] == [row[key] for row in before["agents"]]


def test_results_of_an_id_over_a_view():
    (stored,) = json.loads((OF_0_5 / "viewed.json").read_text())["agents"]
    (opened,) = Results.load(OF_0_5 / "viewed.json").to_dict()["agents"]
    assert opened["episode_costs"] == stored["episode_costs"]
