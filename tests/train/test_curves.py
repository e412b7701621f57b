"""Learning curves over seeds, for folders whose histories are made up."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import voi_train
from support import ROOT
from voi_gym.render import style
from voi_train.checkpoint import Checkpoint
from voi_train.cli import main

REFERENCES = {"voi": 4.0, "optimum": 3.0, "planner": 1.5}


def write_run(folder, costs, **changes):
    run = Checkpoint.load(ROOT / "tests/stored/1/run/last.npz")
    history = [{"steps": 100 * at, "cost": cost} for at, cost in enumerate(costs)]
    Path(folder).mkdir(parents=True)
    replace(run, **{"history": history, "references": REFERENCES} | changes).save(Path(folder, "last.npz"))


@pytest.fixture
def figures(command, monkeypatch):
    drawn = []
    monkeypatch.setattr(style, "save_figure", lambda figure, *_, **__: drawn.append(figure))
    return drawn


def test_a_line_is_the_mean_of_the_seeds_and_its_band_holds_them_all(figures):
    for seed, costs in enumerate([[900, 5, 2, 1], [800, 3, 3], [700, 10, 4]]):
        write_run(f"three/seed-{seed}", costs)
    write_run("one", [500, 6], references={"voi": 4.0, "optimum": 3.0})
    voi_train.save_curves(["three", "other=one"], "curves.pdf")
    (axes,) = figures[0].axes
    three, one, voi, planner = axes.lines
    assert three.get_xydata().tolist() == [[0, 800], [100, 6], [200, 3]]
    assert one.get_xydata().tolist() == [[0, 500], [100, 6]]
    band = {tuple(each) for each in axes.collections[0].get_paths()[0].vertices}
    assert band == {(0, 700), (0, 900), (100, 3), (100, 10), (200, 2), (200, 4)}
    assert (voi.get_ydata()[0], planner.get_ydata()[0]) == (4, 1.5)
    assert [each.get_text() for each in figures[0].legends[0].texts] == ["three", "other", "voi", "planner"]
    low, high = axes.get_ylim()
    assert low < 1.5 < 10 < high < 20


def test_a_suites_folder_has_a_panel_for_each_id_which_a_single_run_joins(figures):
    for env_id in ("VoISchedFleet-v0", "VoISchedQuery-v0"):
        write_run(f"suite/{env_id}", [9, 2], env=env_id)
    write_run("single", [9, 3], env="VoISchedQuery-v0")
    voi_train.save_curves({"a": "suite", "b": Path("single")}, "curves.svg")
    panels = {axes.get_title(): len(axes.lines) for axes in figures[0].axes}
    assert panels == {"VoISchedFleet-v0": 3, "VoISchedQuery-v0": 4}


def test_the_command_writes_figures_of_a_columns_width_in_which_a_name_stays_text(command):
    words = ["--curves", f"$x^$={ROOT / 'tests/stored/1/seeds_run'}", "--out", "figure"]
    assert command(*words, entry=main)[0] == 0
    assert Path("figure/curves.pdf").read_bytes().startswith(b"%PDF")
    width = re.search(r'width="([\d.]+)pt"', Path("figure/curves.svg").read_text(encoding="utf-8"))[1]
    assert np.isclose(float(width), 3.45 * 72)
    assert "exists already" in command(*words, entry=main)[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a,wrapped", "a and wrapped were scored on different episodes"),
        ("a,longer", "horizon is 4 against 50"),
        ("a,more", "eval_episodes is 2 against 7"),
        ("a,absent", "absent holds no run"),
        ("a,a=more", "two folders are called 'a'"),
        ("voi=a", "give the folder another name"),
        ("a --seed 0", "leave --seed out"),
    ],
)
def test_curves_that_would_mislead_are_refused(command, words, message):
    write_run("a", [9, 2])
    run = Checkpoint.load("a/last.npz")
    write_run("wrapped", [9, 2], wrappers=["TimeLimit(2)"])
    write_run("longer", [9, 2], scenario=run.scenario | {"horizon": 50})
    write_run("more", [9, 2], settings=replace(run.settings, eval_episodes=7))
    status, _, errors = command("--curves", *words.split(), entry=main)
    assert status == 1
    assert message in errors
    assert not Path("curves").exists()
