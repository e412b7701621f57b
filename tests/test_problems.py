"""Each layer finds what it needs of a problem, and what a problem declares once reaches every place that shows it."""

import csv
import inspect
import subprocess
import sys

import numpy as np
import pytest

import voi_gym
from plants import THREE
from support import ROOT, one_row
from voi_gym import Results, Scenario
from voi_gym.agents.metrics import Metric
from voi_gym.engine.decoder import Decoder
from voi_gym.engine.simulator import Simulator
from voi_gym.evaluation.scoring import Scoring
from voi_gym.loops.scoring import LoopScoring
from voi_gym.model.objective import ObjectiveKind
from voi_gym.problems import PROBLEMS, load
from voi_gym.report.presentation import Presentation
from voi_gym.scenario.rules import ParameterRules
from voi_gym.tracking.parameters import TrackingRules
from voi_gym.views.ranked import Ranking
from voi_gym.views.set_rows import SetRows
from voi_gym.views.turns import Turns


@pytest.fixture
def with_oldest_age(monkeypatch):
    peak = Metric(
        "oldest_age",
        "oldest age",
        "That of any plant.",
        "oldest",
        lambda _, info: info["age"].max(axis=1),
        over_time=np.max,
    )
    with monkeypatch.context() as patch:
        patch.setattr(LoopScoring, "metrics", (*LoopScoring.metrics, peak))
        yield


def test_a_new_metric_reaches_the_row_the_table_and_the_files(with_oldest_age, tmp_path):
    results = voi_gym.leaderboard(["round-robin"], scenario=THREE, horizon=6, episodes=2, workers=1, yardsticks=False)
    for name in ("a.json", "a.csv"):
        results.save(tmp_path / name)
    (row,) = Results.load(tmp_path / "a.json").to_dict()["agents"]
    assert row["oldest_age"] == 2 and row["runs"][0]["curves"]["oldest"] == [1, 2, 2, 2, 2, 2]
    (in_csv,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert "oldest age" in repr(results) and float(in_csv["oldest_age"]) == 2


def test_another_problem_and_older_files_leave_a_new_metric_empty(with_oldest_age):
    assert one_row("voi", horizon=2, episodes=1)["oldest_age"] is None
    older = Results.load(ROOT / "tests/stored/1/loops/results.json")
    assert older.to_dict()["agents"][0]["oldest_age"] is None and "oldest age" not in repr(older)


def test_a_new_objective_is_accepted_charged_and_noted_for_its_own_problem_alone(monkeypatch):
    monkeypatch.setattr(
        TrackingRules, "objectives", (*TrackingRules.objectives, ObjectiveKind("half", 0.5, note="It is half."))
    )
    halved = [each / 2 for each in Scenario().required_variance]
    options = {"horizon": 5, "episodes": 2, "power_weight": 0}
    results = voi_gym.leaderboard(["round-robin"], objective="half", workers=1, yardsticks=False, **options)
    expected = one_row("round-robin", required_variance=halved, **options)["cost"] / 2
    assert results.to_dict()["agents"][0]["cost"] == pytest.approx(expected) and expected > 0
    assert "It is half." in repr(results)
    with pytest.raises(ValueError, match="objective='half' needs targets that move by themselves"):
        THREE.replace(objective="half")


OPTIONAL = ("tracking.", "loops.", "contention.", "recordings", "tools.tables", "tools.text_files")


def problem_modules_after(code):
    listing = "print(*(name.removeprefix('voi_gym.') for name in sys.modules if name.startswith('voi_gym.')))"
    command = [sys.executable, "-c", f"import sys, gymnasium as gym, voi_gym; {code}; {listing}"]
    names = subprocess.check_output(command, text=True).split()
    return {name for name in names if name.startswith(OPTIONAL)}


@pytest.mark.parametrize(("env_id", "own"), [("VoISched-v0", "tracking."), ("VoISchedLoops-v0", "loops.")])
def test_an_environment_loads_nothing_of_another_problem_but_the_parameters_of_its_ids(env_id, own):
    loaded = problem_modules_after(f"gym.make({env_id!r}).reset()")
    assert f"{own}step" in loaded
    assert {name for name in loaded if not name.startswith(own)} <= {"loops.pendulums", "contention.push"}


def test_the_table_reader_and_the_recordings_are_loaded_only_for_a_file_that_needs_them():
    with_list = problem_modules_after(f"voi_gym.Scenario(sensors_file={str(ROOT / 'examples/site/sensors.csv')!r})")
    assert "tools.tables.table" in with_list and "recordings" not in with_list
    assert "recordings" not in problem_modules_after("gym.make('VoISchedLoops-v0', objective='control')")


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_each_entry_point_is_what_its_layer_declares(problem):
    interfaces = {
        problem.rules: ParameterRules,
        problem.decoder: Decoder,
        problem.simulator: Simulator,
        problem.ranking: Ranking,
        problem.set_rows: SetRows,
        problem.turns: Turns,
        problem.scoring: Scoring,
        problem.presentation: Presentation,
    }
    for entry_point in filter(None, interfaces):
        assert issubclass(load(entry_point), interfaces[entry_point])
        assert not inspect.isabstract(load(entry_point))
