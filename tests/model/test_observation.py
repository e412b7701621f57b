import gymnasium as gym
import numpy as np
import pytest


def test_the_flat_observation_is_the_manuals_table_and_unpacks_to_the_filters_numbers():
    options = {"num_targets": 2, "num_sensors": 5, "region_centre": (100, -40), "region_radius": 10, "horizon": 8}
    env = gym.make("VoISched-v0", battery_energy=9, blockage=(0.1, 0.3), sensing_range=9, **options).unwrapped
    env.reset(seed=1)
    observation = [env.step(np.ones(10))[0] for _ in range(3)][-1]
    targets, sensors, view = env.simulator.batch.targets, env.simulator.batch.sensors, env.unpack(observation)
    expected = []
    for mean, prior in zip(targets.mean, targets.prior, strict=True):
        deviations = np.sqrt(np.diag(prior))
        expected += [(mean - [100, -40, 0, 0]) / [10, 10, 5, 5], np.log10(np.diag(prior) / env.required_variance)]
        expected += [(prior / np.outer(deviations, deviations))[np.tril_indices(4, -1)]]
    x, y, kind = sensors.x[0], sensors.y[0], np.arange(5) % 2
    distance, in_range = np.hypot(x - 100, y + 40), np.hypot(x - targets.state[:, :1], y - targets.state[:, 1:2]) <= 9
    middle = np.sqrt([0.02 * 0.2, 0.007 * 0.07])[kind]
    expected += [[3 / 8], in_range.ravel(), np.log10((distance / 5) ** 2), np.log10(sensors.variance[0] / middle)]
    expected += [kind, (x - 100) / 10, (y + 40) / 10, sensors.energy[0] / 9, view.delivery]
    np.testing.assert_allclose(observation, np.concatenate(expected), atol=1e-6)
    blocks = env.simulator.blocks
    np.testing.assert_allclose(observation[blocks["reachable"]], in_range.ravel())
    np.testing.assert_allclose(observation[blocks["x"]], (x - 100) / 10, atol=1e-6)
    np.testing.assert_allclose(observation[blocks["charge"]], sensors.energy[0] / 9, atol=1e-6)
    assert view.step == 4
    assert sensors.energy.min() < 9
    decoded = view.mean, view.covariance, view.position, view.power, view.energy
    real = targets.mean, targets.prior, np.column_stack([x, y]), sensors.power[0], sensors.energy[0]
    for ours, theirs in zip(decoded, real, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("env_id", ["VoISched-v0", "VoISchedLoops-v0"])
def test_a_step_changes_no_block_that_is_called_fixed(env_id):
    env = gym.make(env_id, battery_energy=500, channel=None, blockage=(0.1, 0.3)).unwrapped
    first, _ = env.reset(seed=1)
    later = np.array([env.step(np.ones(env.action_space.n))[0] for _ in range(5)])
    may_change = np.zeros(len(first), bool)
    for columns in env.simulator.blocks.changing():
        may_change[columns] = True
    assert not (later != first)[:, ~may_change].any()
    assert (~may_change).sum() == 5 * env.num_sensors
