import json

import gymnasium as gym
import numpy as np
import pytest
from filterpy.kalman import predict

import voi_gym
from support import DRONE, SITE, UWB, Constant, linear_scenario
from voi_gym import Scenario, Twin
from voi_gym.engine.decoder import decoder_for
from voi_gym.envs.played_scenarios import scenario_of


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"outage_probability": 0.2, "battery_energy": 1}, "look-ahead"),
        ({}, "ppo"),
        ({"scenario": SITE}, "min-power"),
        ({"scenario": DRONE}, "voi"),
    ],
)
def test_the_twin_reproduces_the_environment_across_saving(options, name, tmp_path):
    env = gym.make("VoISched-v0", **options)
    agent, ids = voi_gym.make_agent(name, env), env.unwrapped.scenario.sensor_ids
    twin, (observation, _) = Twin(env, name, seed=4), env.reset(seed=4)
    for step in range(30):
        view = env.unwrapped.unpack(observation)
        plan = twin.plan(view.reachable if step % 2 else [ids[at] for at in np.flatnonzero(view.reachable)])
        if step == 15:
            twin.save(tmp_path / "twin.json")
            twin = Twin.load(tmp_path / "twin.json")
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        assert plan == pytest.approx({ids[at]: view.power[at] for at in np.flatnonzero(info["scheduled"])}, rel=1e-5)
        belief = twin.update(env.unwrapped.measurements())
        np.testing.assert_allclose(belief.mean, info["estimate"], atol=1e-8)
        np.testing.assert_allclose(np.diag(belief.covariance), info["variance"], rtol=1e-8)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"B2": [1, np.nan]}, "sensor 'B2' must be 2 finite numbers"),
        ({"B2": [1, 2, 3]}, "must be 2 finite numbers"),
        ({"B2": ["1", "2"]}, "must be 2 finite numbers"),
        ({"B2": [1e300, 0]}, "must be 2 finite numbers"),
        ({"B2": None}, "must be 2 finite numbers"),
        ({"B22": [1, 2]}, "did you mean 'B2'"),
    ],
)
def test_a_bad_measurement_leaves_the_belief_intact(bad, message):
    twin, untouched, good = Twin(SITE), Twin(SITE), {"A1": [3.0, 4.0]}
    with pytest.raises(ValueError, match=message):
        twin.update(good | bad)
    np.testing.assert_equal(twin.update(good), untouched.update(good))


def test_failing_dynamics_leave_the_belief_intact():
    twin = Twin(Scenario(dynamics=lambda state: state if state[0] < 50 else None), seed=0)
    before = twin.prior
    with pytest.raises(ValueError, match="dynamics must return"):
        twin.update({0: [1000, 0]})
    np.testing.assert_equal(twin.prior, before)
    assert twin.update({0: [1, 0]}).covariance[0, 0] < 0.2


def test_whatever_arrives_is_used_and_plans_are_free():
    twin = Twin(Scenario(battery_energy=5), seed=0, mean=[1, 2, 0, 0], covariance=[1, 1, 1, 1])
    assert all(twin.plan() == twin.plan() != {} for _ in range(50)) and twin.plan([]) == {}
    prior = twin.prior
    np.testing.assert_equal(twin.update({}), prior)
    belief = twin.update({sensor: [5, 5] for sensor in range(0, 60, 2)})  # more than C, and unasked
    np.testing.assert_allclose(belief.mean[:2], 5, atol=0.02)
    with pytest.raises(ValueError, match="a mask must hold booleans"):
        twin.plan([1] * 60)


def test_objects_are_passed_again_and_an_agents_state_is_restored(tmp_path):
    class Rotating(Constant):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            turn = np.zeros(1, int) if episode_start[0] else state[0] + 1
            return np.arange(self.count) == turn, (turn,)

    scenario, path = linear_scenario(0)[0], tmp_path / "twin.json"
    twin = Twin(scenario, Rotating, seed=0)
    assert [list(twin.plan(range(60))) for _ in range(2)] == [[0], [1]]
    twin.save(path)
    with pytest.raises(ValueError, match="pass that as agent"):
        Twin.load(path)
    assert list(Twin.load(path, Rotating, scenario).plan(range(60))) == [2]
    with pytest.raises(ValueError, match="horizon is 9 against 100"):
        Twin.load(path, Rotating, scenario.replace(horizon=9))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(ValueError, match="upgrade voi-gym"):
        Twin.load(path)


RANGE = voi_gym.SensorKind("range", measure="range", variance=0.0025)


def walking_twin(**changes):
    """A twin of the made-up UWB site, and a function that gives exact ranges to a point."""
    anchors = UWB.parent / "anchors.csv"
    points = np.loadtxt(anchors, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    parameters = {"sensors_file": anchors, "dynamics": "constant-velocity", "interval": 0.1, "target_height": 0.5}
    parameters |= {"process_noise": (1e-4, 1e-4, 4e-3, 4e-3), "sensor_kinds": [RANGE]}
    twin = voi_gym.Twin(
        voi_gym.Scenario(**parameters | changes), "round-robin", mean=[2, 2, 1, 0], covariance=[0.01] * 4
    )

    def ranges(x, y):
        return {f"A{at + 1}": each for at, each in enumerate(np.linalg.norm(points - [x, y, 0.5], axis=1))}

    for step in range(1, 21):
        twin.update(ranges(2 + 0.1 * step, 2))
    return twin, ranges


def test_a_stall_is_predicted_through_as_filterpy_would():
    twin, ranges = walking_twin()
    motion = np.eye(4) + 0.1 * np.eye(4, k=2)
    mean, covariance = twin.prior
    for _ in range(19):
        mean, covariance = predict(mean, covariance, motion, np.array(twin.scenario.process_noise))
    twin.plan(elapsed=2.0)
    np.testing.assert_allclose(twin.prior.mean, mean)
    np.testing.assert_allclose(twin.prior.covariance, covariance, atol=1e-12)
    assert twin.update(ranges(6, 2)).mean[:2] == pytest.approx([6, 2], abs=0.02)


def test_an_outlier_is_reported_and_kept_out():
    twin, ranges = walking_twin(outlier_gate=0.9999)
    readings = ranges(4.1, 2)
    readings["A2"] += 8
    assert twin.update(readings).mean[:2] == pytest.approx([4.1, 2], abs=0.01)
    assert twin.rejected == ["A2"] and twin.innovations["A2"].value == pytest.approx([8], abs=0.01)
    assert twin.innovations["A2"].squared > 1000 > 1 > twin.innovations["A1"].squared


def test_a_twin_that_the_gate_has_locked_out_recovers():
    twin, ranges = walking_twin(outlier_gate=0.9999)
    twin.update(ranges(9, 6))
    assert len(twin.rejected) >= 4
    for _ in range(30):
        belief = twin.update(ranges(9, 6))
    assert belief.mean[:2] == pytest.approx([9, 6], abs=0.05) and not twin.rejected


def test_the_belief_carries_over_to_a_changed_sensor_list(write):
    twin, ranges = walking_twin()
    before, lines = twin.prior, (UWB.parent / "anchors.csv").read_text().splitlines()
    twin.change_scenario(twin.scenario.replace(sensors_file=write("\n".join([*lines[:4], "new,3,9,2,range"]))))
    np.testing.assert_allclose(twin.prior.mean, before.mean)
    np.testing.assert_allclose(twin.prior.covariance, before.covariance)
    assert set(twin.plan()) == {"A1", "A2", "A3", "new"}
    with pytest.raises(ValueError, match="A4"):
        twin.update(ranges(4.1, 2))


@pytest.mark.parametrize("env_id", ["VoISchedFleet-v0", "VoISchedBursty-v0", "VoISchedRange-v0"])
def test_a_twin_follows_the_new_environments_through_saving(env_id, tmp_path):
    env = gym.make(env_id)
    agent, (observation, _) = voi_gym.make_agent("greedy", env), env.reset(seed=4)
    twin = voi_gym.Twin(env, "greedy", seed=4)
    for step in range(30):
        plan = twin.plan(env.unwrapped.unpack(observation).reachable)
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        assert len(plan) == info["scheduled"].sum()
        if step == 15:
            twin.save(tmp_path / "twin.json")
            twin = voi_gym.Twin.load(tmp_path / "twin.json")
        np.testing.assert_allclose(twin.update(env.unwrapped.measurements()).mean, info["estimate"], atol=1e-9)


def test_the_plan_gives_the_power_to_send_with_and_not_what_the_circuit_draws():
    plain, drawing = (Twin(Scenario(circuit_power=each), "cost-greedy", seed=0).plan() for each in (0, 2))
    assert plain and drawing == pytest.approx(plain)


@pytest.mark.parametrize("share", [0.25, 1.5])
def test_a_part_of_a_qi_gets_its_share_of_the_motion_and_the_noise(share):
    twin, _ = walking_twin()
    mean, covariance = twin.update({})
    for part in [1.0] * int(share) + [share % 1]:
        motion, noise = np.eye(4) + 0.1 * part * np.eye(4, k=2), part * np.array(twin.scenario.process_noise)
        mean, covariance = predict(mean, covariance, motion, noise)
    twin.plan(elapsed=0.1 * share)
    np.testing.assert_allclose(twin.prior.mean, mean)
    np.testing.assert_allclose(twin.prior.covariance, covariance, atol=1e-12)


def test_charges_and_blockages_follow_their_sensors_into_a_changed_list(write):
    seen = []

    class AskingA(Constant):
        def __init__(self, env):
            self.decoder, self.ids = decoder_for(scenario := scenario_of(env)), scenario.sensor_ids

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            seen.append(self.decoder.unpack(np.ravel(observation)))
            return np.array(self.ids) == "a", state

    def site(name, *rows):
        options = {"battery_energy": 1, "blockage": (0.1, 0.3), "max_connections": 2}
        sensors = write("\n".join(["id,x,y,kind,variance,power", *rows]), name)
        return Scenario(sensors_file=sensors, sensors_columns={"power (W)": "power"}, **options)

    a, b, c = "a,0,1,pos,0.1,2", "b,1,0,vel,0.1,2", "c,1,1,vel,0.1,2"
    twin = Twin(site("before.csv", a, b), AskingA)
    twin.plan(["a"]), twin.update({})  # a pays 2 W for 0.1 s, and its packet does not arrive
    twin.change_scenario(site("after.csv", c, b, a))
    twin.plan(["a"])
    assert seen[-1].energy == pytest.approx([1, 1, 0.8])
    assert seen[-1].delivery == pytest.approx([0.75, 0.75, 0.3], abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda twin: twin.plan("A1"), "must be a list"),
        (lambda twin: twin.plan([True] * 3), "has 3 booleans"),
        (lambda twin: twin.plan([4, (1, 4)]), "given twice"),
        (lambda twin: twin.update([[1, 2]]), "must be a dict"),
        (lambda twin: twin.update({0: [1, 2]}), r"must be \(target, sensor id\)"),
        (lambda twin: twin.update({(2, 0): [1, 2]}), "a link's target"),
        (lambda twin: twin.change_scenario(Scenario(layout_seed=0)), "other numbers of targets"),
        (lambda twin: Twin(twin.scenario, mean=np.zeros((3, 4))), "is for 3 targets"),
        (lambda twin: Twin(twin.scenario, covariance=[1, 1]), "K = 4"),
    ],
)
def test_a_fleets_twin_refuses_what_does_not_fit_it(call, message):
    with pytest.raises(ValueError, match=message):
        call(Twin(Scenario(num_targets=2, layout_seed=0)))


def test_without_a_seed_the_first_belief_covers_where_an_episode_may_start():
    scenario = Scenario(layout_seed=0, dynamics="constant-velocity", initial_mean=(3, 4, 0, 0))
    envs = gym.make_vec("VoISched-v0", 4000, scenario=scenario)
    envs.reset(seed=0)
    states, prior = envs.step(np.zeros((4000, 60)))[4]["state"], Twin(scenario).prior
    np.testing.assert_allclose(states.mean(axis=0), prior.mean, atol=0.4)
    np.testing.assert_allclose(states.var(axis=0), np.diag(prior.covariance), rtol=0.08)
