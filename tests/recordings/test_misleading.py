"""Recordings that are read rightly, and would still give a wrong ranking."""

import re
import tomllib

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from logs import ROOM, ellipse, files, measure
from support import one_row
from voi_gym import Scenario, Twin
from voi_gym.scenario.scenario import contents
from voi_gym.tools.messages import collected_notices


@pytest.fixture
def site(tmp_path):
    """Also gives the notices, as one text."""

    def site(rows, truth=ellipse, kind="range", anchors=ROOM, **changes):
        with collected_notices() as notices:
            scenario = Scenario(**files(tmp_path, rows, anchors, kind, truth) | changes)
        return scenario, "\n".join(notices)

    return site


def error_of(scenario, **changes):
    return one_row("round-robin", scenario=scenario, **changes)["position_rmse"]


def advice(text, *names):
    return tomllib.loads("\n".join(re.search(rf"{name} = (\[.*?\]|[\d.]*\d)", text)[0] for name in names))


def parked(times):
    return ellipse((times - 25).clip(0) ** 2 / 55)


def polled(rows, order=lambda step: step % 4):
    return rows.where(order(np.round(5 * rows.time).astype(int)) == rows.sensor)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "std"), [("range", 0.1), ("range", 1.0), ("bearing", 0.02)])
@pytest.mark.parametrize("truth", [ellipse, None])
def test_a_good_recording_gets_no_notice(site, truth, kind, std, seed):
    rows = measure(kind=kind, std=std, seed=seed)
    kept = np.random.default_rng(seed).random(len(rows.time)) < 0.85
    assert not site(rows.where(kept), truth, kind, **{"measurements_lag": 0} if truth else {})[1]


@pytest.mark.parametrize("truth", [ellipse, None])
def test_a_polled_log_is_not_ranked_and_the_interval_that_works_is_named(site, truth):
    scenario, _ = site(polled(measure()), truth, max_connections=1, objective="trace", power_weight=0)
    for play in (lambda: gym.make("VoISched-v0", scenario=scenario), lambda: voi_gym.leaderboard(scenario=scenario)):
        with pytest.raises(ValueError, match="fixed order") as refusal:
            play()
    assert (fix := advice(str(refusal.value), "interval", "horizon")) == {"interval": 0.8, "horizon": 25}
    assert error_of(scenario, **fix) < 1 and len(Twin(scenario, "round-robin").plan()) == 1


def test_a_log_that_is_sparse_without_favouring_an_order_gets_a_notice(site):
    by_chance = polled(measure(), lambda step: np.random.default_rng(0).integers(4, size=400)[step])
    for scenario, notices in (site(by_chance, max_connections=1), site(polled(measure()))):
        assert "most requests go unanswered" in notices and gym.make("VoISched-v0", scenario=scenario)


@pytest.mark.parametrize("truth", [ellipse, None])
def test_episodes_avoid_a_gap_in_the_readings(site, truth):
    rows = measure()
    rows = rows._replace(time=rows.time + 0.4 * bool(truth)).where(np.abs(rows.time - 52.5) > 7.5)
    scenario, notices = site(rows, truth, **{"measurements_lag": -0.4} if truth else {})
    assert np.isfinite(contents(scenario).recording.values).all() and "gap" in notices and error_of(scenario) < 0.1
    if truth:
        assert "the longest of 15.4 s" in notices and error_of(site(rows, max_gap=20, measurements_lag=-0.4)[0]) > 1


def test_sensors_that_are_out_of_reach_for_long_are_not_taken_for_polled(site):
    rows = measure(seconds=160)
    assert "unanswered" not in site(rows.where((rows.time // 8 + rows.sensor) % 6 < 2), max_connections=1)[1]


def test_a_shift_that_the_readings_agree_on_shows_in_the_error_and_leaves_the_process_noise_alone(site):
    shifted, notices = site(measure(lambda t: ellipse(t) + np.outer(np.clip(t / 20 - 1, 0, 1), [0.8, 0])))
    assert "0 % of them surprise it" in notices and "process" not in notices
    assert shifted.process_noise == site(measure())[0].process_noise


def test_a_brief_silence_is_played_through(site):
    rows = measure()
    scenario, notices = site(rows.where(np.abs(rows.time - 52) > 0.3))
    assert not notices and len(contents(scenario).track.times) == 300


def test_a_process_noise_from_a_parked_start_is_fitted_anew(site):
    scenario, notices = site(measure(parked), parked, measurements_lag=0)
    assert notices == "the early part does not show how the target moves later, so process_noise is fitted on all of it"
    assert error_of(scenario) < 0.11


def test_a_given_process_noise_is_kept_and_one_that_works_is_named(site):
    scenario, notices = site(measure(), process_noise=[1e-9] * 4)
    assert "the fit does not hold" in notices and "outlier" not in notices and scenario.process_noise[0][0] == 1e-9
    assert error_of(scenario) > 1 > 0.11 > error_of(scenario, **advice(notices, "process_noise"))


@pytest.mark.parametrize("truth", [ellipse, None])
def test_outliers_are_named_as_the_cause_with_the_gate_that_stops_them(site, truth):
    rows = measure()
    rows.value[::47] += 15
    notices = site(rows, truth)[1]
    assert "process noise" not in notices and not site(rows, truth, **advice(notices, "outlier_gate"))[1]


@pytest.mark.parametrize("gate", [None, 0.9999])
def test_a_sensor_that_was_moved_after_the_early_part_is_named(site, gate):
    rows, moved = measure(), measure(anchors=ROOM + np.outer([0, 1, 0, 0], [2, -1]))
    notices = site(rows._replace(value=np.where(rows.time > 30, moved.value, rows.value)), outlier_gate=gate)[1]
    assert "the fit does not hold" in notices and "the readings of S1, which" in notices


def test_a_height_that_is_ignored_is_pointed_out(site):
    def at(height):
        return lambda times: np.column_stack([ellipse(times), height(times)])

    level, rows = at(lambda t: 1.5 + 0 * t), measure(rise=1.5)
    assert advice(site(rows, level)[1].partition("write")[2], "target_height") == {"target_height": 1.5}
    assert not site(rows, level, target_height=1.4)[1] and not site(measure(), at(lambda t: 0.1 + 0 * t))[1]
    assert "count as noise" in site(rows, at(lambda t: 1.5 + np.sin(t)), target_height=1.5)[1]
    assert not site(rows, at(lambda t: 0 * t), target_height=1.5)[1]
    assert not site(measure(kind="bearing", std=0.02), level, "bearing")[1]


@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("bearing", lambda rows: rows._replace(value=(np.pi / 2 - rows.value) % (2 * np.pi)), "compass"),
        ("bearing", lambda rows: rows._replace(value=-rows.value), "anticlockwise"),
        ("range", lambda rows: rows._replace(sensor=(rows.sensor + 1) % 4), "id and position"),
        ("range", lambda rows: rows._replace(time=rows.time + 12), "clocks"),
    ],
)
def test_readings_that_do_not_fit_the_track_are_refused_with_the_likely_cause(site, kind, spoil, cause):
    with pytest.raises(ValueError, match=f"do not fit the track.*{cause}"):
        site(spoil(measure(kind=kind, std=0.02)), kind=kind)


def test_one_sensor_that_does_not_fit_is_named(site):
    assert "readings of S3 do not fit" in site(measure(anchors=ROOM[[0, 1, 2, 1]]))[1]


def test_a_resting_target_is_not_taken_for_a_misfit(site):
    def resting(times):
        return 5 + 0.01 * np.column_stack([np.sin(times), np.cos(times)])

    assert "fit the track" not in site(measure(resting, std=0.5), resting)[1]
    swaying = measure(lambda t: 10 - resting(t), std=0.001)  # the other way, by less than a range usually errs
    assert "fit the track" not in site(swaying, resting, measurements_lag=0)[1]


def test_a_bearing_taken_from_the_other_end_is_fitted_as_a_bias(site):
    rows = measure(kind="bearing", std=0.02, bias=[np.pi, 0, 0, 0])
    scenario, _ = site(
        rows._replace(value=np.where(np.arange(1600) % 3, rows.value, rows.value - 2 * np.pi)), kind="bearing"
    )
    assert np.sqrt(contents(scenario).sensors.variance) == pytest.approx(0.02, rel=0.3) and error_of(scenario) < 0.25
