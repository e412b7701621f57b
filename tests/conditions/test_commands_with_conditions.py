"""The usual commands on scenarios with conditions."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import voi_gym
import voi_train.cli
from plants import THREE
from support import ROOT, one_row
from voi_gym import Conditions, Source

EXAMPLE = ["--scenario", ROOT / "examples/harvest/harvest.toml", "--set", "horizon=8"]


def test_check_shows_the_conditions_means(command):
    command("example", "harvest")
    status, out, notices = command("check", "harvest/harvest.toml")
    assert (status, notices) == (0, "")
    last_row = out.partition("\nChance and energy")[0].splitlines()[-1]
    assert last_row.split() == [
        "3",
        "2",
        "0.567,",
        "0.900",
        "1,",
        "3",
        "0",
        "6",
        "0.3",
        "1",
        "0",
    ]
    assert "bandwidth" not in out


def test_a_leaderboard_compares_with_the_planner_and_counts_units(command):
    words = ["--agents", "myopic,planner", "--episodes", 3, "--workers", 1, "--json", "a.json", "--html", "a.html"]
    status, out, _ = command("leaderboard", *EXAMPLE, *words)
    rows = {row["name"]: row for row in json.loads(Path("a.json").read_text())["agents"]}
    assert status == 0
    assert rows["myopic"]["ratio_to_planner"] == pytest.approx(rows["myopic"]["cost"] / rows["planner"]["cost"])
    assert "× planner" in out
    assert "units" in out
    assert "watts" not in out
    assert "units of energy" in Path("a.html").read_text(encoding="utf-8")
    assert command("leaderboard", "--load", "a.json")[1] == out.partition("Wrote")[0]


def test_a_sweep_over_conditions_draws_units(tmp_path):
    values = [Conditions(energy=1, battery=1, harvest=harvest) for harvest in (0, 1)]
    options = {"plants": [Source()], "horizon": 4, "episodes": 2, "workers": 1}
    swept = voi_gym.sweep("conditions", values, ["planner"], **options)
    swept.save(tmp_path / "a.svg", metrics=["power"])
    assert [(row["cost"], row["power"]) for row in swept.rows] == [(2, 0.25), (1, 1)]
    assert "units of energy per QI" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_frame_shows_the_battery_that_is_left():
    def battery_pixels(harvest):
        conditions = Conditions(energy=1, battery=2, harvest=harvest)
        env = gym.make("VoISched-v0", plants=[Source()], conditions=conditions, horizon=8, render_mode="rgb_array")
        env.reset(seed=0)
        counts = [(env.render() == (0xF5, 0xD2, 0x7A)).all(axis=2).sum()]
        for _ in range(6):
            env.step([1])
        counts.append((env.render() == (0xF5, 0xD2, 0x7A)).all(axis=2).sum())
        return counts[1] - counts[0]

    assert battery_pixels(0) / battery_pixels(1) == pytest.approx(1.5 / 6, abs=0.02)


def test_play_and_bound_run(command):
    assert command("play", *EXAMPLE, "--agents", "planner", "--steps", 2)[0] == 0
    assert Image.open("episode.gif").n_frames > 1
    status, out, _ = command("bound", *EXAMPLE, "--episodes", 3, "--workers", 1)
    assert status == 0
    assert "planner" in out


@pytest.mark.parametrize(
    ("env_id", "policy", "fix"),
    [
        ("VoISchedQuery-v0", "plants", "modes"),
        ("VoISchedLoops-v0", "modes", "plants"),
        ("VoISched-v0", "modes", "links"),
    ],
)
def test_another_problems_policy_is_refused(env_id, policy, fix, command):
    status, _, error = command("--env", env_id, "--policy", policy, "--out", "run", entry=voi_train.cli.main)
    assert status != 0
    assert fix in error.partition("use the policy")[2]


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_a_short_training_learns_to_send_before_a_query(command):
    conditions = Conditions(transition=np.roll(np.eye(8), 1, axis=1), weight=[1] + 7 * [0], chance=0.5)
    options = {"plants": [Source()] * 4, "conditions": conditions, "max_connections": 1, "horizon": 40}
    trained = voi_train.train(out="run", steps=50_000, **options)
    assert trained.validation_cost < 0.75 * trained.references["voi"]
    assert trained.validation_cost < 1.1 * trained.references["planner"]
    with pytest.raises(ValueError, match="the problem is loops, not conditions"):
        voi_gym.make_agent("run", gym.make("VoISched-v0", scenario=THREE))


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_training_goes_on_where_the_problem_is_too_large_for_the_planner(tmp_path):
    with pytest.warns(UserWarning, match="planner would take long"):
        trained = voi_train.train(tmp_path / "run", env="VoISchedHarvest-v0", steps=1000, horizon=300, eval_episodes=2)
    assert list(trained.references) == ["voi"]


@pytest.mark.parametrize(("name", "most"), [("Harvest", 180), ("Query", 5)])
def test_the_shipped_policy_plays_well_and_without_a_notice(name, most):
    row = one_row("ppo", f"VoISched{name}-v0", episodes=32)
    assert row["cost"] < most
    assert "notices" not in row["runs"][0]


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["VoISchedHarvest-v0", "VoISchedQuery-v0"])
def test_the_agents_still_play_as_in_the_official_results(env_id):
    for official in voi_gym.Results.official(env_id).to_dict()["agents"]:
        assert one_row(official["name"], env_id)["episode_costs"] == pytest.approx(official["episode_costs"][:6])
