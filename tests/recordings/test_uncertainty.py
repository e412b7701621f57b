"""A track says how wrong it may be, and why."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

import voi_gym
from logs import ROOM, ellipse, files, measure, rmse
from voi_gym.evaluation.bootstrap import rank_ranges
from voi_gym.recordings.smoothing import jackknife, uncertainty
from voi_gym.recordings.smoothing.smoother import fit_from
from voi_gym.tools.messages import collected_notices

SIX = np.vstack([ROOM, [[10, -1], [10, 16]]])


@pytest.fixture
def track(tmp_path):
    """Gives the real error, the stated one, and the notices."""

    def track(rows, listed=ROOM, kind="range"):
        with collected_notices() as notices:
            found = voi_gym.track(files(tmp_path, rows, listed, kind))
        return rmse(found, ellipse), np.sqrt(found.covariance.trace(0, 1, 2).mean()), "\n".join(notices)

    return track


def moved(anchors, **moves):
    return anchors + np.array([moves.get(f"S{at}", (0, 0)) for at in range(len(anchors))])


def trusted(notices):
    return float(re.search(r"(?:trust the track to about|off by at least) (\S+) m", notices)[1])


@pytest.mark.parametrize(
    ("anchors", "at", "move"), [(ROOM, 1, (0, 1)), (ROOM, 2, (3, 0)), (SIX, 4, (1, 1)), (SIX, 0, (-4, 9))]
)
def test_a_misplaced_anchor_is_named_with_its_real_place(track, anchors, at, move):
    real, stated, notices = track(measure(anchors=anchors, std=0.05, bias=0.1), moved(anchors, **{f"S{at}": move}))
    place = re.search(rf"one sensor disagrees with the others: S{at} would fit at x = (\S+), y = (\S+) m", notices)
    assert list(map(float, place.groups())) == pytest.approx(anchors[at], abs=0.2)
    assert 1 / 3 < stated / real < 3 and trusted(notices) == pytest.approx(stated, rel=0.06)


def test_of_three_anchors_it_cannot_be_told_which_is_misplaced(track):
    real, stated, notices = track(measure(anchors=ROOM[:3], std=0.05), moved(ROOM[:3], S1=(0, 1)))
    assert "cannot be told which" in notices and "S1 would fit at x = 20.0" in notices and "S2 would fit" in notices
    assert real > 0.5 and stated == pytest.approx(real, rel=0.3)


def test_a_large_bias_is_offered_beside_another_place(track):
    real, stated, notices = track(measure(bias=[0, 0, 3, 0]))
    assert "S2 would fit" in notices and "or else it has a bias of 3 m" in notices and stated < 2 * real


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "listed", "kind", "said"),
    [
        (measure(), ROOM[[1, 0, 2, 3]], "range", "so ids may be swapped"),
        (measure(anchors=SIX), moved(SIX, S1=(0, 1), S3=(1.5, 0)), "range", "the cause cannot be told"),
        (measure(kind="bearing", std=0.01), moved(ROOM, S1=(0, 1)), "bearing", "S1 would fit at"),
    ],
    ids=["swapped", "two misplaced", "bearings"],
)
def test_the_stated_error_covers_faults_that_no_one_range_explains(track, rows, listed, kind, said):
    real, stated, notices = track(rows, listed, kind)
    assert real > 0.3 and 1 / 2.5 < stated / real < 2.5 and said in notices
    assert trusted(notices) == pytest.approx(stated, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("corner", "std"), [((10, 8), 0.05), ((10, 8), 0.15), ((10, 9), 0.05)])
def test_opposite_corners_that_are_swapped_are_named_although_the_mirrored_track_nearly_fits(track, corner, std):
    def path(times):
        return np.array(corner) * (0.5 + 0.3 * np.column_stack([np.cos(times / 6), np.sin(times / 5)]))

    room = ROOM / ROOM[2] * corner
    rows = measure(path, room, std=std)
    _, _, notices = track(rows, room[[2, 1, 0, 3]])
    assert "S0 and S2, or else S1 and S3 would fit better in each other's places" in notices
    assert "That is a lower limit" in notices
    assert not track(rows, room)[2]


def test_without_a_known_cause_the_figure_is_called_a_lower_limit(track):
    rows = measure(std=0.05)
    behind_walls = (rows.sensor < 2) * 0.45 * np.sin(rows.time / 8 + 2 * rows.sensor)
    _, _, notices = track(rows._replace(value=rows.value + behind_walls))
    assert "S0, S1 have a large noise" in notices
    assert re.search("the cause cannot be told.* That is a lower limit", notices)
    assert "trust the track" not in notices


def test_noisy_anchors_whose_errors_do_not_persist_are_no_fault(track):
    assert not track(measure(std=[0.05, 0.3, 0.05, 0.4]))[2]


@pytest.mark.parametrize("factor", [1.07, 0.92])
def test_ranges_that_are_all_too_long_are_found_although_no_anchor_stands_out(track, factor):
    rows = measure(std=0.05)
    real, stated, notices = track(rows._replace(value=factor * rows.value))
    assert float(re.search(r"divide the ranges by (\d.\d+)", notices)[1]) == pytest.approx(factor, abs=0.012)
    assert stated == pytest.approx(real, rel=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_site_gets_no_notice_and_little_more_doubt(track, seed):
    anchors = SIX[: 4 + seed % 3]
    bias = np.random.default_rng(seed).normal(0.2, 0.1, len(anchors))
    real, stated, notices = track(measure(anchors=anchors, seconds=40, bias=bias, seed=seed), anchors)
    assert not notices and 0.5 < stated / real < 2.5


def test_one_round_moves_the_track_as_far_as_a_whole_fit_without_the_anchor(track, monkeypatch):
    fits = []
    monkeypatch.setattr(uncertainty, "spread", lambda fit: fits.append(fit) or jackknife.spread(fit))
    track(measure(std=0.05), moved(ROOM, S1=(0, 0.5)))
    (fit,), kept = fits, fits[0].log.measurements.sensor != 1
    log = fit.log._replace(
        times=fit.log.times[kept], target=fit.log.target[kept], measurements=fit.log.measurements.take(kept)
    )
    whole = (fit_from(log, fit.at.states, 60).at.states - fit.at.states)[:, :2]
    one_round = fit.step(fit.equations.weights * kept).states[:, :2]
    assert np.linalg.norm(whole) > 2 and np.linalg.norm(one_round - whole) < 0.25 * np.linalg.norm(whole)


def test_a_margin_ties_what_the_intervals_alone_would_separate():
    resamples = [mean + np.random.default_rng(at).normal(0, 0.01, 4000) for at, mean in enumerate([1, 1.2, 2])]
    assert rank_ranges(resamples, 100) == [(1, 1), (2, 2), (3, 3)]
    assert rank_ranges(resamples, 100, 0.5) == [(1, 2), (1, 2), (3, 3)]


def asks(sensors):
    action = np.isin(range(6), sensors)
    return SimpleNamespace(predict=lambda seen: (np.broadcast_to(action, (*np.shape(seen)[:-1], 6)), None))


@pytest.mark.slow
@pytest.mark.parametrize("ranking", [{"rank_by": "error"}, {"objective": "error", "power_weight": 0}])
def test_agents_are_separated_only_by_more_than_the_stand_in_may_be_off(tmp_path, ranking):
    rows = measure(anchors=SIX, std=0.03, rate=10)
    slow = np.sin(rows.time / 3 + np.random.default_rng(0).uniform(0, 6, 6)[rows.sensor] * (1 + rows.time / 30))
    parameters = files(tmp_path, rows._replace(value=rows.value + 0.15 * slow), SIX)
    agents = {"all": asks(range(6)), "five": asks(range(5)), "none": asks([])}
    options = {"episodes": 30, "horizon": 40, "interval": 0.1, "workers": 1, "yardsticks": False, **ranking}
    with collected_notices():
        results = voi_gym.leaderboard(agents, **parameters, **options)
    saved = results.to_dict()

    def ranks(data):
        (tmp_path / "results.json").write_text(json.dumps(data))
        rows = voi_gym.Results.load(tmp_path / "results.json").to_dict()["agents"]
        return [(row["rank"], row["worst_rank"]) for row in rows]

    assert ranks(saved) == [(1, 2), (1, 2), (3, 3)] and f"about {saved['track_error']:g} m off" in str(results)
    assert saved["track_error"] == pytest.approx(rmse(voi_gym.track(parameters), ellipse), rel=0.6)
    del saved["track_error"]  # as in older files
    assert ranks(saved) == [(1, 1), (2, 2), (3, 3)]
