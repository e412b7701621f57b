import csv
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import ROOT, Raises, one_row
from voi_gym.render import style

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


def watts_and_uncertainty(name, weight):
    envs = gym.make_vec("VoISched-v0", 6, horizon=8, power_weight=weight)
    agent = voi_gym.make_agent(name, envs)
    observations, _ = envs.reset(seed=0)
    steps = []
    for _ in range(8):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        steps.append([(info["variance"] / envs.scenario.required_variance - 1).clip(0).sum(axis=1), info["power"]])
    return np.mean(steps, axis=(0, 2))


def test_the_front_goes_through_each_agents_watts_and_uncertainty_in_the_order_of_the_weights(command, monkeypatch):
    drawn = {}
    monkeypatch.setattr(style, "save_figure", lambda figure, path, **_: drawn.update({path.name: figure.axes[0]}))
    words = ["--agents", "voi,greedy,support:Raises", "--episodes", 6, "--set", "horizon=8", "--workers", 1]
    command("sweep", "--over", "power_weight=0.1,1,0.001", *words)
    for name, line in zip(("voi", "greedy"), drawn["front.pdf"].lines, strict=False):
        expected = [watts_and_uncertainty(name, weight) for weight in (0.001, 0.1, 1)]
        np.testing.assert_allclose(line.get_xydata(), expected, atol=1e-12)
    assert (drawn["front.svg"].get_xlabel(), drawn["front.svg"].get_ylabel()) == ("uncertainty per QI", "power (W)")
    assert "front.png" in command("sweep", "--load", "sweep/sweep.json", "--out", "again")[1]
    Path("again").mkdir()
    Path("again/front.pdf").touch()
    assert "front.pdf exists already" in command("sweep", "--load", "sweep/sweep.json", "--out", "again")[2]


def test_a_sweep_from_before_the_uncertainty_was_recorded_has_no_front(tmp_path):
    with pytest.raises(ValueError, match="play it again to draw its front"):
        voi_gym.Sweep.load(ROOT / "tests/stored/1/sweep.json").save_front(tmp_path / "front.pdf")
