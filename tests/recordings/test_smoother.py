"""Tracks from made-up logs, against their truth, FilterPy's smoother, and Monte Carlo."""

import numpy as np
import pytest
from filterpy.common import kinematic_kf
from filterpy.common.discretization import Q_continuous_white_noise
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

import voi_gym
from logs import ROOM, Rows, ellipse, errors, files, measure, nees, rmse
from voi_gym.tools.messages import collected_notices

LINE = np.array([[0, 0], [7, 0], [14, 0], [20, 0.0]])
CLUSTER = np.array([[0, 0], [2, 0], [2, 2], [0, 1.7]])


@pytest.fixture
def track(tmp_path):
    """Also gives the notices, as one text."""

    def track(rows, anchors=ROOM, kind="range", columns=None, **changes):
        with collected_notices() as notices:
            found = voi_gym.track(files(tmp_path, rows, anchors, kind, **columns or {}), **changes)
        return found, "\n".join(notices)

    return track


def along(x, y=4.0):
    return lambda times: np.column_stack([x(times), np.full_like(times, y)])


def figures(found, name):
    return np.array([each[name] for each in found.sensors.values()])


def drawn_path(seed, density, seconds=40):
    """From the smoother's own model."""
    noise, motion = Q_continuous_white_noise(2, 0.1, density), np.array([[1, 0.1], [0, 1]])
    states = [np.array([[10, 7], [0, 0.0]])]
    for kick in np.random.default_rng(seed).multivariate_normal([0, 0], noise, (10 * seconds, 2)):
        states.append(motion @ states[-1] + kick.T)
    return CubicSpline(np.arange(len(states)) / 10, np.array(states)[:, 0])


def test_with_linear_sensors_it_is_filterpys_smoother_for_the_noise_that_it_fits(track):
    path, times = drawn_path(0, 0.2), np.arange(400) / 10
    values = path(times) + np.random.default_rng(1).uniform(-0.1, 0.1, (400, 2))  # even, so all are trusted alike
    kinds = [voi_gym.SensorKind(name, [row]) for name, row in zip(("east", "north"), np.eye(4), strict=False)]
    rows = Rows(np.repeat(times, 2), np.tile([0, 1], 400), values.ravel())
    found, _ = track(rows, ROOM[:2], columns={"bias": [0, 0], "kind": ["east", "north"]}, sensor_kinds=kinds)
    for axis, deviation in enumerate(figures(found, "std")):
        reference = kinematic_kf(1, 1, 0.1)
        reference.P, reference.R = 1e6 * np.eye(2), deviation**2 * 1.1  # the mean trust of a good reading is 0.9
        reference.Q = Q_continuous_white_noise(2, 0.1, found.acceleration_density)
        means, covariances, *_ = reference.rts_smoother(*reference.batch_filter(values[:, axis])[:2])
        np.testing.assert_allclose((found.x, found.y)[axis], means[:, 0, 0], atol=0.012)
        np.testing.assert_allclose(found.velocity[:, axis], means[:, 1, 0], atol=0.04)
        np.testing.assert_allclose(found.covariance[:, axis, axis], covariances[:, 0, 0], rtol=0.15)


@pytest.mark.slow
def test_noise_biases_and_covariances_are_right_on_average(track):
    deviations, found, misses = [0.05, 0.1, 0.1, 0.2], [], []
    for seed in range(16):
        generator, path = np.random.default_rng(seed), drawn_path(seed, 0.01)
        bias = generator.normal(0, 0.1, 4) + generator.normal(0, 0.3)
        one, _ = track(measure(path, 3 * ROOM - 20, seconds=40, std=deviations, bias=bias, seed=seed), 3 * ROOM - 20)
        found.append([nees(one, path), one.acceleration_density, *figures(one, "std")])
        misses.append((figures(one, "bias") - bias) / figures(one, "bias_std"))
    honesty, density, *fitted = np.mean(found, axis=0)
    assert 1.2 < honesty < 2.8 and 0.6 < np.std(misses) < 1.3 and density == pytest.approx(0.01, rel=0.25)
    np.testing.assert_allclose(fitted, deviations, rtol=0.06)


def test_errors_that_persist_widen_the_covariances(track):
    honesty = []
    for seed in range(4):
        rows = measure(rate=20, std=0.02, seed=seed)
        slow = lfilter([0.1 * np.sqrt(1 - 0.9**2)], [1, -0.9], np.random.default_rng(seed).normal(size=(1600, 4)), 0)
        found, _ = track(rows._replace(value=rows.value + slow.ravel()))
        honesty.append(nees(found, ellipse))
    assert 1 < np.mean(honesty) < 3 and "Errors persist" in str(found)


@pytest.mark.slow
def test_errors_that_depend_on_the_place_do_not_pass_for_biases(track):
    """Seen from far, a bias of one anchor turns the whole track."""

    def far(times):
        return np.column_stack([25 + 15 * np.sin(times / 20), 8 * np.sin(times / 7)])

    worst = []
    for seed in range(6):
        generator, rows = np.random.default_rng(seed), measure(far, CLUSTER, seconds=120, std=0.02, seed=seed)
        waves = np.sin(far(rows.time)[:, 1] / 3 + generator.uniform(0, 6, 4)[rows.sensor])
        found, _ = track(rows._replace(value=rows.value + 0.03 * waves), CLUSTER)
        worst.append([rmse(found, far), nees(found, far)])
    assert np.max(worst, axis=0)[0] < 1 and np.mean(worst, axis=0)[1] < 6


@pytest.mark.parametrize(
    ("kind", "std", "bias", "error"),
    [
        ("range", 0.1, [0.3, 0.1, -0.2, 0.5], 0.045),
        ("range", 0.1, 0.9, 0.045),
        ("bearing", 0.02, [0.05, -0.05, 0, 0.02], 0.1),
    ],
)
def test_biases_are_found(track, kind, std, bias, error):
    found, notices = track(measure(kind=kind, std=std, bias=bias), kind=kind)
    np.testing.assert_allclose(figures(found, "bias"), np.broadcast_to(bias, 4), atol=0.3 * std)
    assert rmse(found, ellipse) < error and not notices and not found.mirrored.any()


def test_large_biases_are_found_although_errors_persist(track):
    generator = np.random.default_rng(1)
    rows = measure(seed=1, bias=generator.normal(0, 0.7, 4), std=0.03)
    slow = lfilter([0.02], [1, -0.9], generator.normal(size=(400, 4)), 0)
    assert rmse(track(rows._replace(value=rows.value + slow.ravel()))[0], ellipse) < 0.06


def test_a_given_bias_is_kept(track):
    found, _ = track(measure(bias=0.2), columns={"bias": [0.2, 0.2, 0.2, 0.25]})
    assert figures(found, "bias").tolist() == [0.2, 0.2, 0.2, 0.25] and not figures(found, "bias_std").any()


def test_outliers_are_rejected_and_counted(track):
    rows, generator = measure(), np.random.default_rng(1)
    wild = generator.random(len(rows.time)) < 0.15
    found, _ = track(rows._replace(value=rows.value + wild * generator.uniform(1, 60, len(wild))))
    assert figures(found, "rejected") == pytest.approx([wild[rows.sensor == at].mean() for at in range(4)])
    assert rmse(found, ellipse) < 0.045 and figures(found, "std") == pytest.approx(0.1, rel=0.12)


@pytest.mark.parametrize(("sensor", "longer"), [(0, 1.2), (1, 2), (2, 0.6), (3, 0.6)])
def test_a_blocked_anchor_does_not_carry_a_distant_track_away(track, sensor, longer):
    def far(times):
        return np.column_stack([30 + 8 * np.cos(times / 9), 8 * np.sin(times / 9)])

    rows = measure(far, CLUSTER, std=0.03, rate=10, seed=sensor)
    blocked = (rows.sensor == sensor) & (np.abs(rows.time - 40) < 3.5)
    found, _ = track(rows._replace(value=rows.value + longer * blocked), CLUSTER)
    assert np.hypot(*errors(found, far).T).max() < 0.45


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "options", "error"),
    [
        (along(lambda t: 3 + 14 * np.clip(1 - abs(t - 100) / 2, 0, 1)), {"seconds": 200}, 0.1),
        (along(lambda t: 3 + 0 * t), {"std": 0}, 0.001),
        (lambda t: ellipse(12 * t), {"rate": 20, "seconds": 20}, 0.07),
        (lambda t: ellipse(t / 15), {"rate": 0.25, "seconds": 800}, 0.08),
        (lambda t: 100 * ellipse(t / 3), {"anchors": 100 * ROOM, "std": 5, "rate": 1, "seconds": 200}, 3),
        (lambda t: ellipse(t) + np.array([5e5, 5e6]), {"anchors": ROOM + np.array([5e5, 5e6])}, 0.045),
        (ellipse, {"seconds": 1}, 0.15),
    ],
    ids=["a dash between long rests", "no noise", "fast", "slow", "kilometres", "UTM", "one second"],
)
def test_every_pace_and_scale_is_followed(track, path, options, error):
    found, notices = track(measure(path, **options), options.get("anchors", ROOM))
    assert rmse(found, path) < error and nees(found, path) < 3 and not notices


def test_readings_count_at_their_own_times(track):
    rows, path = measure(std=0, rate=20, seconds=10), along(lambda t: 1 + 1.8 * t)
    times = rows.time + np.array([0, 0.012, 0.024, 0.036])[rows.sensor]
    found, _ = track(Rows(times, rows.sensor, np.hypot(*(path(times) - ROOM[rows.sensor]).T)))
    assert rmse(found, path) < 0.001


@pytest.mark.parametrize("rate", [5, 0.5])
def test_a_log_that_polls_one_anchor_at_a_time_gives_a_track(track, rate):
    def path(times):
        return ellipse(times * rate / 5)

    rows = measure(path, rate=rate, seconds=400 / rate)
    found, _ = track(rows.where(np.round(rate * rows.time) % 4 == rows.sensor))
    assert rmse(found, path) < 0.08 and not found.mirrored.any()


def test_a_log_that_lost_most_of_its_readings_gives_a_track(track):
    generator = np.random.default_rng(0)
    kept = generator.random((12, 1600)) < 0.08
    assert np.mean([rmse(track(measure().where(each))[0], ellipse) for each in kept]) < 0.15


def test_a_tag_is_followed_through_a_large_site_from_anchor_to_anchor(track):
    grid = np.array([(x, y) for x in range(0, 201, 20) for y in range(0, 101, 20)], float)

    def path(times):
        return np.column_stack([100 + 90 * np.cos(times / 40), 50 + 40 * np.sin(times / 30)])

    rows = measure(path, grid, seconds=120, bias=0.2)
    found, notices = track(rows.where(rows.value < 25), grid)
    assert rmse(found, path) < 0.05 and not notices and 10 < len(found.sensors) < 66
    assert f"{66 - len(found.sensors)} have no readings" in str(found)


def test_the_height_is_fitted_unless_it_is_given(track):
    rows, ceiling = measure(lambda t: ellipse(t) / 4, ROOM / 4, rise=2.2, std=0.03), {"z": [3] * 4}
    fitted, given = (track(rows, ROOM / 4, columns=ceiling, **each)[0] for each in ({}, {"target_height": 2.9}))
    assert fitted.height == pytest.approx(0.8, abs=0.15) and given.height is None
    assert rmse(fitted, lambda t: ellipse(t) / 4) < 0.03 < 0.1 < rmse(given, lambda t: ellipse(t) / 4)


@pytest.mark.parametrize("anchors", [LINE, LINE[::3], LINE + np.outer([0, 0.05, -0.05, 0], [0, 1])])
def test_anchors_on_a_line_leave_the_mirror_image_open(track, anchors):
    found, notices = track(measure(anchors=anchors), anchors)
    assert found.mirrored.all() and "in 100 % of the track" in notices and "mirror image" in str(found)


@pytest.mark.parametrize("side", [1, -1])
def test_the_initial_mean_chooses_the_side(track, side):
    found, _ = track(measure(anchors=LINE), LINE, initial_mean=[15, 4 * side, 0, 0])
    assert rmse(found, lambda t: ellipse(t) * [1, side]) < 0.07


def test_no_mirror_image_is_open_to_bearings_or_to_anchors_off_the_line(track):
    bent = LINE + np.outer([0, 0.5, -0.5, 0], [0, 1])
    assert not track(measure(anchors=LINE, kind="bearing", std=0.01), LINE, "bearing")[0].mirrored.any()
    assert not track(measure(anchors=bent), bent)[0].mirrored.any()
    path = along(lambda t: 40 + t / 10, 1)  # along the anchors' longest axis, across which the readings hardly change
    assert not track(measure(path, CLUSTER * [1.5, 1], std=0.03), CLUSTER * [1.5, 1])[0].mirrored.any()


def test_the_way_there_settles_the_side_unless_it_is_lost_in_a_gap_or_touches_the_line(track):
    def two_from(start, path=ellipse):
        rows = measure(path)
        return track(rows.where((rows.time < 40) | ((rows.sensor < 2) & (rows.time >= start))))[0]

    assert not two_from(40).mirrored.any()
    for found in (two_from(50), two_from(40, lambda t: ellipse(t) - [0, 2.5])):
        assert np.array_equal(found.mirrored, found.time >= 39.99)


def test_a_moment_with_anchors_on_a_line_is_settled_by_those_around_it(track):
    rows = measure(lambda t: ellipse(t) - [0, 2.5])  # at 28.3 s, it touches the line of the first two
    assert not track(rows.where((rows.sensor < 2) | (np.abs(rows.time - 28.4) > 0.5)))[0].mirrored.any()


def test_a_fit_that_is_cut_short_says_so(track, monkeypatch):
    monkeypatch.setattr("voi_gym.recordings.smoothing.smoother._MOST_ROUNDS", 1)
    monkeypatch.setattr("voi_gym.recordings.smoothing.smoother._SETTLED", 1e-9)
    assert "did not come to rest" in track(measure(bias=0.9))[1]


def test_a_gap_has_no_points_and_one_sensor_alone_makes_one(track):
    rows = measure()
    rows = rows.where((rows.sensor == 0) | (np.abs(rows.time - 20) > 5.1))
    found, notices = track(rows._replace(time=rows.time + 86_400 * (rows.time > 60.1)))
    np.testing.assert_allclose([gap[1:] for gap in found.gaps], [(14.8, 25.2), (60, 86_460.2)])
    assert "one sensor alone" in notices and len(found.time) == 400 - 51 and "2 gap(s)" in str(found)
    assert rmse(found, lambda t: ellipse(t % 86_400)) < 0.045


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows._replace(value=1000 * rows.value), r'no track fits.*"value \(mm\)"'),
        (lambda rows: rows._replace(value=100 * rows.value), r'no track fits.*"value \(cm\)"'),
        (lambda rows: rows._replace(value=np.random.default_rng(0).permutation(rows.value)), "no track fits"),
        (lambda rows: rows.where(rows.sensor == 0), "from two sensors"),
        (lambda rows: rows.where(rows.time == 0), "needs 10 readings"),
    ],
)
def test_a_log_that_gives_no_track_is_refused(track, change, message):
    with pytest.raises(ValueError, match=message):
        track(change(measure()))


def test_a_doubtful_fit_comes_with_a_notice(track):
    rows = measure()
    assert "S0, S1, S2, S3 have a large noise" in track(rows, ROOM[[1, 0, 2, 3]])[1]
    assert "sensor(s) S1 have" in track(rows._replace(value=rows.value + 9 * (rows.sensor == 1) * (rows.time > 55)))[1]
    assert '"time (ms)"' in track(rows._replace(time=1000 * rows.time))[1]
