import csv
from pathlib import Path

import numpy as np
import pytest

import voi_gym
from support import Raises, one_row

SHORT = {"episodes": 6, "horizon": 8, "workers": 1}


def test_each_point_is_the_leaderboard_of_that_value(tmp_path):
    found = voi_gym.sweep("max_connections", [2, 5], ["voi", "greedy", Raises], **SHORT)
    for row in found.rows:
        expected = one_row(Raises if row["error"] else row["agent"], max_connections=row["value"], **SHORT)
        assert row["cost"] == pytest.approx(expected["cost"]) and row["power"] == pytest.approx(expected["power"])
    assert len(found.rows) == 6 and "Raises failed at 2" in str(found)
    found.save(tmp_path / "it.json")
    assert voi_gym.Sweep.load(tmp_path / "it.json").rows == found.rows
    with pytest.raises(ValueError, match="exists already"):
        found.save(tmp_path / "it.json")
    (tmp_path / "bad.json").write_text((tmp_path / "it.json").read_text().replace('"greedy"', '"other"', 1))
    with pytest.raises(ValueError, match="damaged"):
        voi_gym.Sweep.load(tmp_path / "bad.json")


def test_the_command_writes_data_and_figures(command):
    words = ["sweep", "--over", "objective=violation,trace", "--agents", "=1+1=voi", "--episodes", 3, "--workers", 1]
    assert command(*words, "--out", "it")[0] == 0
    files = {path.suffix: path for path in Path("it").iterdir()}
    assert set(files) == {".json", ".csv", ".pdf", ".svg", ".png"} and files[".pdf"].read_bytes().startswith(b"%PDF")
    with open(files[".csv"]) as file:
        assert [(row["objective"], row["agent"]) for row in csv.DictReader(file)][1] == ("trace", "'=1+1")
    assert "exists already" in command(*words, "--out", "it")[2]


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("num_sensor", [1], "did you mean 'num_sensors'"),
        ("horizon", [5, -1], "horizon must"),
        ("horizon", [], "one value"),
    ],
)
def test_a_mistake_is_named_before_anything_is_played(name, values, message):
    with pytest.raises(ValueError, match=message):
        voi_gym.sweep(name, values)


class Levels(voi_gym.Channel):
    def __init__(self, levels):
        self.levels = np.array(levels)

    def chance(self, state, links):
        return self.levels[links.step % 2]


def test_users_values_get_labels_that_tell_them_apart(tmp_path):
    values = [Levels([0.9, 0.5]), Levels([0.9, 0.8]), lambda links: 0.9, lambda links: 0.8]
    voi_gym.sweep("channel", values, "voi", episodes=2, horizon=2, workers=1).save(tmp_path / "sweep.json")
    labels = ["Levels(levels=[0.9, 0.5])", "Levels(levels=[0.9, 0.8])", "<lambda> #1", "<lambda> #2"]
    assert voi_gym.Sweep.load(tmp_path / "sweep.json").values == labels
