"""What a release's files and manual name is still found."""

import importlib
import pickle

import pytest

import voi_gym
from voi_gym import Scenario
from voi_gym.scenario.provenance import record


@pytest.mark.parametrize(
    ("module", "name", "now"),
    [
        ("model.estimator", "Belief", "tracking.estimator.Belief"),
        ("tracking.recordings.smoothed_track", "SmoothedTrack", "recordings.smoothed_track.SmoothedTrack"),
        ("smoothing.noise", "Noise", "recordings.smoothing.noise.Noise"),
        ("tracking.recordings.smoothing.noise", "Noise", "recordings.smoothing.noise.Noise"),
        ("scenario.logged", "Logged", "recordings.log_fit.LogFit"),
        ("scenario.contents", "Shelf", "scenario.contents.FileCache"),
        ("scenario.contents", "Early", "scenario.contents.CalibrationData"),
        ("scenario.recording", "Early", "scenario.contents.CalibrationData"),
    ],
)
def test_a_pickle_finds_a_class_under_its_old_name(module, name, now):
    found = pickle.loads(f"cvoi_gym.{module}\n{name}\n.".encode())
    assert f"{found.__module__}.{found.__name__}" == f"voi_gym.{now}"


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError, match="voi_gym.tracking.recordings.nothing"):
        importlib.import_module("voi_gym.tracking.recordings.nothing")


def test_our_estimator_is_recorded_and_saved_as_version_0_4_did(tmp_path):
    released = "voi_gym.model.estimator:Estimator"
    Scenario(estimator=voi_gym.Estimator).save(tmp_path / "scenario.toml")
    loaded = Scenario.load(tmp_path / "scenario.toml")
    assert record(Scenario(estimator=voi_gym.Estimator))["estimator"] == released
    assert record(Scenario(estimator=voi_gym.Estimator()))["estimator"].startswith(released)
    assert record(loaded)["estimator"] == released
    assert voi_gym.Twin(loaded).update({}).mean.shape == (4,)
