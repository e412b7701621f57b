"""The smoother's pieces, against dense algebra, brute force and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares

from voi_gym.model.instruments import Instruments
from voi_gym.model.measurement import Bearing, Range, Space
from voi_gym.recordings.smoothing.chain import Chain
from voi_gym.recordings.smoothing.fixes import find_fixes
from voi_gym.recordings.smoothing.groups import medians, numbered, sums
from voi_gym.recordings.smoothing.guess import _cheapest_path
from voi_gym.recordings.smoothing.knots import Knots
from voi_gym.recordings.smoothing.log import Log
from voi_gym.recordings.smoothing.measurements import Measurements


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_solves_and_inverts_as_the_dense_matrix_does(seed):
    generator, count = np.random.default_rng(seed), 2 + 3 * seed
    near = np.kron(np.eye(count) + np.eye(count, k=-1), np.ones((4, 4)))
    root = generator.normal(size=near.shape) * near + 4 * np.eye(len(near))
    blocks, at = (root @ root.T).reshape(count, 4, count, 4), np.arange(count)
    chain, inverse = Chain(blocks[at, :, at], blocks[at[1:], :, at[:-1]]), np.linalg.inv(root @ root.T)
    pull = generator.normal(size=(count, 4))
    np.testing.assert_allclose(chain.solve(pull).ravel(), inverse @ pull.ravel(), atol=1e-9)
    np.testing.assert_allclose(chain.covariances(), inverse.reshape(blocks.shape)[at, :, at], atol=1e-9)


def test_groups_are_summed_and_their_medians_found():
    generator = np.random.default_rng(0)
    first, second, values = generator.integers(0, 4, 99) * 10**12, generator.integers(0, 3, 99), generator.random(99)
    group = numbered(first, second)
    assert np.array_equal(group, np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)[1].ravel())
    each = [values[group == at] for at in range(12)]
    np.testing.assert_allclose(sums(group, values, 13), [*map(sum, each), 0])
    np.testing.assert_equal(
        medians(group, values, 13), [*(np.quantile(own, 0.5, method="lower") for own in each), np.nan]
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_path_is_the_cheapest_of_all(seed):
    generator = np.random.default_rng(seed)
    points, costs, times = generator.normal(0, 3, (5, 3, 2)), generator.uniform(0, 4, (5, 3)), np.array([0, 1, 2, 5, 6])

    def cost(choice):
        path = points[range(5), choice]
        return costs[range(5), choice].sum() + np.hypot(*path[0]) + np.hypot(*np.diff(path.T)) @ (1 / np.diff(times))

    best = min(itertools.product(range(3), repeat=5), key=cost)
    assert np.array_equal(_cheapest_path(points, costs, times, np.zeros(2)), points[range(5), best])


@pytest.mark.parametrize("measure", [Range, Bearing])
def test_a_fix_is_the_least_squares_place_of_the_readings_that_are_no_outliers(measure):
    generator, sensors, agreeing = np.random.default_rng(0), np.arange(7), 0
    kind = measure(Space((0,) * 4, 2, (0, 0, 0)))
    instruments, variances = (
        Instruments([kind], [np.eye(1)], 0 * sensors, 0.0 * sensors, 0.0 * sensors),
        np.full(7, 1e-4),
    )
    for _ in range(40):
        points, place = generator.uniform(-10, 10, (7, 3)) * [1, 1, 0], generator.uniform(-15, 15, 2)

        def read(at, points=points):
            return kind.predict(np.tile([*at, 0, 0], (7, 1)), points)

        values = read(place) + generator.normal(0, 0.005, (7, 1)) + 2 * (sensors == 0)[:, None]
        expected = least_squares(lambda at, values=values: kind.wrap(values - read(at))[1:, 0], place).x
        fixes = find_fixes(Measurements(sensors, points, values, instruments), variances, 0 * sensors, np.zeros(4), 2)
        agreeing += np.allclose(fixes.states[0, fixes.misfit.argmin(), :2], expected, atol=0.05)
    assert agreeing >= 39


def test_the_knots_slopes_and_prior_are_those_of_finite_differences():
    generator = np.random.default_rng(0)
    times, target = np.tile(np.sort(generator.uniform(0, 2, 5)), 2), np.repeat([0, 1], 5)
    knots = Knots(Log(times, target, None, 0.1, True, False))
    states, change = generator.normal(size=(2, len(knots.times), 4))
    rows, densities = generator.normal(size=(10, 4)), generator.uniform(1, 2, len(states) - 1)
    moved = (rows * (knots.at_readings(states + change) - knots.at_readings(states))).sum(axis=1)
    np.testing.assert_allclose((knots.by_knot(rows) * change[knots.of_reading]).sum(axis=1), moved)
    diagonal, below, pull = knots.prior(states, densities)
    less, same, more = (knots.roughness(states + each * change) @ (0.5 / densities) for each in (-1, 0, 1))
    curved = np.einsum("ni,nij,nj", change, diagonal, change) + 2 * np.einsum(
        "ni,nij,nj", change[1:], below, change[:-1]
    )
    assert (-np.vdot(pull, change), curved) == pytest.approx(((more - less) / 2, more - 2 * same + less))
