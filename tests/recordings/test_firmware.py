"""Logs as firmware writes them are read rightly, or the fault is named."""

import numpy as np
import pytest

import voi_gym
from logs import ROOM, Rows, csv, ellipse, files, measure, rmse
from voi_gym.tools.messages import collected_notices

ROWS = measure(std=0.05)
NAMES = np.array(["S0", "S1", "S2", "S3"])


@pytest.fixture
def track(tmp_path):
    """Of rows, or of a log's whole text. Also gives the notices."""

    def track(log, anchors=None, **changes):
        parameters = files(tmp_path, log if isinstance(log, Rows) else ROWS)
        for name, text in (("log.csv", log), ("anchors.csv", anchors)):
            if isinstance(text, str):
                (tmp_path / name).write_text(text)
        with collected_notices() as notices:
            return voi_gym.track(parameters, **changes), "\n".join(notices)

    return track


def with_times(header, times, order=slice(None)):
    return csv(f"{header},id,value", np.array(times)[order], NAMES[ROWS.sensor][order], ROWS.value[order])


def same_track(one, other):
    return np.allclose([one.x, one.y], [other.x, other.y], atol=2e-3)


def of_day(seconds):
    return [f"{each // 3600 % 24:.0f}:{each // 60 % 60:02.0f}:{each % 60:04.1f}" for each in np.round(seconds, 1)]


MILLISECONDS = np.rint(1000 * ROWS.time).astype(np.int64)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("header", "times", "said"),
    [
        ("time (ms)", (MILLISECONDS + 60_000) % 2**16, "every 65.536 s"),
        ("time (us)", (1000 * MILLISECONDS + 2**32 - 30_000_000) % 2**32, "every 4294.97 s"),
        ("time", of_day(ROWS.time + 86_370), "at midnight"),
        ("time (s)", np.round(ROWS.time + 86_370, 1) % 86_400, "at midnight"),
    ],
    ids=["16 bits, twice", "32 bits", "time of day", "seconds of the day"],
)
def test_a_clock_that_begins_again_is_counted_on(track, header, times, said, order):
    found, notices = track(with_times(header, times, order))
    assert said in notices and same_track(found, track(ROWS)[0])


def test_a_reboot_is_refused_at_its_line_or_pointed_out_if_the_times_do_not_meet(track):
    with pytest.raises(ValueError, match="line 1002: the time jumps back by 49.8 s.*reboot"):
        track(ROWS._replace(time=np.round(ROWS.time % 50, 1)))
    _, notices = track(ROWS._replace(time=ROWS.time + 500 * (ROWS.time < 50)))
    assert "line 1002: the time jumps back by 499.8 s, and the rows are sorted" in notices


@pytest.mark.parametrize(
    "order",
    [
        np.argsort(ROWS.sensor, kind="stable"),
        np.random.default_rng(0).permutation(1600),
        np.argsort(ROWS.time + 3 * (np.arange(1600) % 97 == 0), kind="stable"),
        np.arange(1600)[::-1],
    ],
    ids=["by sensor", "shuffled", "a few late", "newest first"],
)
def test_rows_that_are_only_out_of_order_need_no_word(track, order):
    found, notices = track(ROWS.where(order))
    assert not notices and same_track(found, track(ROWS)[0])


@pytest.mark.parametrize("restart", [0, 70])
def test_a_second_file_that_begins_the_clock_again_is_pointed_out(track, tmp_path, restart):
    late = ROWS.time >= 70
    (tmp_path / "later.csv").write_text(with_times("time", ROWS.time - restart, late))
    _, notices = track(ROWS.where(~late), measurements_file=[tmp_path / "log.csv", tmp_path / "later.csv"])
    assert ("are sorted into each other" in notices) == bool(restart)


def test_a_log_that_holds_its_rows_twice_is_no_reboot(track):
    found, _ = track(ROWS.where(np.tile(np.arange(1600), 2)))
    assert rmse(found, ellipse) < 0.03


def frozen(sensors, start, end, rows=ROWS):
    held = np.isin(rows.sensor, sensors) & (rows.time > start) & (rows.time < end)
    last = rows.value[rows.time == rows.time[rows.time <= start].max()]
    return rows._replace(value=np.where(held, last[rows.sensor], rows.value)), held


@pytest.mark.parametrize(
    ("sensors", "start", "end"), [([2], 30, 40), ([1], 20, 22), ([1], 60, 99), ([0, 1, 2, 3], 30, 36)]
)
def test_the_repeats_of_a_lost_anchor_count_as_no_reading(track, sensors, start, end):
    rows, held = frozen(sensors, start, end)
    found, notices = track(rows)
    assert f"the last reading of {', '.join(NAMES[sensors])} is repeated" in notices
    assert f"{held.sum()} repeats" in notices and same_track(found, track(ROWS.where(~held))[0])
    assert rmse(found, ellipse) < 0.03


@pytest.mark.parametrize("std", [0, 0.003])
def test_a_target_at_rest_may_give_equal_readings(track, std):
    rows = measure(lambda times: ellipse(np.clip(times, 20, 60)), std=std)
    found, notices = track(rows._replace(value=rows.value.round(2)))
    assert "repeated" not in notices and len(found.time) == 400


@pytest.mark.parametrize("size", [0.3, 0.6])
def test_centimetres_do_not_pass_for_metres(track, size):
    rows = measure(lambda times: size * ellipse(times), size * ROOM, std=0.05)
    rows, anchors = rows._replace(value=100 * rows.value), csv("id,x,y", NAMES, *(100 * size * ROOM).T)
    if size > 0.5:
        with pytest.raises(ValueError, match=r"centimetres or metres, the same with \(cm\)"):
            track(rows, anchors, sensing_range=20)
        return
    advice = (
        'sensors_columns = { "x (cm)" = "x", "y (cm)" = "y" } and measurements_columns = { "value (cm)" = "value" }'
    )
    assert advice in track(rows, anchors)[1]
    columns = {"sensors_columns": {"x (cm)": "x", "y (cm)": "y"}, "measurements_columns": {"value (cm)": "value"}}
    found, notices = track(rows, anchors, **columns)
    assert not notices and rmse(found, lambda times: size * ellipse(times)) < 0.03


def test_anchors_in_centimetres_are_named_if_the_ranges_are_in_metres(track):
    rows = measure(lambda times: 0.3 * ellipse(times), 0.3 * ROOM)
    with pytest.raises(
        ValueError, match=r'no track fits.*sensors_columns = . "x \(cm\)" = "x", "y \(cm\)" = "y" .; if'
    ):
        track(rows, csv("id,x,y", NAMES, *(30 * ROOM).T))


@pytest.mark.parametrize("delimiter", [",", ", ", ";", "\t", "|"])
def test_a_header_is_split_as_its_rows_are(track, delimiter):
    header = ["Time Stamp (s)", *(f"{name} RTT Distance (m)" for name in NAMES)]
    rows = np.column_stack([ROWS.time[::4], ROWS.value.reshape(-1, 4)]).astype(str)
    text = "".join(delimiter.join(cells) + "\n" for cells in (header, *rows))
    for columns in (range(1, 6), header):
        found, _ = track(text, measurements_columns=dict(zip(["time (s)", *NAMES.tolist()], columns, strict=True)))
        assert same_track(found, track(ROWS)[0])
    with pytest.raises(ValueError, match="its 5 columns are 1 'Time Stamp"):
        track(text)


def test_two_tags_in_one_log_are_named_with_the_column_that_tells_them_apart(track):
    other = measure(lambda times: ellipse(times + 19), seed=1)
    second = np.rint(5 * ROWS.time) % 2 == 1
    text = csv(
        "time,from_id,anchor,range",
        ROWS.time,
        1 + second,
        NAMES[ROWS.sensor],
        np.where(second, other.value, ROWS.value),
    )
    with pytest.raises(ValueError, match='several targets.*"target" = "from_id"'):
        track(text)
    found, _ = track(text, measurements_columns={"target": "from_id"}, trajectory_ids=["1"])
    assert rmse(found, ellipse) < 0.04


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_true_track_with_few_rows_is_refused_for_max_gap(tmp_path):
    parameters, times = files(tmp_path, ROWS, ROOM, "range", ellipse), np.arange(0, 81, 4.0)
    parameters["trajectory_file"].write_text(csv("time,x (m),y (m)", times, *ellipse(times).T))
    with pytest.raises(ValueError, match="rows are 4 s apart.*raise max_gap"):
        voi_gym.Scenario(**parameters)
    with collected_notices():
        assert voi_gym.Scenario(**parameters, max_gap=4).num_sensors == 4
