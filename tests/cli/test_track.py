"""``voi-gym track``, and a site that has a log and no true track."""

import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import voi_gym
from logs import ROOM, ellipse, files, measure, rmse
from support import one_row
from voi_gym import Scenario
from voi_gym.recordings import log_fit as logged
from voi_gym.scenario.scenario import contents

BIAS = [0.3, 0.1, -0.2, 0.2]


@pytest.fixture
def site(tmp_path):
    scenario = Scenario(**files(tmp_path, measure(bias=BIAS)))
    scenario.save(tmp_path / "site.toml")
    return scenario


def test_the_command_writes_what_the_function_returns_and_a_picture(site, command):
    status, report, notices = command("track", "site.toml", "--out", "out.csv", "--map", "map.png")
    found = voi_gym.track(site)
    assert (status, notices) == (0, "") and report.startswith(str(found)) and rmse(found, ellipse) < 0.045
    np.testing.assert_allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1), np.asarray(found), atol=1e-4)
    np.testing.assert_allclose(np.asarray(found)[:, 5:7] ** 2, found.covariance.diagonal(0, 1, 2))
    assert (np.asarray(Image.open("map.png").convert("RGB")) == (0, 0x72, 0xB2)).all(axis=2).sum() > 200
    again = contents(Scenario(trajectory_file="out.csv", sensors_file=site.sensors_file)).track
    np.testing.assert_allclose(again.states[:, 0], contents(site).track.states[:, 0], atol=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", "anchors.csv"], "exists already"),
        (["--out", "log.csv", "--overwrite"], "one of the scenario's own files"),
        (["--out", "track.xlsx"], "must end with .csv"),
        (["--map", "track.csv"], "must end with .png"),
        (["--set", "measurements_file=none"], "site.toml: a track is made from recorded readings"),
        (["--target-height", "1"], "write --set target_height=1"),
        (["--set", "num_targets=2"], "no column of targets"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_lost(site, command, tmp_path, words, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, errors = command("track", "site.toml", *words)
    assert status and message in errors and {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_file_is_written_even_if_the_report_cannot_be(site, command, tmp_path, monkeypatch):
    monkeypatch.setattr(voi_gym.SmoothedTrack, "__repr__", lambda _: 1 / 0)
    assert command("track", "site.toml", "--out", "out.csv")[0] == 1 and (tmp_path / "out.csv").exists()


def test_times_are_seconds_on_the_logs_own_clock(tmp_path):
    rows = measure(seconds=5)  # too short for an episode
    nanoseconds = 1_734_501_485_250_000_000 + np.round(1e9 * rows.time).astype(np.int64)
    found = voi_gym.track(files(tmp_path, rows._replace(time=nanoseconds)), trajectory_file="is not read.csv")
    np.testing.assert_allclose(found.time - 1_734_501_485.25, np.arange(25) / 5, atol=1e-6)


@pytest.mark.slow
def test_a_fleet_shares_the_biases_and_its_ids_stay_text(tmp_path):
    paths = {"=cart, 1": ellipse, "fork": lambda t: np.full((len(t), 2), 4.0)}
    parameters = files(tmp_path, measure())
    with open(tmp_path / "log.csv", "w", newline="") as file:
        csv.writer(file).writerow(["time", "anchor", "range", "tag"])
        for seed, (name, path) in enumerate(paths.items()):
            rows = measure(path, bias=BIAS, seed=seed)
            csv.writer(file).writerows((time, f"S{at}", value, name) for time, at, value in zip(*rows, strict=True))
    with pytest.raises(ValueError, match="set num_targets = 2"):
        voi_gym.track(parameters)
    found, alone = voi_gym.track(parameters, num_targets=2), voi_gym.track(parameters, trajectory_ids="fork")
    for name, path in paths.items():
        own = found.target == name
        np.testing.assert_allclose(np.column_stack([found.x, found.y])[own], path(found.time[own]), atol=0.13)
    assert set(alone.target) == {"fork"} and np.hypot(alone.x - 4, alone.y - 4).min() > 0.15  # at rest, they are hidden
    for name in ("both.csv", "both.svg"):
        found.save(tmp_path / name)
    with open(tmp_path / "both.csv", newline="") as file:
        assert {row["target"] for row in csv.DictReader(file)} == {"'=cart, 1", "fork"}
    assert one_row("greedy", scenario=Scenario(**parameters, num_targets=2), episodes=2)["position_rmse"] < 0.5


def test_without_a_track_the_smoothed_one_is_played_with_its_fit(site):
    sensors, track, recording, _ = contents(site)
    np.testing.assert_allclose(track.states[:, 0, :2], ellipse(track.times), atol=0.13)
    np.testing.assert_allclose(sensors.bias, BIAS, atol=0.03)
    np.testing.assert_allclose(np.sqrt(sensors.variance), 0.1, rtol=0.12)
    assert len(track.times) == 400 and recording.fitted == ("bias", "noise", "process noise")
    env = gym.make("VoISched-v0", scenario=site, horizon=3).unwrapped
    env.reset(seed=0)
    with pytest.raises(gym.error.ResetNeeded):
        [env.step([1] * 4) for _ in range(4)]


@pytest.mark.slow
def test_the_ranking_without_a_track_is_that_with_it_and_says_what_stands_in(site, tmp_path, command):
    def ranked(scenario):
        options = {"episodes": 20, "rank_by": "error", "workers": 1, "yardsticks": False, "max_connections": 2}
        return voi_gym.leaderboard(["bcs", "round-robin", "random"], scenario=scenario, **options)

    without, real = ranked(site), ranked(Scenario(**files(tmp_path, measure(bias=BIAS), ROOM, "range", ellipse)))
    assert [row["name"] for row in without.to_dict()["agents"]] == [row["name"] for row in real.to_dict()["agents"]]
    for name in ("r.json", "r.csv", "r.md", "r.tex", "r.html"):
        without.save(tmp_path / name)
        assert "smoothed from" in (tmp_path / name).read_text(encoding="utf-8")
    assert "smoothed from" in str(voi_gym.Results.load(tmp_path / "r.json")) and "smoothed" not in str(real)
    sweep = ("--over", "max_connections=1,2", "--agents", "voi", "--episodes", 2, "--workers", 1)
    assert "smoothed from" in command("sweep", "--scenario", "site.toml", *sweep)[1]
    assert "smoothed from" in command("check", "site.toml")[1]


@pytest.mark.slow
def test_a_log_is_smoothed_again_only_if_that_could_change_its_track(site, monkeypatch):
    calls, smooth = [], logged.smooth
    monkeypatch.setattr(logged, "smooth", lambda *arguments: calls.append(1) or smooth(*arguments))
    voi_gym.track(pickle.loads(pickle.dumps(site)).replace(interval=0.4, max_connections=1))
    assert not calls
    site.replace(target_height=1), site.replace(initial_mean=(1, 1, 0, 0))
    assert calls == [1, 1]


def test_a_fitted_height_is_played_and_a_silent_sensor_gets_the_others_fit(tmp_path):
    anchors = np.vstack([ROOM / 4, [1, 1]])
    rows = measure(lambda t: ellipse(t) / 4, anchors[:4], rise=2.2, std=0.03)
    with pytest.warns(UserWarning, match="too few readings to fit S4"):
        scenario = Scenario(**files(tmp_path, rows, anchors, z=[3] * 5))
    assert scenario.target_height == pytest.approx(0.8, abs=0.15)
    assert one_row("round-robin", scenario=scenario)["position_rmse"] < 0.05


def test_an_estimator_learns_from_the_smoothed_track_if_a_part_is_kept_for_that(site):
    seen = []

    class Learning(voi_gym.Estimator):
        def calibrate(self, readings, states):
            seen.append(readings.errors(states)[:, 0])

    with pytest.warns(UserWarning, match="raise calibration_share"):
        gym.make("VoISched-v0", scenario=site, estimator=Learning)
    gym.make("VoISched-v0", scenario=site, estimator=Learning, calibration_share=0.5)
    assert len(seen) == 1 and len(seen[0]) == 800 and seen[0].std() == pytest.approx(0.1, rel=0.1)


def test_a_lag_without_a_track_is_refused(site):
    with pytest.raises(ValueError, match="measurements_lag goes with trajectory_file"):
        site.replace(measurements_lag=0.1)
