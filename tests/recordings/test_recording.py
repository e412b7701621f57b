"""Recorded readings, made here with a known bias, noise and lag."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import UWB, one_row
from voi_gym import Scenario
from voi_gym.scenario.scenario import contents

ANCHORS = {"a": (0, 0, 2), "b": (10, 0, 2.5), "c": (10, 8, 2), "d": (0, 8, 3)}
BIASES, DEVIATION, LAG = np.array([0.1, 0.2, -0.15, 0.3]), 0.04, 0.3
TIMES = np.arange(800) / 10


def place(times):
    return np.column_stack([5 + 3 * np.cos(0.4 * times), 4 + 2 * np.sin(0.6 * times), 0 * times])


def measured():
    distances = np.linalg.norm(place(TIMES + LAG)[:, None] - list(ANCHORS.values()), axis=2)
    values = (distances + BIASES + np.random.default_rng(0).normal(0, DEVIATION, distances.shape)).round(3)
    values[::7, 1] = np.nan
    return values


def table(header, rows, separator=","):
    return "\n".join(separator.join(map(str, row)).replace("nan", "") for row in [header, *rows])


def long_rows(values, names=ANCHORS, factor=1):
    return [
        (time, name, round(factor * value, 3))
        for time, row in zip(TIMES, values, strict=True)
        for name, value in zip(ANCHORS, row, strict=True)
        if name in names and value == value
    ]


@pytest.fixture
def site(write):
    anchors = write(table(["id", "x", "y", "z", "kind"], [(k, *v, "range") for k, v in ANCHORS.items()]), "anchors.csv")
    track = write(table(["time", "x", "y"], np.column_stack([TIMES, place(TIMES)[:, :2]])), "track.csv")

    def make(readings=None, values=None, **changes):
        wide = table(["time", *ANCHORS], np.column_stack([TIMES, measured() if values is None else values]))
        files = {"sensors_file": anchors, "trajectory_file": track, "measurements_file": readings or write(wide)}
        return Scenario(**files | {"interval": 0.1, "horizon": 50, "power_weight": 0} | changes)

    return make


def test_bias_noise_and_lag_are_fitted_on_the_early_part_and_only_the_rest_is_played(site, command):
    scenario = site()
    sensors, track, *_ = contents(scenario)
    assert scenario.measurements_lag == pytest.approx(LAG, abs=0.02) and track.times.min() >= 19.9
    np.testing.assert_allclose(sensors.bias, BIASES, atol=0.015)
    np.testing.assert_allclose(np.sqrt(sensors.variance), DEVIATION, rtol=0.15)
    scenario.save("site.toml")
    assert f"{sensors.bias[3]:.3g}" in command("check", "site.toml")[1]
    later = measured()
    later[220:] += 0.5
    assert np.array_equal(contents(site(values=later)).sensors.bias, sensors.bias)


def test_a_scheduled_sensor_gives_what_it_measured_or_nothing(site):
    env, values, silent = gym.make("VoISched-v0", scenario=site(measurements_lag=LAG)), measured(), 0
    env.reset(seed=0)
    for _ in range(50):
        info = env.step([1, 1, 0, 1])[4]
        row = values[np.abs(place(TIMES + LAG)[:, :2] - info["state"][:2]).sum(axis=1) < 1e-6][-1]
        expected = {name: [value] for name, value in zip(ANCHORS, row, strict=True) if name != "c" and value == value}
        assert {name: list(each.round(3)) for name, each in env.unwrapped.measurements().items()} == expected
        silent += info["scheduled"].sum() - info["delivered"].sum()
    assert silent >= 7


def test_every_layout_gives_the_same_readings(site, write):
    values, expected = measured(), contents(site()).recording.values
    own_names = {"time (s)": "stamp", "id": "who", "value (mm)": 3}
    layouts = [
        {"readings": write(table(["time", "id", "range"], long_rows(values)), "long.csv")},
        {
            "readings": write(
                table(["t", "anchor", "value"], long_rows(values), ";").replace(".", ","), "eu.csv", "utf-16"
            )
        },
        {
            "readings": [
                write(table(["time", "id", "range"], long_rows(values, name)), f"{name}.csv") for name in ANCHORS
            ]
        },
        {
            "readings": write(table(["stamp", "who", "raw"], long_rows(values, factor=1000)), "own.csv"),
            "measurements_columns": own_names,
        },
    ]
    for layout in layouts:
        np.testing.assert_allclose(contents(site(**layout)).recording.values, expected)


def test_readings_in_another_unit_are_refused_with_the_line_to_write(site):
    with pytest.raises(ValueError, match=r'measurements_columns = \{ "a \(mm\)" = "a"'):
        site(values=1000 * measured())


def test_the_gate_keeps_outliers_out_and_the_error_is_the_real_one(site):
    values = measured()
    values[300::23, 2] += 6
    plain, gated = (one_row("round-robin", scenario=site(values=values, outlier_gate=each)) for each in (None, 0.9999))
    assert gated["position_rmse"] < 1.2 * DEVIATION and plain["position_rmse"] > 5 * DEVIATION


@pytest.mark.slow
def test_agents_can_be_ranked_by_their_real_error():
    agents = ["bcs", "round-robin", f"{UWB.parent / 'persistent.py'}:Persistent"]
    rows = voi_gym.leaderboard(agents, scenario=UWB, episodes=10, rank_by="error", workers=1).to_dict()["agents"]
    errors = [row["position_rmse"] for row in rows]
    assert errors == sorted(errors) and rows[-1]["name"] == "bcs"


def test_of_several_readings_in_a_qi_the_nearest_in_time_counts(site, write):
    rows = long_rows(measured())
    strays = [(round(time + shift, 3), name, value + 1) for time, name, value in rows[1000:] for shift in (-0.03, 0.04)]
    crowded = write(table(["time", "id", "range"], sorted(rows + strays)), "crowded.csv")
    expected, found = (contents(site(each, measurements_lag=LAG)).recording.values for each in (None, crowded))
    np.testing.assert_array_equal(found, expected)


def test_outliers_do_not_move_the_fitted_bias_and_noise(site):
    values = measured()
    values[::20] += 5
    sensors = contents(site(values=values, measurements_lag=LAG)).sensors
    np.testing.assert_allclose(sensors.bias, BIASES, atol=0.015)
    np.testing.assert_allclose(np.sqrt(sensors.variance), DEVIATION, rtol=0.15)


def with_positions(rows):
    return [(time, name, value, *ANCHORS[name]) for time, name, value in rows]


def test_rows_that_carry_their_sensors_position_need_no_list(site, write):
    header, rows = ["time", "id", "range", "x", "y", "z"], with_positions(long_rows(measured()))
    listed, alone = site(), site(write(table(header, rows), "all.csv"), sensors_file=None)
    assert [kind.name for kind in alone.sensor_kinds] == ["range"]
    biases = [dict(zip(each.sensor_ids, contents(each).sensors.bias, strict=True)) for each in (alone, listed)]
    assert biases[0] == pytest.approx(biases[1])
    rows[500] = (*rows[500][:3], 7, 7, 7)
    with pytest.raises(ValueError, match="change, so they are not its own"):
        site(write(table(header, rows), "moving.csv"), sensors_file=None)
    with pytest.raises(ValueError, match="does not say where its sensors are"):
        site(write(table(header[:3], long_rows(measured())), "bare.csv"), sensors_file=None)


def test_a_file_may_be_named_after_its_sensor_and_a_column_may_be_assigned_to_one(site, write):
    values, expected = measured(), contents(site()).recording.values
    files = [write(table(["time", "range"], [each[::2] for each in long_rows(values, k)]), f"{k}.csv") for k in ANCHORS]
    np.testing.assert_allclose(contents(site(files)).recording.values, expected)
    odd = write(table(["time", "a", "b", "c", "last"], np.column_stack([TIMES, values * [1, 1, 1, 100]])), "odd.csv")
    np.testing.assert_allclose(contents(site(odd, measurements_columns={"d (cm)": "last"})).recording.values, expected)
    with pytest.warns(UserWarning, match="no sensor of the list is called last"):
        assert np.isnan(contents(site(odd)).recording.values[..., 3]).all()


def test_each_target_gets_its_own_readings(site, write):
    walk = [(time, name, *point[:2]) for name in "uv" for time, point in zip(TIMES, place(TIMES), strict=True)]
    options = {"trajectory_file": write(table(["time", "tag", "x", "y"], walk), "two.csv"), "num_targets": 2}
    rows = [
        (*row[:2], row[2] + more, tag)
        for tag, more in (("v", 0.01), ("w", 5), ("u", 0))
        for row in long_rows(measured())
    ]
    readings = write(table(["time", "id", "range", "tag"], sorted(rows)), "tags.csv")
    values = contents(site(readings, measurements_lag=LAG, **options)).recording.values
    np.testing.assert_allclose(values[:, 0], contents(site(measurements_lag=LAG)).recording.values[:, 0])
    np.testing.assert_allclose(values[:, 1], values[:, 0] + 0.01)
    with pytest.raises(ValueError, match="which of the track's targets"):
        site(**options)


def test_a_range_of_zero_is_no_reading_and_a_strangers_is_left_out(site, write):
    values = measured()
    values[400:410, 0] = 0
    stranger = write(table(["time", "id", "range"], [*long_rows(values), (79.9, "e", 3)]), "long.csv")
    with pytest.warns(UserWarning) as notices:
        found = contents(site(stranger)).recording.values
    assert np.isnan(found[:, 0, 0]).sum() - np.isnan(contents(site()).recording.values[:, 0, 0]).sum() == 10
    assert all(any(text in str(each.message) for each in notices) for text in ("0 or less", "list lacks e"))


def test_a_sensor_that_is_silent_early_on_takes_the_median_fit_of_the_others(site):
    values = measured()
    values[5:250, 3] = np.nan
    with pytest.warns(UserWarning, match="too few early readings to fit d"):
        sensors = contents(site(values=values)).sensors
    assert (sensors.bias[3], sensors.variance[3]) == (np.median(sensors.bias[:3]), np.median(sensors.variance[:3]))


@pytest.mark.parametrize(
    ("header", "changes", "message"),
    [
        (["time", "a", "A", "c", "d"], {}, "two columns are called"),
        (["time", "p", "q", "r", "s"], {}, "no column is called value, or after a sensor"),
        (["time", "a (deg)", "b", "c", "d"], {}, "measures in m, not in deg"),
        (["time", *ANCHORS], {"measurements_columns": {"a": "absent"}}, "names the column 'absent'"),
        (["time", *ANCHORS], {"measurements_lag": 500}, "no time in common"),
        (["time", *ANCHORS], {"calibration_share": 0}, "nothing is left to fit"),
        (["time", *ANCHORS], {"num_sensors": 5}, "lists 4 sensors"),
        (["time", *ANCHORS], {"dynamics": "planar-mass"}, "cannot follow"),
    ],
)
def test_readings_that_cannot_be_used_are_refused_with_the_cause(site, write, header, changes, message):
    with pytest.raises(ValueError, match=message):
        site(write(table(header, np.column_stack([TIMES, measured()])), "bad.csv"), **changes)


def test_readings_in_coarse_steps_keep_their_noise(site):
    """Most are then exact, and the median distance from the median is 0."""
    values = np.linalg.norm(place(TIMES)[:, None] - list(ANCHORS.values()), axis=2)
    values[::3] += 0.1 * (-1) ** np.arange(len(values[::3]))[:, None]
    sensors = contents(site(values=values, measurements_lag=0)).sensors
    np.testing.assert_allclose(np.sqrt(sensors.variance), 0.1 / 3**0.5, rtol=0.05)


def test_readings_of_several_tags_are_not_all_given_to_a_track_without_an_id(site, write):
    rows = [(*row, tag) for row in long_rows(measured()) for tag in "uv"]
    with pytest.raises(ValueError, match="which of the track's targets"):
        site(write(table(["time", "id", "range", "tag"], rows), "tags.csv"))


def test_of_a_range_and_a_bearing_the_one_that_the_sensors_measure_is_taken(site, write):
    rows = [(time, name, 0.1, value) for time, name, value in long_rows(measured())]
    both = write(table(["time", "id", "bearing [rad]", "range [m]"], rows), "both.csv")
    np.testing.assert_array_equal(contents(site(both)).recording.values, contents(site()).recording.values)


def test_a_log_whose_ids_have_an_unknown_header_is_refused_with_a_line_that_works(site, write):
    log = write(table(["time", "Address", "range"], long_rows(measured())), "log.csv")
    with pytest.raises(ValueError, match=r'measurements_columns = \{ "id" = "Address" \}'):
        site(log)
    found = contents(site(log, measurements_columns={"id": "Address"})).recording.values
    np.testing.assert_array_equal(found, contents(site()).recording.values)
