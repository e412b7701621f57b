"""The filter's and the controller's equations, against doubling in decimals of 60 digits."""

import decimal

import numpy as np
import pytest

from voi_gym import Plant, Scenario
from voi_gym.loops import riccati
from voi_gym.loops.plant_list import loop_of


def inverse(matrix):
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=int).astype(object)])
    for at in range(size):
        pivot = at + np.argmax(abs(rows[at:, at]))
        rows[[at, pivot]] = rows[[pivot, at]]
        rows[at] /= rows[at, at]
        others = np.arange(size) != at
        rows[others] -= np.outer(rows[others, at], rows[at])
    return rows[:, size:]


def settled_prior(plant):
    with decimal.localcontext(prec=60):
        exact = np.vectorize(decimal.Decimal, otypes=[object])
        A, H, W, V = (exact(getattr(plant, name)) for name in ("transition", "output", "process_noise", "sensor_noise"))
        identity = exact(np.eye(len(A)))
        A, P = A.T, W + identity * decimal.Decimal("1e-34")
        G = H.T @ inverse(V + exact(np.eye(len(V))) * decimal.Decimal("1e-28")) @ H
        for _ in range(50):
            shrunk = inverse(identity + G @ P)
            A, G, P = A @ shrunk @ A, G + A @ shrunk @ G @ A.T, P + A.T @ P @ shrunk @ A
        return P.astype(float)


def hard_plant(seed):
    """Very precise sensors, noise along one direction, and features in very different units."""
    generator = np.random.default_rng(seed)
    size = generator.integers(2, 5)
    matrix, units = generator.normal(size=(size, size)), 2.0 ** generator.integers(-8, 8, size)
    matrix *= generator.uniform(0.7, 1.4) / np.abs(np.linalg.eigvals(matrix)).max()
    output = np.eye(size) if seed % 2 else generator.normal(size=(generator.integers(1, size + 2), size))
    along = units * (2 * generator.integers(-40, 40, size) + 1) / 64
    return Plant(
        transition=matrix * units[:, None] / units,
        output=output / units,
        process_noise=np.outer(along, along),
        sensor_noise=generator.choice([0, 1e-16, 1e-12]),
    )


def test_every_hard_plant_is_solved_though_scipy_fails_on_many():
    failures = 0
    for plant in map(hard_plant, range(40)):
        loop, expected = loop_of(plant), settled_prior(plant)
        scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
        np.testing.assert_allclose(loop.prior / scales, expected / scales, atol=1e-7)
        equation = riccati.Equation(loop.transition.T, loop.output.T, loop.process_noise, loop.sensor_noise)
        failures += riccati._by_scipy(equation) is None
    assert failures > 5


def test_an_exact_position_of_a_pushed_mass_is_solved_at_the_edge_of_stability():
    push = np.array([0.125**2 / 2, 0.125])
    plant = Plant([[1, 0.125], [0, 1]], output=[1, 0], process_noise=np.outer(push, push))
    np.testing.assert_allclose(loop_of(plant).prior, settled_prior(plant), rtol=1e-5)


def test_a_solution_of_scipys_that_is_wrong_is_not_used(monkeypatch):
    import scipy.linalg

    right = scipy.linalg.solve_discrete_are
    monkeypatch.setattr(scipy.linalg, "solve_discrete_are", lambda *given: right(*given) * (1 + (given[2] == 3) / 100))
    one = np.ones((1, 1))
    assert riccati.solve(riccati.Equation(one, one, 3 * one, 4 * one)).value == pytest.approx((3 + 57**0.5) / 2)


def test_a_mode_that_is_seen_faintly_is_seen():
    plant = Plant([[0.5, 0], [0, 1.2]], output=[1, 1e-9], process_noise=[1, 1e18], sensor_noise=1)
    usual = Plant([[0.5, 0], [0, 1.2]], output=[1, 1], process_noise=1, sensor_noise=1)
    np.testing.assert_allclose(loop_of(plant).prior / np.outer([1, 1e9], [1, 1e9]), loop_of(usual).prior, rtol=1e-7)


def test_a_failure_without_a_cause_is_not_blamed_on_the_plant(monkeypatch):
    monkeypatch.setattr("voi_gym.loops.regulator.solve", lambda _: None)
    with pytest.raises(ValueError, match="can be observed, but its filter's Riccati equation could not be solved"):
        Scenario(plants=[Plant(1.0123, process_noise=1)])


def test_free_control_that_would_ring_for_ever_is_refused():
    given = {"transition": [[1, 1], [0, 1]], "input": [0.5, 1], "process_noise": 1, "state_cost": [1, 0]}
    with pytest.raises(ValueError, match="with free control.* give it some control_cost"):
        Scenario(plants=[given])
    assert Scenario(plants=[given | {"control_cost": 1e-6}]).objective == "control"
