import json

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import DRONE, SITE, Constant, linear_scenario
from voi_gym import Scenario, Twin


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
