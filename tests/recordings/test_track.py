from datetime import datetime, timedelta

import gymnasium as gym
import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from voi_gym import Scenario
from voi_gym.agents.episodes import play
from voi_gym.scenario.scenario import contents
from voi_gym.tools.messages import Notice, collected_notices

MILLISECONDS = np.cumsum(np.random.default_rng(0).integers(20, 90, 600))
TIMES = MILLISECONDS / 1000
POINTS = np.column_stack([8 * np.cos(TIMES / 5), 6 * np.sin(TIMES / 3)]).round(4)
START = datetime(2024, 5, 31, 23, 59, 50)


def track_text(header="time,x,y", time=lambda ms: ms / 1000, keep=slice(None), delimiter=",", tail=()):
    rows = ((time(int(ms)), x, y, *tail) for ms, (x, y) in zip(MILLISECONDS[keep], POINTS[keep], strict=True))
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]) + "\n"


def test_resampling_equals_scipy(write):
    states = contents(Scenario(trajectory_file=write(track_text()), trajectory_offset=(1, -2))).track.states[:, 0]
    grid = np.arange(TIMES[0], TIMES[-1], 0.2)
    np.testing.assert_allclose(states[:, :2] - (1, -2), make_interp_spline(TIMES, POINTS, k=1)(grid), atol=1e-9)
    np.testing.assert_allclose(states[1:-1, 2], -1.6 * np.sin(grid[1:-1] / 5), atol=0.01)


def iso(ms, separator="T"):
    return (START + timedelta(milliseconds=ms)).isoformat(separator)


ALIKE = {
    "epoch seconds": track_text(time=lambda ms: f"{1717199990 + ms // 1000}.{ms % 1000:03}"),
    "epoch milliseconds": track_text(time=lambda ms: 1717199990000 + ms),
    "epoch nanoseconds": track_text("#timestamp [ns],x,y", lambda ms: 1717199990_123456789 + ms * 10**6),
    "unmarked nanoseconds": track_text(time=lambda ms: 1717199990_123456789 + ms * 10**6),
    "milliseconds": track_text("Time (ms),X,Y", int),
    "iso": track_text(time=lambda ms: iso(ms) + "+02:00"),
    "iso with spaces": track_text("t x y", lambda ms: iso(ms, " "), delimiter=" "),
    "time of day": track_text(time=lambda ms: f"1:02:{3 + ms // 1000:02}.{ms % 1000:03}"),
    "decimal commas": track_text("t;x;y", delimiter=";").replace(".", ","),
    "newest first": track_text(keep=slice(None, None, -1)),
    "tum": track_text("# ground truth\n# timestamp tx ty tz qx qy qz qw", delimiter=" ", tail=(1, 0, 0, 0, 1)),
    "tum without a header": track_text("", delimiter=" ", tail=(1, 0, 0, 0, 1)),
}


@pytest.mark.filterwarnings("ignore:.*there is no header")
@pytest.mark.parametrize("name", ALIKE)
def test_every_way_of_saving_gives_the_same_track(write, name):
    clean, other = (contents(Scenario(trajectory_file=write(text))).track for text in (track_text(), ALIKE[name]))
    np.testing.assert_allclose(other.states, clean.states, rtol=0, atol=1e-12)


def test_given_velocities_are_used(write):
    track = contents(Scenario(trajectory_file=write(track_text("t,x,y,vx (km/h),vy", tail=(36, -2))))).track
    np.testing.assert_allclose(track.states[:, 0, 2:], [[10, -2]] * len(track.states))


def test_episodes_are_windows_of_the_track_that_avoid_gaps(write):
    path = write(track_text(keep=(TIMES < 12) | (TIMES > 15)))
    envs = gym.make_vec("VoISched-v0", 200, trajectory_file=path, horizon=30)
    envs.reset(seed=0)
    states = np.array([envs.step(np.zeros((200, 60)))[4]["state"] for _ in range(30)])
    assert np.abs(np.diff(states[:, :, :2], axis=0)).max() < 2.01 * 0.2  # no faster than the track
    assert {*map(tuple, states.reshape(-1, 4))} <= {*map(tuple, contents(envs.scenario).track.states[:, 0])}
    assert len({*map(tuple, states[0])}) > 50


def test_the_fit_finds_the_noise_and_nees_shows_a_wrong_one(write):
    noise, states = np.diag([0.004, 0.001, 0.0004, 0.0001]), [np.zeros(4)]
    for draw in np.random.default_rng(0).multivariate_normal(np.zeros(4), noise, 4000):
        states.append(states[-1] + np.append(0.2 * states[-1][2:], [0, 0]) + draw)
    rows = (",".join(map(str, [round(0.2 * step, 1), *state])) for step, state in enumerate(states))
    scenario = Scenario(trajectory_file=write("\n".join(["t,x,y,vx,vy", *rows])), sensing_range=1e4)
    np.testing.assert_allclose(np.diag(scenario.process_noise), np.diag(noise), rtol=0.08)
    assert play("voi", scenario, range(100)).trace["nees"].mean() == pytest.approx(4, rel=0.1)
    assert play("voi", scenario.replace(process_noise=noise / 30), range(20)).trace["nees"].mean() > 20


def test_a_track_out_of_range_gets_an_offset_that_works(write):
    path = write(track_text())
    with pytest.raises(ValueError, match=r"outside the sensors' range; trajectory_offset = \[500.00, 0.00\]"):
        Scenario(trajectory_file=path, region_centre=(500, 0))
    assert contents(Scenario(trajectory_file=path, region_centre=(500, 0), trajectory_offset=(500, 0))).track
    with pytest.warns(Notice, match="% of the track lies outside"):
        Scenario(trajectory_file=path, region_centre=(45, 0))


def test_one_repeated_time_is_left_out_with_a_notice(write):
    with pytest.warns(Notice, match="line 12: the time repeats"):
        Scenario(trajectory_file=write(track_text(keep=[*range(10), *range(9, 600)])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (track_text(keep=[0, 2, 1, *range(3, 600)]), "line 4: time goes back"),
        (track_text(time=lambda ms: ms // 1000), "line 3: .*repeat the time"),
        (track_text(time=int), r"name the unit, as in 'time \(ms\)'"),
        (track_text(keep=slice(100)), "an episode takes 20.2 s"),
        (track_text(time=lambda ms: "01/02/2024 10:00"), "line 2: the time .* is ambiguous"),
        (track_text(time=lambda ms: iso(ms) + "Z" * (ms > 5000)), "with a time zone, but the first was"),
        (track_text(time=lambda ms: ms / 1000 if ms > 99 else "#N/A"), "line 2: .*#N/A"),
        (track_text(time=lambda ms: "2024-13-01 10:00"), "line 2: the time .* is not valid ISO"),
        (track_text("t,x,y,vx", tail=[0]), "only one of vx and vy"),
    ],
    ids=range(9),
)
def test_what_is_wrong_gets_a_message(write, text, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        Scenario(trajectory_file=write(text))


def two_targets(header="time,x,y,id"):
    rows = (
        (time, x + 9 * at, y, name) for time, (x, y) in zip(TIMES, POINTS, strict=True) for at, name in enumerate("uv")
    )
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def test_targets_are_chosen_by_their_ids_in_the_order_given(write):
    track = contents(Scenario(trajectory_file=write(two_targets()), trajectory_ids=["v", "u"], num_targets=2)).track
    assert track.ids == ("v", "u")
    np.testing.assert_allclose(track.states[:, 0, 0] - track.states[:, 1, 0], 9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (two_targets(), {"trajectory_ids": ["u", "v"]}, "has 2 ids, but num_targets is 1"),
        (two_targets(), {"trajectory_ids": ["w"]}, "unknown target 'w'"),
        (two_targets(), {"num_targets": 3}, "names 2 targets"),
        (track_text(), {"num_targets": 2}, "has no column of ids"),
        (track_text(), {"trajectory_ids": ["u"]}, "has no column of ids"),
        (track_text(keep=[0]), {}, "needs two rows"),
        (track_text(), {"dynamics": lambda state: state}, "give process_noise"),
    ],
    ids=range(7),
)
def test_targets_that_the_track_does_not_have_are_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        Scenario(trajectory_file=write(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (track_text(), {}, []),
        (track_text(keep=slice(None, None, 8)), {}, ["lie on straight lines"]),
        (track_text(keep=(TIMES < 25) | (TIMES > 27)), {}, ["is lost to gaps"]),
        (track_text().replace(f"{POINTS[9, 0]},", ","), {}, ["line 11: 1 row(s) have no position"]),
        (track_text(), {"access_point": (1e5, 0)}, ["in the same coordinates"]),
        ("t,x,y\n" + "\n".join(f"{at / 10},{at % 2 * 5},{at / 100}" for at in range(300)), {}, ["back and forth"]),
    ],
    ids=range(6),
)
def test_a_doubtful_track_gets_its_notice_and_a_good_one_gets_none(write, text, options, expected):
    with collected_notices() as notices:
        Scenario(trajectory_file=write(text), **options)
    assert len(notices) == len(expected) and all(part in whole for part, whole in zip(expected, notices, strict=True))
