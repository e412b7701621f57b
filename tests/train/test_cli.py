import csv
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import voi_gym
from support import DRONE, SITE, wait_for
from voi_gym.agents.episodes import VALIDATION_SEEDS, play
from voi_gym.envs.vector import VoISchedVectorEnv
from voi_train.checkpoint import Checkpoint
from voi_train.cli import main

TINY = ["--set", "horizon=20", "--num-envs", "16", "--eval-every", "320", "--eval-episodes", "4"]


@pytest.fixture
def train(command):
    return lambda *words: command(*TINY, *words, entry=main)


def weights(folder):
    return Checkpoint.load(Path(folder, "last.npz")).weights


def test_a_short_run_beats_voi_and_leaves_its_logs(train):
    status, out, _ = train("--steps", 12_800, "--eval-every", 3200, "--num-envs", 32, "--batch-size", 64)
    run = Path("runs/ppo-1")
    with open(run / "progress.csv") as file:
        costs = [float(row["cost"]) for row in csv.DictReader(file)]
    logged = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("validation/cost")
    assert status == 0 and "× voi" in out and [each.value for each in logged] == pytest.approx(costs)
    assert Checkpoint.load(run / "best.npz").history[-1]["cost"] == min(costs) and Image.open(run / "curve.png").format
    assert voi_gym.leaderboard([run], episodes=20, workers=1).to_dict()["agents"][0]["ratio_to_voi"] < 0.8
    assert "holds a run already" in train("--out", run)[2]


@pytest.mark.parametrize("words", [("--policy", "mlp", "--normalize"), ("--policy", "ranked")])
def test_a_checkpoint_carries_its_wrappers_and_names_a_mismatch(train, words):
    assert train("--steps", 640, "--out", "run", *words)[0] == 0
    played = play("run/last.npz", voi_gym.Scenario(horizon=20), range(VALIDATION_SEEDS, VALIDATION_SEEDS + 4))
    assert played.trace["cost"].mean() == pytest.approx(Checkpoint.load("run/last.npz").history[-1]["cost"], rel=1e-12)
    with pytest.raises(ValueError, match="does not fit this environment: batteries is True, not False"):
        voi_gym.make_agent("run", gym.make("VoISchedBattery-v0"))


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [SITE, DRONE])
def test_any_scenario_trains_and_resumes(train, command, scenario):
    assert train("--scenario", scenario, "--steps", 320, "--out", "run")[0] == 0
    assert command("--resume", "--out", "run", "--steps", 640, entry=main)[0] == 0
    assert [row["steps"] for row in Checkpoint.load("run/last.npz").history] == [0, 320, 640]
    assert "--gamma is 0.1 against" in command("--resume", "--out", "run", "--gamma", 0.1, entry=main)[2]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="these signals cannot be sent to one process")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_run_resumes_to_the_same_weights(train, stop):
    words = ["--steps", "3200", "--out"]
    program = [Path(sys.executable).with_name("voi-train"), *TINY, *words, "cut"]
    with subprocess.Popen(program, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_for(lambda: Path("cut/last.npz").exists() and Checkpoint.load("cut/last.npz").steps)
        process.send_signal(getattr(signal, stop))
    assert process.returncode != 0 and 0 < Checkpoint.load("cut/last.npz").steps < 3200
    assert train(*words, "cut", "--resume")[0] == train(*words, "whole")[0] == 0
    np.testing.assert_equal(weights("cut"), weights("whole"))


@pytest.mark.slow
def test_seeds_on_workers_equal_single_runs_and_form_one_row(train):
    assert train("--steps", 320, "--seeds", "1,2", "--workers", 2, "--out", "many")[0] == 0
    assert train("--steps", 320, "--seed", 2, "--out", "one")[0] == 0
    np.testing.assert_equal(weights("many/seed-2"), weights("one"))
    assert not np.array_equal(weights("many/seed-1")["scorer.0.weight"], weights("one")["scorer.0.weight"])
    rows = voi_gym.leaderboard(["many", "last=many/*/last.npz"], episodes=2, horizon=5, workers=1).to_dict()["agents"]
    assert [row["run_count"] for row in rows] == [2, 2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--gamma 2", "--gamma must be a number from 0 to 1"),
        ("--policy mpl", "--policy must be"),
        ("--resume", "needs --out"),
        ("--resume --out absent", "holds no checkpoint"),
        ("--seed 1 --seeds 2,3", "not both"),
    ],
)
def test_a_mistake_gives_one_line(train, words, message):
    status, _, errors = train(*words.split())
    assert status == 1 and message in errors and errors.count("\n") == 1


def test_a_users_file_in_the_folder_is_never_replaced(train, write):
    own = write("# mine", "scenario.toml")
    assert "is in the way" in train("--out", ".", "--overwrite")[2] and own.read_text() == "# mine"


def test_a_damaged_or_pickled_checkpoint_is_refused(write, tmp_path):
    np.savez(tmp_path / "pickled.npz", about=np.array([{}], object))
    for path in (write("PK\x03\x04 cut short", "cut.npz"), tmp_path / "pickled.npz"):
        with pytest.raises(ValueError, match="not a voi-train checkpoint"):
            Checkpoint.load(path)


@pytest.mark.parametrize("policy", ["sequential", "ranked"])
def test_training_and_validation_keep_clear_of_the_official_seeds(train, monkeypatch, policy):
    seeds, reset = set(), VoISchedVectorEnv.reset

    def spy(self, *, seed=None, options=None):
        assert seed is not None or options
        seeds.update([] if seed is None else np.ravel(np.array(seed, object)).tolist())
        return reset(self, seed=seed, options=options)

    monkeypatch.setattr(VoISchedVectorEnv, "reset", spy)
    assert train("--steps", 640, "--out", "run", "--policy", policy)[0] == 0
    assert min(seeds) >= 2**60 and max(seeds) >= 2**62


@pytest.mark.slow
def test_resuming_keeps_the_seeds_that_had_no_checkpoint_yet(train):
    assert train("--steps", 320, "--out", "run", "--seeds", "0,1", "--workers", 1)[0] == 0
    second = sorted(Path("run").glob("*/last.npz"))[1]
    weights = Checkpoint.load(second).weights
    for path in second.parent.glob("*.npz"):
        path.unlink()
    assert train("--resume", "--out", "run", "--workers", 1)[0] == 0
    np.testing.assert_equal(Checkpoint.load(second).weights, weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ("--env", "VoISchedFleet-v0", "--set", "num_targets=2"),
        ("--env", "VoISchedRange-v0", "--set", "objective=trace"),
        ("--env", "VoISchedBursty-v0"),
    ],
)
def test_training_improves_on_the_variants(train, words):
    assert train("--steps", 6400, "--num-envs", 32, "--batch-size", 64, "--out", "run", *words)[0] == 0
    history = Checkpoint.load("run/last.npz").history
    assert history[-1]["cost"] < history[0]["cost"]
