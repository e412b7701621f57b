"""A twin that starts without a position, or loses its target."""

import json

import numpy as np
import pytest

import voi_gym
from logs import ROOM, csv, ellipse, files, measure
from support import Constant
from voi_gym import Scenario, Twin
from voi_gym.tools.messages import collected_notices

GRID = np.array([(x, y) for x in range(0, 101, 20) for y in range(0, 61, 20)], float)
STD = {"range": 0.05, "bearing": 0.01, "position": 0.1}


@pytest.fixture
def site(write):
    """Gives a scenario, and a function that plays QIs with the tag at a place, and returns the errors."""

    def site(anchors=ROOM, kind="range", **changes):
        count, generator = len(anchors), np.random.default_rng(0)
        listed = write(csv("id,x,y,kind,std", range(count), *anchors.T, [kind] * count, [STD[kind]] * count))
        options = {"dynamics": "constant-velocity", "interval": 0.1, "process_noise": (4e-5, 4e-5, 7e-3, 7e-3)}
        options |= {"sensing_range": 25, "objective": "trace", "power_weight": 0, "outlier_gate": 0.9999}
        scenario = Scenario(sensors_file=listed, **options | changes)

        def reading(name, place, lies):
            east, north = place - anchors[int(name)]
            exact = {"range": np.hypot(east, north), "bearing": np.arctan2(north, east), "position": place}[kind]
            return generator.normal(exact, STD[kind]) + lies.get(name, 0)

        def play(twin, place, steps, lies=None, asked=None):
            place, errors = np.array(place, float), []
            for _ in range(steps):
                names = [name for name in asked or twin.plan() if np.hypot(*place - anchors[int(name)]) <= 25]
                belief = twin.update({name: reading(name, place, lies or {}) for name in names})
                errors.append(np.hypot(*belief.mean[:2] - place))
            return np.array(errors)

        return scenario, play

    return site


def placed(scenario, agent, place):
    return Twin(scenario, agent, mean=[*place, 0, 0], covariance=[0.01] * 4)


@pytest.mark.parametrize("kind", ["range", "bearing"])
def test_without_a_position_the_first_readings_give_it_with_an_honest_covariance(site, kind):
    scenario, play = site(kind=kind)
    squares = []
    for place in np.random.default_rng(1).uniform(0, 15, (30, 2)):
        twin = Twin(scenario, "round-robin")
        assert twin.lost == [0] and play(twin, place, 1)[0] < 0.7 and not twin.lost
        twin.plan(elapsed=0)
        mean, covariance = twin.prior
        squares.append((mean[:2] - place) @ np.linalg.solve(covariance[:2, :2], mean[:2] - place))
    assert 1.2 < np.mean(squares) < 3


@pytest.mark.parametrize("kind", STD)
@pytest.mark.parametrize(("agent", "slots", "gate"), [("greedy", 2, 0.9999), ("voi", 2, None), ("myopic", 10, None)])
@pytest.mark.slow
def test_a_target_is_found_anywhere_on_a_large_site_and_again_after_it_was_carried(site, kind, agent, slots, gate):
    scenario, play = site(GRID, kind, max_connections=slots, outlier_gate=gate)
    twin = Twin(scenario, agent)
    for place in [(88, 7), (13, 52), (13, 28), (55, 31)]:
        assert play(twin, place, 60)[-10:].max() < 1 and not twin.lost


@pytest.mark.parametrize(
    ("start", "end"), [((4, 4), (16, 12)), ((10, 2), (10, 13)), ((6, 2), (2, 6)), ((4, 10), (4, 5))]
)
def test_a_twin_is_back_in_the_fifth_qi_even_if_half_the_anchors_agree_with_the_wrong_place(site, start, end):
    scenario, play = site()
    errors = play(placed(scenario, "round-robin", start), end, 12)
    assert errors[:4].min() > 1 and errors[4:].max() < 0.2


def test_one_anchor_that_keeps_lying_does_not_move_the_belief_and_single_outliers_start_no_search(site):
    scenario, play = site()
    assert play(placed(scenario, "round-robin", (6, 4)), (6, 4), 40, {"1": 3}).max() < 0.2
    twin = placed(scenario.replace(max_connections=2), "round-robin", (6, 4))
    for _ in range(12):
        play(twin, (6, 4), 1, dict.fromkeys("02", 5))
        assert not twin.lost and play(twin, (6, 4), 3).max() < 0.3


def test_sensors_that_the_user_lists_start_no_search_by_their_silence(site):
    scenario, _ = site(GRID)
    listed, unlisted = (placed(scenario, "round-robin", (5, 5)) for _ in range(2))
    for step in range(5):
        assert not unlisted.lost and set(unlisted.plan()) == set(listed.plan(["0", "1", "4", "5"])), step
        listed.update({}), unlisted.update({})
    assert (listed.lost, unlisted.lost) == ([], [0]) and len(unlisted.plan()) == 10


def test_a_belief_that_is_near_no_sensor_starts_a_search(site):
    scenario, play = site()
    assert play(placed(scenario, "voi", (500, 500)), (6, 4), 6)[-1] < 0.2


def test_a_search_does_not_wait_for_an_agent_that_asks_nobody(site):
    scenario, play = site(max_connections=3)
    twin = Twin(scenario, Constant)
    assert len(twin.plan()) == 3 and play(twin, (6, 4), 1)[0] < 0.2 and not twin.plan()


def test_a_given_initial_mean_is_a_known_start(site):
    assert not Twin(site(initial_mean=(6, 4, 0, 0))[0]).lost


@pytest.mark.parametrize("side", [1, -1])
def test_of_two_mirror_images_the_one_nearer_to_the_belief_is_taken(site, side):
    anchors = np.array([[0, 0], [7, 0.02], [14, 0], [20, 0.0]])
    twin = placed(site(anchors)[0], "round-robin", (3, 2 * side))
    for _ in range(5):
        belief = twin.update(dict(zip("0123", np.hypot(*(anchors - (15, 6)).T), strict=True)))
    assert belief.mean[:2] == pytest.approx([15, 6 * side], abs=0.05)


@pytest.mark.parametrize(("slots", "speed"), [(1, 2.5), (4, 7)])
def test_a_fast_target_is_caught_and_kept(site, slots, speed):
    scenario, _ = site(2 * ROOM - 8, max_connections=slots, sensing_range=60)
    twin, errors, rejected = Twin(scenario, "round-robin"), [], 0
    for step in range(30):
        place = np.array([2 + 0.1 * speed * step, 5])
        errors.append(
            twin.update({name: np.hypot(*place - 2 * ROOM[int(name)] + 8) for name in twin.plan()}).mean[:2] - place
        )
        rejected += len(twin.rejected)
    assert np.hypot(*np.transpose(errors))[6:].max() < 0.2 and not rejected


@pytest.mark.parametrize(("agent", "slots"), [("round-robin", 1), ("min-power", 4)])
def test_a_lying_anchor_and_two_others_do_not_outvote_the_rest(site, agent, slots):
    scenario, play = site(max_connections=slots, required_variance=[0.01, 0.01, 1, 1], objective="violation")
    for place in np.random.default_rng(0).uniform(2, 13, (10, 2)):
        twin = placed(scenario, agent, place)
        assert max(play(twin, place, 8).max(), play(twin, place, 30, {"1": 3}).max()) < 1


def test_a_lying_anchor_does_not_wipe_out_the_velocity(site):
    twin = Twin(site()[0], "round-robin", mean=[3, 4, 1, 0], covariance=[0.01] * 4)
    for step in range(1, 21):
        ranges = np.hypot(*(ROOM - (3 + 0.1 * step, 4)).T) + np.array([0, 3, 0, 0])
        assert twin.update(dict(zip("0123", ranges, strict=True))).mean[2] == pytest.approx(1)


def test_a_search_rests_on_readings_from_after_the_target_was_lost(site):
    scenario, play = site(np.vstack([ROOM, ROOM / 2 + 4, ROOM / 4 + 1]), max_connections=1)
    twin = placed(scenario, "round-robin", (3, 12))
    play(twin, (3, 12), 12)
    assert play(twin, (17, 4), 12)[7:].max() < 0.5


def test_sensors_that_fall_silent_start_a_search_at_once(site):
    scenario, play = site(GRID, max_connections=4)
    twin = placed(scenario, "round-robin", (10, 10))
    play(twin, (10, 10), 3)
    assert play(twin, (90, 50), 12)[-1] < 0.3 and not twin.lost


def test_after_a_move_the_gate_has_all_its_patience_again(site):
    scenario, play = site(max_connections=1)
    twin = Twin(scenario, "round-robin", covariance=[1e-4] * 4)
    play(twin, (3, 3), 3, asked=["0"])
    play(twin, (3, 3), 1, asked="0123")
    play(twin, (3, 3), 1, {"0": 9}, asked=["0"])
    assert twin.rejected == ["0"]


def test_a_search_ends_where_two_anchors_are_all_that_can_be_heard(site):
    scenario, play = site(GRID)
    twin = Twin(scenario)
    play(twin, (10, 5), 3, asked=["0"])
    assert twin.lost == [0]
    assert play(twin, (10, 5), 15, asked=["0", "4"])[-1] < 0.2 and not twin.lost


def test_each_target_of_a_fleet_is_lost_and_found_on_its_own(site):
    scenario, _ = site(num_targets=2, max_connections=8)
    twin, places = Twin(scenario, "round-robin", mean=[[3, 3, 0, 0]] * 2), np.array([[3, 3], [15, 11]])
    for _ in range(8):
        belief = twin.update({(at, name): np.hypot(*places[at] - ROOM[int(name)]) for at, name in twin.plan()})
    np.testing.assert_allclose(belief.mean[:, :2], places, atol=0.05)


def test_a_users_estimator_begins_anew_at_the_new_place(site):
    begun = []

    class Remembering(voi_gym.Estimator):
        def begin(self, belief, scenario, random):
            begun.append(belief.mean[0, :2])
            return belief.mean

    scenario, play = site(estimator=Remembering, objective="error")
    play(placed(scenario, "round-robin", (4, 4)), (16, 12), 8)
    assert begun[-1] == pytest.approx([16, 12], abs=0.2)


def test_a_search_goes_on_through_saving_and_a_change_of_scenario(site, tmp_path):
    scenario, _ = site(GRID, max_connections=2)
    twins = [placed(scenario, "greedy", (5, 5)) for _ in range(2)]
    for _ in range(25):
        twins[1].save(tmp_path / "twin.json", overwrite=True)
        twins[1] = Twin.load(tmp_path / "twin.json")
        plan, again = (twin.plan() for twin in twins)
        readings = {name: each for name in plan if (each := np.hypot(*GRID[int(name)] - (88, 47))) < 25}
        np.testing.assert_equal((plan, twins[0].update(readings)), (again, twins[1].update(readings)))
    assert twins[1].prior.mean[:2] == pytest.approx([88, 47], abs=0.1)
    for twin, lost in ((twins[0], []), (Twin(scenario), [0])):
        twin.change_scenario(scenario.replace(max_connections=3))
        assert twin.lost == lost


@pytest.mark.parametrize("value", [0, -1])
def test_a_range_of_zero_or_less_is_no_reading(site, value):
    twin, other = (placed(site(outlier_gate=None)[0], "voi", (6, 4)) for _ in range(2))
    with pytest.warns(UserWarning, match="0 or less"):
        np.testing.assert_equal(twin.update({"0": value, "1": 14.5}), other.update({"1": 14.5}))
    bearings = placed(site(kind="bearing")[0], "voi", (6, 4))
    assert bearings.update({"0": value}) and list(bearings.innovations) == ["0"]


def test_the_papers_driving_force_on_an_own_site_gets_a_notice(site):
    scenario = site()[0]
    cases = [{"dynamics": None}, {"dynamics": "planar-mass"}, {"dynamics": None, "driving_force": (0, 0)}, {}]
    for at, source in enumerate([*(scenario.replace(**each) for each in cases), Scenario(layout_seed=0)]):
        with collected_notices() as notices:
            Twin(source)
        assert ('dynamics = "constant-velocity"' in "".join(notices)) == (at == 0)


def test_a_twin_runs_on_what_was_fitted_to_a_log_without_a_track(tmp_path):
    bias = [0.3, 0.1, -0.2, 0.4]
    twin, later = Twin(files(tmp_path, measure(bias=bias)), "round-robin"), measure(bias=bias, seconds=20, seed=1)
    found = [
        twin.update({f"S{at}": each for at, each in enumerate(row)}).mean[:2] for row in later.value.reshape(-1, 4)
    ]
    assert np.sqrt(np.square(found - ellipse(np.arange(100) / 5)).sum(axis=1).mean()) < 0.1


def test_a_saved_twin_opens_although_its_recording_is_now_cut_or_fitted_otherwise(tmp_path):
    Twin(files(tmp_path, measure(), ROOM, "range", ellipse)).save(path := tmp_path / "twin.json")
    saved = json.loads(path.read_text())
    saved["twin"]["scenario"] |= {"trajectory_file": "sha256:0", "process_noise": (1e-9 * np.eye(4)).tolist()}
    path.write_text(json.dumps(saved))
    with pytest.warns(UserWarning, match="keeps the process_noise"):
        assert Twin.load(path).scenario.process_noise[0][0] == 1e-9
