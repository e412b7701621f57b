import json
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import voi_gym
from support import SITE, costs, subprocess_environment, wait_for
from voi_gym import Results
from voi_gym.cli.resuming import journal_in
from voi_gym.envs.registry import SUITES
from voi_gym.studies import benchmark

QUICK = ("--episodes", 4, "--workers", 1)


def read(name):
    return json.loads(Path(name).read_text())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required: COMMAND"),
        ("leaderboard --episodes many", "invalid int value"),
        ("leaderboard --agents vio", "did you mean 'voi'"),
        ("leaderboard --set horizon", "expected NAME=VALUE"),
        ("leaderboard --set horizon=-1", "horizon must be"),
        ("leaderboard --env CartPole-v1", "unknown environment"),
        ("leaderboard --env Fleet", "did you mean 'VoISchedFleet-v0'"),
        ("leaderboard --env Other", "choose from VoISched-v0, VoISchedSmall-v0"),
        ("leaderboard --num-sensors 20", "write --set num_sensors=20"),
        ("play --horizon=5", "write --set horizon=5"),
        ("leaderboard site.toml", "write --scenario site.toml"),
        ("play VoISched-Box-v0", "write --env VoISched-Box-v0"),
        ("leaderboard --env VoISchedLoop-Discrete-v0", "did you mean 'VoISchedLoops-Discrete-v0'"),
        ("play --colour red", "unrecognized arguments: --colour red (see"),
        ("leaderboard --json . --agents voi", "is a folder"),
        ("leaderboard --json a --csv a", "same file name"),
        ("leaderboard --load absent.json", "no results file"),
        ("leaderboard --suite --set horizon=3", "--suite plays the registered scenarios"),
        ("leaderboard --resume", "needs the --json"),
        ("leaderboard --workers 0", "workers must be"),
        ("leaderboard --load official --env VoISched-v0 --agents voi", "have 'voi' already"),
        ("leaderboard --load official --episodes 3", "go with --agents"),
        ("leaderboard --load official --set drag=3", "go with --agents"),
        ("leaderboard --load official --env Other-v0", "not Other-v0"),
        ("leaderboard --agents runs/none.npz", "there is no checkpoint"),
        ("leaderboard --agents .", "is no checkpoint"),
        ("leaderboard --env absent:Other-v0", "cannot import 'absent'"),
        ("sweep --over horizon=1,,2", "expected NAME=A,B,C"),
        ("sweep --over horizon=1,2 --set horizon=3", "both swept and set"),
        ("sweep --load sweep.json --agents voi", "leave the agents and the scenario out"),
        ("bound --suite classic --set horizon=3", "--suite plays the registered scenarios"),
        ("bound --set horizon=30000", "at most 20,000"),
        ("check a.toml --scenario b.toml", "give the scenario file once"),
        ("check --map map.jpg", "must end with .png"),
        ("example sight", "did you mean 'site'"),
        ("play --out film.mp4", "must end with .gif"),
        ("play --steps 101", "--steps must be"),
        ("check absent.toml", "no scenario file"),
        ("reproduce --set horizon=10", "at least 40"),
        ("bench --turns 0", "--turns must be"),
    ],
)
def test_a_mistake_gives_one_line_and_a_failing_status(command, words, message):
    status, _, errors = command(*words.split())
    assert status != 0 and message in errors and errors.count("\n") == 1


@pytest.mark.parametrize("name", ["rule.py", "rule"])
def test_a_file_of_agents_is_answered_with_the_agents_in_it_and_is_not_run(command, write, name):
    write("raise SystemExit\ndef helper(): ...\nclass Thrifty:\n    def predict(self): ...", "rule.py")
    assert command("leaderboard", "--agents", name)[2].endswith("try rule.py:Thrifty\n")


def test_leaderboard_writes_redraws_and_extends(command):
    outputs = ["--json", "a.json", "--csv", "a.csv", "--markdown", "a.md", "--latex", "a.tex", "--html", "a.html"]
    status, table, _ = command("leaderboard", "--agents", "voi,=1+1=bcs", "--seed", 3, *QUICK, *outputs)
    assert status == 0 and all("=1+1" in Path(name).read_text() for name in outputs[1::2])
    assert (read("a.json")["format"], read("a.json")["seed"], len(list(Path().iterdir()))) == (1, 3, 5)
    assert "exists already" in command("leaderboard", *QUICK, "--json", "a.json")[2]
    assert command("leaderboard", "--load", "a.json")[1] == table
    assert (
        command("leaderboard", "--load", "a.json", "--agents", "support:Constant", "--workers", 1, "--json", "b.json")[
            0
        ]
        == 0
    )
    assert [row["name"] for row in read("b.json")["agents"]] == ["voi", "=1+1", "support:Constant"]
    assert "seed is 0 against 3" in command("leaderboard", "--load", "a.json", "--agents", "random", "--seed", 0)[2]


def test_a_failed_agent_fails_the_command_after_the_results_are_saved(command):
    status, table, errors = command("leaderboard", "--agents", "support:Raises,voi", *QUICK, "--json", "a.json")
    assert status == 1 and "out of ideas" in table and "out of ideas" in errors
    assert [row["cost"] is None for row in read("a.json")["agents"]] == [False, True]


@pytest.mark.slow
def test_the_suites_score_is_the_geometric_mean(command, unrendered):
    words = (
        "--agents",
        "voi,voi-per-watt",
        "--no-yardsticks",
        "--json",
        "s.json",
        "--csv",
        "s.csv",
        "--html",
        "s.html",
    )
    status, table, _ = command("leaderboard", "--suite", *QUICK, *words)
    rows = [
        row
        for env in SUITES["classic"]
        for row in Results.load("s.json", env).to_dict()["agents"]
        if row["name"] != "voi"
    ]
    scores = {row["name"]: row["score"] for row in read("s.json")["aggregate"]}
    expected = np.prod([row["ratio_to_voi"] for row in rows]) ** (1 / 6)
    assert status == 0 and scores == pytest.approx({"voi": 1, "voi-per-watt": expected})
    assert command("leaderboard", "--load", "s.json")[1] == table


@pytest.mark.slow
def test_a_killed_leaderboard_resumes(command, tmp_path):
    words = [
        "leaderboard",
        "--agents",
        "support:slow_voi,voi",
        "--episodes",
        "10",
        "--batch-size",
        "1",
        "--json",
        "a.json",
    ]
    program = [Path(sys.executable).with_name("voi-gym"), *words]
    with subprocess.Popen(program, env=subprocess_environment()) as process:
        wait_for(lambda: list(tmp_path.glob("a.json.partial/batch-*")))
        process.kill()
    assert "pass --resume" in command(*words)[2]
    assert command(*words, "--resume", "--workers", 1)[0] == 0
    first, second = read("a.json")["agents"]
    assert first["episode_costs"] == second["episode_costs"] and not (tmp_path / "a.json.partial").exists()


@pytest.mark.parametrize(("kept", "advice"), [(True, "run the same command with --resume"), (False, "")])
def test_an_interrupt_mentions_resume_only_if_something_was_kept(tmp_path, kept, advice):
    with pytest.raises(KeyboardInterrupt) as raised, journal_in(tmp_path / "j", Namespace(resume=False)) as folder:
        kept and folder.mkdir()
        raise KeyboardInterrupt
    assert str(raised.value).endswith(advice) and bool(str(raised.value)) == kept == folder.exists()


def test_check_says_what_is_drawn_and_who_cannot_send(command):
    out = command("check", "--seed", 2, "--set", "max_power=20", "--set", "num_sensors=9")[1]
    env = gym.make("VoISched-v0", num_sensors=9)
    dear = np.flatnonzero(env.unwrapped.unpack(env.reset(seed=2)[0]).power > 20)
    assert "Sensors: 5 position, 4 velocity" in out and "drawn for each episode; this is seed 2" in out
    assert f"{len(dear)} cannot send within max_power or battery_energy: {', '.join(map(str, dear))}\n" in out


def test_play_puts_agents_side_by_side(command):
    assert command("play", "--agents", "voi,bcs", "--steps", 3, "--scale", 0.5, "--scenario", SITE)[0] == 0
    with Image.open("episode.gif") as film:
        assert (film.n_frames, film.size) == (3, (560, 264))


def test_check_shows_sources_ids_and_the_corner_without_sensors(command, write):
    rows = [f"w{at},{-20},{at},{('pos', 'vel')[at % 2]},0.001" for at in range(4)]
    write("\n".join(["id,x,y,kind,var", *rows]), "own.csv")
    site = write('sensors_file = "own.csv"\nregion_centre = [0, 0]\nregion_radius = 20', "own.toml")
    status, out, _ = command("check", site, "--map", "map.png")
    lines = [line.split() for line in out.splitlines()]
    assert status == 0 and ["region_radius", "given", "20", "m"] in lines and ["num_sensors", "default", "4"] in lines
    assert ["w3", "velocity", "-20.000", "3.000", "0.001"] in [line[:5] for line in lines]
    middle = max((line for line in lines if set(line) <= set(".#X")), key=len)
    assert (middle[0], middle[-1]) == (".", "X") and Image.open("map.png").format == "PNG"
    # Two discs of one radius, a radius apart, share 39 % of their area.
    assert float(out.split("cannot be met in ")[1].split()[0]) == pytest.approx(61, abs=2)


@pytest.mark.slow
def test_bench_reports_each_measurement_against_its_target(command, monkeypatch):
    monkeypatch.setattr(benchmark, "start_up", list)
    monkeypatch.setattr(benchmark, "memory", list)
    monkeypatch.setattr(benchmark, "_LONGEST_TURN", 0.01)
    make_vec = gym.make_vec
    monkeypatch.setattr(gym, "make_vec", lambda env_id, count, **options: make_vec(env_id, count // 64, **options))
    status, out, _ = command("bench", "--turns", 1, "--json", "speed.json")
    rows = read("speed.json")["measurements"]
    assert status == 0 and len(rows) >= 14 and all(row["value"] > 0 and row["name"] in out for row in rows)
    assert {"VoISchedQuery-v0", "VoISched-Turn-v0", "VoISchedRange-Set-v0"} <= {row["name"] for row in rows}
    assert out.count("MISSED") == sum(row["met"] is False for row in rows)


def test_agents_are_parted_by_commas_or_spaces(command):
    words = ["--agents", "voi", "bcs,", "random", "--agents", "greedy", "--episodes", 2, "--set", "horizon=2"]
    command("leaderboard", *words, "--workers", 1, "--no-yardsticks", "--json", "found.json")
    assert set(costs(voi_gym.Results.load("found.json"))) == {"voi", "bcs", "random", "greedy"}
