"""Users' own estimators: what they are handed, how they are scored, and the two examples."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import voi_gym
from support import DRONE, PARTICLES, ROOT, UWB, one_row
from voi_gym import Estimator, Scenario, SensorKind, Sweep, Twin
from voi_gym.scenario.scenario import contents
from voi_gym.tools.imports import load_object

LEARNED = f"{ROOT}/examples/uwb/learned.py:Learned"
Particles = load_object(f"{PARTICLES.with_suffix('.py')}:Particles")
MIXED = [
    SensorKind("camera", np.eye(4)[:2], covariance=[[1, 0.4], [0.4, 2]], variance=(0.02, 0.1)),
    SensorKind("angle", measure="bearing", covariance=[4.0], variance=1e-3),
    SensorKind("speed", [[0, 0, 1, 1]], variance=0.05),
]


@pytest.mark.parametrize(
    "options",
    [
        {"outage_probability": 0.2},
        {"scenario": DRONE},
        {"scenario": UWB},
        {"sensor_kinds": MIXED, "num_targets": 3, "outlier_gate": 0.9, "blockage": (0.1, 0.2), "battery_energy": 1},
    ],
)
def test_the_base_class_is_the_compiled_filter(options):
    options = {"objective": "error", "max_episode_steps": 6} | options
    both = [gym.make_vec("VoISched-v0", 3, estimator=each, **options) for each in ("ekf", Estimator)]
    for envs in both:
        envs.reset(seed=1)
    for step, action in enumerate(np.random.default_rng(0).random((15, *both[0].action_space.shape)) < 0.2):
        (seen, reward, *_, info), (own_seen, own_reward, *_, own_info) = (envs.step(action) for envs in both)
        np.testing.assert_allclose(own_seen, seen, atol=1e-5)
        np.testing.assert_allclose(own_reward, reward, rtol=1e-8)
        for key in info:
            np.testing.assert_allclose(1.0 * own_info[key], 1.0 * info[key], rtol=1e-8, atol=1e-10, err_msg=key)
        for envs in both if step == 2 else ():
            envs.reset(options={"reset_mask": np.array([False, True, False])})


def test_the_error_takes_the_violations_place():
    env = gym.make("VoISched-v0", objective="error", num_targets=2)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.ones(120))
    error = ((info["state"] - info["estimate"]) ** 2 / [0.015, 0.015, 0.005, 0.005]).sum()
    assert -reward == pytest.approx(0.995 * error + 0.005 * info["power"])


class Boastful(Estimator):
    def update(self, belief, readings):
        belief = super().update(belief, readings)
        return belief._replace(covariance=1e-6 * belief.covariance)

    def predict(self, belief, dynamics):
        belief = super().predict(belief, dynamics)
        return belief._replace(covariance=1e-6 * belief.covariance)


def test_the_scheduler_sees_a_small_claimed_covariance_and_it_gains_nothing():
    honest, boastful = (one_row("voi", estimator=each, horizon=20) for each in (Estimator, Boastful))
    assert boastful["sensors"] == 0 < honest["sensors"] and boastful["cost"] > 50 * honest["cost"]
    assert Scenario(estimator=Boastful).objective == "error"
    assert Scenario(estimator=Boastful).replace(estimator=None) == Scenario()


def test_the_readings_are_those_that_arrived_in_the_sensors_units():
    seen = []

    class Spy(Estimator):
        def update(self, belief, readings):
            seen.append(readings)
            return belief

    options = {"sensor_kinds": MIXED, "num_targets": 2, "outage_probability": 0.4, "sensing_range": 99}
    env = gym.make("VoISched-v0", estimator=Spy, max_connections=20, sensor_height=2, **options)
    view = env.unwrapped.unpack(env.reset(seed=0)[0])
    info = env.step(np.arange(120) % 7 == 0)[4]
    (readings,), given = seen, env.unwrapped.measurements()
    assert list(zip(readings.target, readings.sensor, strict=True)) == list(given) and len(given) < 18
    np.testing.assert_allclose(readings.position, np.c_[view.position, np.full(60, 2)][readings.sensor], atol=1e-5)
    states = info["state"][:, None] + np.random.default_rng(0).normal(0, 0.1, (2, 5, 4))
    expected = np.zeros((2, 5))
    for at, ((target, sensor), value) in enumerate(given.items()):
        kind, size, own = MIXED[sensor % 3], len(value), states[target]
        if kind.matrix:
            errors = value - own @ np.transpose(kind.matrix)
        else:
            errors = np.angle(np.exp(1j * value) / ((own[:, :2] - readings.position[at, :2]) @ [1, 1j]))[:, None]
        np.testing.assert_allclose(readings.errors(states)[at, :, :size], errors, atol=1e-12)
        noise, rows = readings.covariance[at, :size, :size], readings.jacobians(view.mean)[at, :size]
        np.testing.assert_allclose(rows.T @ np.linalg.inv(noise) @ rows, view.information[target, sensor], rtol=1e-4)
        expected[target] += stats.multivariate_normal.logpdf(errors, np.zeros(size), noise)
    np.testing.assert_allclose(np.diff(readings.log_likelihood(states)), np.diff(expected))
    assert readings.where(readings.target == 1).sensor.tolist() == [sensor for target, sensor in given if target]
    np.testing.assert_allclose(info["estimate"], view.mean, atol=1e-5)  # nothing else took the readings in


class Counting(Estimator):
    def begin(self, belief, scenario, random):
        return {"heard": np.zeros((len(belief.mean), scenario.num_sensors))}

    def update(self, belief, readings):
        belief.memory["heard"][readings.target, readings.sensor] += 1
        return super().update(belief, readings)


def test_each_target_has_its_own_memory_until_its_episode_ends():
    envs = gym.make_vec("VoISched-v0", 3, estimator=Counting, num_targets=2, outlier_gate=0.8)
    envs.reset(seed=0)
    heard = np.zeros((3, 120))
    for step, action in enumerate(np.random.default_rng(0).random((6, 3, 120)) < 0.1):
        info = envs.step(action)[4]
        heard += info["delivered"] & ~info["rejected"]
        if step == 2:
            envs.reset(options={"reset_mask": np.array([False, True, False])})
            heard[1] = 0
    assert np.array_equal(envs.unwrapped.simulator.part_arrays()["estimator:heard"].reshape(3, 120), heard)


def test_in_imagination_the_memory_begins_from_the_prior_that_is_shown():
    class Keeper(Estimator):
        def begin(self, belief, scenario, random):
            return belief.covariance

    env = gym.make("VoISched-v0", estimator=Keeper, horizon=3)
    observation, _ = env.reset(seed=0)
    memory = voi_gym.imagine(env, observation).simulator.part_arrays()["estimator:"]
    assert np.array_equal(memory[0], env.unwrapped.unpack(observation).covariance)


def test_a_twins_estimator_begins_from_the_given_belief_and_predicts_through_part_of_a_qi():
    scenario = Scenario(layout_seed=0, dynamics="constant-velocity")
    start = {"mean": [3, 4, 5, -2], "covariance": [0.1, 0.2, 0.01, 0.02]}
    twins = [Twin(scenario.replace(estimator=each), **start) for each in ("ekf", Estimator, Particles(20_000))]
    for twin in twins:
        twin.plan(elapsed=0.46)
    np.testing.assert_allclose(twins[0].prior.mean[:2], [3 + 5 * 0.46, 4 - 2 * 0.46])
    for twin, tolerance in zip(twins[1:], (1e-12, 0.01), strict=True):
        np.testing.assert_allclose(twin.prior.mean, twins[0].prior.mean, atol=tolerance)
        np.testing.assert_allclose(twin.prior.covariance, twins[0].prior.covariance, atol=tolerance)
    twins[0].change_scenario(scenario.replace(estimator=Particles(20_000)))
    np.testing.assert_allclose(twins[0].prior.mean, [4, 3.6, 5, -2], atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": Boastful, "objective": "trace"}, "could claim any covariance.*set objective='error'"),
        ({"estimator": "ukf"}, "estimator must be 'ekf' or a subclass of voi_gym.Estimator"),
        ({"estimator": np.mean}, "subclass of voi_gym.Estimator, and mean is not"),
        ({"estimator": LEARNED}, "Learned needs a recording"),
    ],
)
def test_what_is_no_estimator_or_would_cheat_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        env = gym.make("VoISched-v0", **options)
        env.reset(seed=0), env.step(np.ones(60))


def test_neither_the_floor_nor_the_bound_speaks_of_real_errors():
    with pytest.raises(ValueError, match="says nothing of an estimator's real error"):
        voi_gym.lower_bound(estimator=Boastful)
    results = voi_gym.leaderboard(["voi"], objective="error", episodes=2, horizon=3, workers=1)
    assert "floor" not in str(results) and "floor" in str(
        voi_gym.leaderboard(["voi"], episodes=2, horizon=3, workers=1)
    )


def test_a_sweep_compares_estimators_by_their_error_on_the_same_episodes(command):
    words = ("--agents", "voi", "--episodes", 3, "--workers", 1, "--set", "horizon=5", "--set", "objective=trace")
    status, _, notices = command("sweep", "--over", "estimator=ekf,voi_gym:Estimator", *words)
    costs = [row["cost"] for row in Sweep.load("sweep/sweep.json").rows]
    assert status == 0 and "real error" in notices
    assert costs == pytest.approx([one_row("voi", episodes=3, horizon=5, objective="error")["cost"]] * 2)


def test_the_particle_filter_agrees_with_kalmans_where_that_is_exact():
    options = {"dynamics": "constant-velocity", "initial_covariance": [0.05] * 4, "num_sensors": 2, "sensing_range": 99}
    infos = []
    for estimator in ("ekf", Particles(20_000)):
        envs = gym.make_vec("VoISched-v0", 3, estimator=estimator, objective="error", **options)
        envs.reset(seed=0)
        infos.append([envs.step(np.full((3, 2), step != 2))[4] for step in range(5)][-1])
    np.testing.assert_allclose(infos[1]["estimate"], infos[0]["estimate"], atol=0.03)
    np.testing.assert_allclose(infos[1]["variance"], infos[0]["variance"], rtol=0.15)


def test_the_particle_filter_follows_a_target_over_a_bearing_sensor_where_ours_loses_it():
    scenario = Scenario.load(PARTICLES, horizon=35)
    found = voi_gym.sweep("estimator", ["ekf", Particles(300)], ["voi"], scenario=scenario, episodes=60, workers=1)
    ours, particles = (each.to_dict()["agents"][0] for each in found.results)
    assert found.values == ["ekf", "Particles(count=300, blur=0.4)"]
    assert ours["nees"] > 20 and particles["nees"] < 7 and particles["cost"] < 0.7 * ours["cost"]


@pytest.fixture
def lopsided_tag(write):
    """A tag that circles among four anchors, and reads up to 0.2 m long to its left."""
    times, anchors = np.arange(0, 80, 0.1), np.array([0, 12, 12 + 12j, 12j])
    places = 5 + 6j + 3 * np.exp(0.5j * times) + times / 40
    toward, heading = anchors - places[:, None], np.gradient(places)[:, None]
    ranges = (
        np.abs(toward) + 0.2 * np.sin(np.angle(toward / heading)) + np.random.default_rng(0).normal(0, 0.03, (800, 4))
    )

    def table(name, header, *columns):
        return write("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]), name)

    return Scenario(
        sensors_file=table("anchors.csv", "id,x,y,kind", "ABCD", anchors.real, anchors.imag, ["range"] * 4),
        trajectory_file=table("track.csv", "time,x,y", times, places.real, places.imag),
        measurements_file=table("ranges.csv", "time,A,B,C,D", times, *ranges.T),
        **{"interval": 0.1, "measurements_lag": 0, "required_variance": [0.01, 0.01, 1, 1], "power_weight": 0},
    )


def test_an_estimator_is_calibrated_once_on_a_copy_and_on_the_early_part_alone(lopsided_tag, write):
    seen = []

    class Spy(Estimator):
        def calibrate(self, readings, states):
            self.changed = True
            seen.append((readings, states))

    scenario = lopsided_tag.replace(estimator=Spy())
    gym.make("VoISched-v0", scenario=scenario), gym.make_vec("VoISched-v0", 2, scenario=scenario)
    ((readings, states),) = seen
    times = np.arange(0, 19.95, 0.1)  # the first quarter
    assert np.sort(states[readings.sensor == 2, 0]) == pytest.approx(np.sort(5 + 3 * np.cos(times / 2) + times / 40))
    assert contents(scenario).track.times[0] > 19.95 and not hasattr(scenario.estimator, "changed")
    errors = readings.errors(states)[:, 0]  # the fitted bias is gone, and the fitted noise is theirs
    assert abs(errors.mean()) < 1e-3 and np.mean(errors**2 / readings.covariance[:, 0, 0]) == pytest.approx(1, abs=0.01)
    known = write("id,x,y,kind,std,bias\nA,0,0,range,1,0\nB,12,0,range,1,0\nC,12,12,range,1,0\nD,0,12,range,1,0")
    nothing_to_fit = scenario.replace(sensors_file=known, process_noise=[0.01] * 4)
    gym.make("VoISched-v0", scenario=nothing_to_fit)
    assert len(seen) == 1  # all of that recording is played
    gym.make("VoISched-v0", scenario=nothing_to_fit.replace(calibration_share=0.1))
    assert len(seen[1][1]) == 4 * 80


def test_the_learned_correction_finds_an_error_that_follows_the_heading(lopsided_tag):
    ours, learned = (
        one_row("round-robin", scenario=lopsided_tag, estimator=each, objective="error") for each in ("ekf", LEARNED)
    )
    assert learned["position_rmse"] < 0.6 * ours["position_rmse"]
