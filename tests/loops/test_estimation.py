"""Plants without dummies: no controller, exact sensors, free control, continuous time, and matrices of any form."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, linalg, signal, sparse

import voi_gym
from support import all_actions, one_row
from voi_gym import Plant, Scenario
from voi_gym.loops import plant_list

PERFECT = {"channel": 1, "power_weight": 0}
TURNING = 1.1 * np.array([[0.8, -0.6], [0.6, 0.8]])


def costs_in_silence(*plants, **options):
    env = gym.make("VoISched-v0", plants=plants, **PERFECT | options)
    env.reset(seed=0)
    return [-env.step([sent] * len(plants))[1] for sent in (1, 0, 0, 0)]


def test_two_matrices_pose_remote_estimation():
    noise = np.array([[2, 0.5], [0.5, 1]])
    powers = [np.linalg.matrix_power(TURNING, age) for age in range(3)]
    expected = np.cumsum([0, *(np.trace(each @ noise @ each.T) for each in powers)])
    assert costs_in_silence(Plant(transition=TURNING, process_noise=noise)) == pytest.approx(expected, abs=1e-12)


def test_exact_sensing_with_free_control_costs_the_scalar_textbooks_sum():
    assert costs_in_silence(Plant(1.3, 1, process_noise=1)) == pytest.approx(np.cumsum(1.69 ** np.arange(4)))


def test_an_input_of_zeros_is_no_controller():
    def plant(reach):
        return Plant(1.15, reach, 1, 0.7, 0.4, 1, 1)

    assert costs_in_silence(plant(0), objective="trace") == costs_in_silence(plant(1), objective="trace")
    for plants, objective in (([plant(0)], {}), ([plant(1), Plant(1, process_noise=1)], {"objective": "control"})):
        with pytest.raises(ValueError, match=rf"plants\[{len(plants) - 1}\] has no input that moves it.*'trace'"):
            Scenario(plants=plants, **objective)


@pytest.mark.parametrize(
    "plant",
    [
        Plant(1.3, process_noise=1),
        Plant(TURNING, output=[1, 0], process_noise=1),
        Plant(TURNING, process_noise=[[1, 2], [2, 4]]),
        Plant([[1, 1], [0, 1]], output=[1, 0], process_noise=[0.1, 0.1], sensor_noise=1),
        Plant(TURNING, np.eye(2), [1, 1], 1, state_cost=[1, 0.5]),
    ],
)
def test_the_real_error_is_the_stated_one_however_far_the_state_would_run(plant):
    """Left alone, the first would overflow."""
    envs = gym.make_vec("VoISched-v0", 16, plants=[plant], horizon=3000, **PERFECT)
    envs.reset(seed=0)
    infos = [envs.step(np.full((16, 1), step % 3 == 0))[4] for step in range(3000)]
    errors, stated = np.array(
        [[np.square(each["state"] - each["estimate"]), each["variance"]] for each in infos]
    ).swapaxes(0, 1)
    np.testing.assert_allclose(errors.mean(axis=(0, 1)), stated.mean(axis=(0, 1)), rtol=0.04, atol=1e-12)


def test_a_plant_that_stays_in_range_shows_its_own_motion():
    env = gym.make("VoISched-v0", plants=[Plant(1, process_noise=4)], horizon=2000, **PERFECT)
    env.reset(seed=0)
    states = np.array([env.step([1])[4]["state"] for _ in range(2000)])
    assert np.diff(states, axis=0).var() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("name", ["myopic", "greedy", "optimum", "voi"])
@pytest.mark.parametrize("scale", [1e-6, 1])
def test_the_agents_serve_the_costliest_of_plants_that_read_exactly(name, scale):
    plants = [Plant(each, 1, process_noise=scale * noise) for each, noise in ((1.1, 1), (1.2, 0.7), (1.05, 2.2))]
    env = gym.make("VoISched-v0", plants=plants, max_connections=1, **PERFECT)
    agent, (observation, _) = voi_gym.make_agent(name, env), env.reset(seed=0)
    for _ in range(12):
        expected = voi_gym.expected_cost(env, observation, all_actions(np.ones(3), 1))
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        assert -reward == pytest.approx(expected.min(), rel=1e-5)


def test_an_exact_reading_has_a_huge_information_and_no_table_calls_it_overconfident():
    plants = [Plant(TURNING, output=[[0.3, 0.7], [1, -1]], process_noise=1)] * 2
    env = gym.make("VoISched-v0", plants=plants)
    assert env.unwrapped.unpack(env.reset(seed=0)[0]).information.diagonal(0, 1, 2).min() > 1e10
    assert not env.step([1, 1])[4]["variance"].any()
    row = one_row("round-robin", plants=plants, max_connections=1, episodes=50, **PERFECT)
    assert row["nees"] == pytest.approx(1, rel=0.05) and row["control_cost"] is None


def test_a_sampled_system_steps_as_its_differential_equation_does():
    A, B, density = np.array([[0, 1], [30, -0.4]]), np.array([[0.0], [2]]), np.diag([0, 0.3])
    system = signal.StateSpace(A, B, [[1, 0]], [[0]])
    plant, held = Plant.sampled(system, 0.2, process_noise=density, control_cost=0.1), system.to_discrete(0.2)
    noise = integrate.quad_vec(lambda time: linalg.expm(A * time) @ density @ linalg.expm(A * time).T, 0, 0.2)[0]
    for found, expected in ((plant.transition, held.A), (plant.input, held.B), (plant.process_noise, noise)):
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert (plant.output, plant.control_cost) == (((1, 0),), ((0.1,),))


def test_a_stiff_system_without_an_input_is_sampled_too():
    plant = Plant.sampled(signal.StateSpace([[-5000]], [[0]], [[1]], [[0]]), 1, process_noise=3)
    assert plant.input is None and plant.process_noise[0][0] == pytest.approx(3 / 10_000)


@pytest.mark.parametrize(
    ("system", "interval", "cause"),
    [
        (signal.StateSpace(1, 1, 1, 0, dt=0.1), 0.1, "in discrete time already"),
        (signal.TransferFunction(1, [1, 1]), 0.1, "must have the matrices A, B and C"),
        (signal.StateSpace(1, 1, 1, 0), 0, "interval must be"),
        (signal.StateSpace(50, 1, 1, 0), 20, "overflows within an interval of 20"),
    ],
)
def test_what_cannot_be_sampled_is_refused(system, interval, cause):
    with pytest.raises(ValueError, match=cause):
        Plant.sampled(system, interval, process_noise=1)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form", [np.matrix, sparse.csr_array, np.float32, np.complex128, lambda rows: list(np.array(rows)), np.int64]
)
def test_a_matrix_may_have_any_of_numpys_forms(form):
    given = {"transition": [[1, 2], [0, 1]], "input": [[0], [1]], "output": [[1, 0]], "process_noise": [[2, 1], [1, 2]]}
    assert Plant(**{name: form(rows) for name, rows in given.items()}) == Plant(**given)


def test_numbers_and_flat_lists_fit_the_plants_sizes():
    plant = Plant(np.array(1.1), [1, 2], np.array([True, True]), np.ones(1), 0.5)
    assert (plant.input, plant.output, plant.sensor_noise) == (((1, 2),), ((1,), (1,)), ((0.5, 0), (0, 0.5)))
    for given, cause in (({}, "needs process_noise"), ({"process_noise": 1, "state_cost": 1}, "goes with input")):
        with pytest.raises(ValueError, match=cause):
            Plant(1, **given)


@pytest.mark.parametrize("seed", range(10))
def test_a_covariance_from_float32_is_taken_and_stays_as_it_was_stored(seed):
    generator = np.random.default_rng(seed)
    along, turn = generator.normal(size=(4, 1)).astype(np.float32), generator.normal(size=(4, 4)).astype(np.float32)
    noise = turn @ (along @ along.T) @ turn.T
    plant = Plant(np.eye(4) / 2, process_noise=noise)
    np.testing.assert_allclose(plant.process_noise, noise, rtol=1e-4)
    assert np.linalg.eigvalsh(plant.process_noise)[0] > -1e-12 * noise.max() and Plant(**vars(plant)) == plant
    with pytest.raises(ValueError, match="semi-definite"):
        Plant(np.eye(4) / 2, process_noise=noise - 1e-3 * np.diag(noise.diagonal()))


def test_a_changed_scenario_solves_no_plant_again(monkeypatch):
    scenario = Scenario(plants=[Plant(1 + at / 1e4, process_noise=1) for at in range(300)], power_weight=0)
    monkeypatch.setattr(plant_list, "_solved", None)
    assert scenario.replace(max_connections=3).plants == scenario.plants
