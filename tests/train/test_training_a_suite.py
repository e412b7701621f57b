"""``voi-train --suite``, on a suite of two ids."""

import math
from pathlib import Path

import numpy as np
import pytest

import voi_gym
import voi_train
from voi_gym.agents.episodes import VALIDATION_SEEDS, play
from voi_gym.envs import registry
from voi_train.checkpoint import Checkpoint
from voi_train.cli import main

pytestmark = pytest.mark.usefixtures("unrendered")
PAIR = ("VoISched-v0", "VoISchedLoops-v0")
TINY = {"steps": 400, "num_envs": 4, "eval_episodes": 2, "workers": 1}


@pytest.fixture(autouse=True)
def a_suite_of_two(monkeypatch, command):
    monkeypatch.setitem(registry.SUITES, "pair", PAIR)


def last(*folders):
    return Checkpoint.load(Path(*folders, "last.npz"))


@pytest.mark.slow
def test_each_id_gets_the_runs_that_it_would_get_alone_and_the_folder_is_one_agent(command):
    trained = voi_train.train("both", suite="pair", seeds=[0, 1], **TINY)
    alone = [voi_train.train(env_id, env=env_id, seeds=[0, 1], **TINY) for env_id in PAIR]
    for env_id, planner in zip(PAIR, ("planner", "whittle"), strict=True):
        np.testing.assert_equal(last("both", env_id, "seed-1").weights, last(env_id, "seed-1").weights)
        played = play(planner, voi_gym.Scenario(**registry.IDS[env_id]), range(VALIDATION_SEEDS, VALIDATION_SEEDS + 2))
        assert last("both", env_id, "seed-0").references[planner] == pytest.approx(played.trace["cost"].mean())
    assert trained.validation_cost == pytest.approx(math.sqrt(alone[0].validation_cost * alone[1].validation_cost))
    assert trained.references["voi"] == pytest.approx(math.prod(each.references["voi"] for each in alone) ** 0.5)
    assert {path.parent.name for path in Path().rglob("curves.pdf")} == {"both", *PAIR}
    assert len(list(Path().rglob("curves.svg"))) == 5

    results = voi_gym.leaderboard({"a": trained, "b": "{env}"}, suite="pair", episodes=2, workers=1, yardsticks=False)
    np.testing.assert_equal(*results.score_matrices().values())
    assert results.score_matrices()["a"].shape == (2, 2)
    assert "a (2 runs)" in repr(results).partition("Suite pair")[2]

    assert command("--resume", "--out", "both", "--steps", 800, "--workers", 1, entry=main)[0] == 0
    assert min(last("both", env_id, "seed-1").steps for env_id in PAIR) >= 800
    with pytest.raises(ValueError, match="both holds a run already"):
        voi_train.train("both", **TINY)
    voi_train.train("both", suite="pair", overwrite=True, **TINY)
    assert sorted(path.parent.name for path in Path("both").rglob("last.npz")) == list(PAIR)


def test_nothing_is_replaced_if_one_id_cannot_be_trained_or_holds_a_run():
    Path("out", PAIR[1]).mkdir(parents=True)
    Path("out", PAIR[1], "last.npz").write_text("a run")
    with pytest.raises(ValueError, match="a plant has only one"):
        voi_train.train("out", suite="pair", policy="links", overwrite=True, **TINY)
    with pytest.raises(ValueError, match=f"{PAIR[1]} holds a run already"):
        voi_train.train("out", suite="pair", **TINY)
    assert [path.read_text() for path in Path("out").rglob("*.*")] == ["a run"]


def test_a_users_figure_is_in_the_way(write):
    write("mine", "curves.pdf")
    with pytest.raises(ValueError, match="curves.pdf is in the way"):
        voi_train.train(".", suite="pair", overwrite=True, **TINY)


def test_a_suite_takes_no_other_scenario(command):
    assert "--suite plays the registered" in command("--suite", "hard", "--set", "horizon=3", entry=main)[2]
